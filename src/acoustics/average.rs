//! A head for people who have measured nothing.
//!
//! Cancellation depends only on the far ear's response over the near ear's, and the ratio that
//! leaves the least crosstalk over a population is its mean. Here that is the mean of a sphere's and
//! of KEMAR's with its personal detail smoothed away, each over a spread of head sizes.

use super::hrtf::HrtfHead;
use super::sphere::arrival_radii;
use crate::dsp::spectrum::{self, C64, Grid, Smoother, Spectrum};
use crate::scene::pose::Point;
use std::f64::consts::TAU;

/// The standard deviation of head size, relative to the mean.
const SIZE_SPREAD: f64 = 0.06;

pub struct AverageHead {
    kemar: HrtfHead,
    grid: Grid,
    smoother: Smoother,
    sound_speed_m_s: f64,
}

impl AverageHead {
    pub fn new(kemar: HrtfHead, grid: Grid, sound_speed_m_s: f64) -> Self {
        Self { kemar, grid, smoother: Smoother::new(grid.bins, 1.0), sound_speed_m_s }
    }

    pub fn ears(&self, direction: Point, distance_m: f64) -> [Spectrum; 2] {
        let mut ears = self.kemar.sphere().opposite_points(direction.y, distance_m);
        let mut kemar = self.kemar.ears(direction, distance_m, &ears);
        let mirrored = direction.y < 0.0;
        if mirrored {
            ears.reverse();
            kemar.reverse();
        }
        let radii = arrival_radii(-direction.y.abs()) - arrival_radii(direction.y.abs());
        let interaural_s = radii * self.kemar.sphere().radius_m() / self.sound_speed_m_s;
        let lag = self.grid.delay(1.0, interaural_s);

        let [mut near, mut far] = kemar;
        far.iter_mut().zip(near.iter().zip(&lag)).for_each(|(far, (near, lag))| *far *= (near * lag).conj());
        // One pass smooths both near ears' powers, as the parts of a complex number.
        near.iter_mut()
            .zip(&ears[0])
            .for_each(|(kemar, sphere)| *kemar = C64::new(kemar.norm_sqr(), sphere.norm_sqr()));
        let (cross, powers) = (self.smoother.apply(&far), self.smoother.apply(&near));

        // Heads of other sizes turn the ratio's phase; its mean shrinks as a Gaussian in frequency.
        let decay = (-0.5 * (SIZE_SPREAD * TAU * self.grid.step_hz * interaural_s).powi(2)).exp();
        let (mut shrink, mut step) = (1.0, decay);
        let mut tilt = Vec::with_capacity(self.grid.bins);
        let [near, far] = &mut ears;
        for ((far, near), ((cross, powers), lag)) in
            far.iter_mut().zip(&*near).zip(cross.iter().zip(&powers).zip(&lag))
        {
            let kemar_power = powers.re.max(1e-12);
            *far = (*far + near * cross * lag * (1.0 / kemar_power)) * (0.5 * shrink);
            (shrink, step) = (shrink * step, step * decay * decay);
            tilt.push((kemar_power / powers.im).sqrt());
        }
        // KEMAR's broad colouring by direction tells front from back, which a sphere cannot.
        ears.iter_mut().for_each(|ear| spectrum::scale(ear, &tilt));
        if mirrored {
            ears.reverse();
        }
        ears
    }
}
