//! A head for people who have measured nothing.
//!
//! Cancellation depends only on the far ear's response over the near ear's, and the ratio that
//! leaves the least crosstalk over a population is its mean. Here that is the mean of a sphere's and
//! of KEMAR's with its personal detail smoothed away, each over a spread of head sizes.

use super::hrtf::HrtfHead;
use super::sphere::arrival_radii;
use crate::dsp::Smoother;
use crate::dsp::simd::{Isa, dispatch};
use crate::dsp::spectrum::{C64, Grid, Spectrum, bell};
use crate::geometry::Point;
use std::f64::consts::TAU;

/// The standard deviation of head size, relative to the mean.
pub const SIZE_SPREAD: f64 = 0.06;
/// The same, widened to stand for all else that is unknown of a stranger's treble, so that less of it is
/// cancelled in vain. Fitted on 25 heads of the CIPIC database (Regents of the University of California).
pub const STRANGERS_SPREAD: f64 = 0.25;

/// The mean head of a population, on one frequency grid.
pub struct AverageHead {
    kemar: HrtfHead,
    grid: Grid,
    smoother: Smoother,
    sound_speed_m_s: f64,
    spread: f64,
}

impl AverageHead {
    pub fn new(kemar: HrtfHead, grid: Grid, sound_speed_m_s: f64, spread: f64) -> Self {
        Self { kemar, grid, smoother: Smoother::new(grid.bins, 1.0), sound_speed_m_s, spread }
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

        // Heads of other sizes turn the ratio's phase; its mean shrinks as a Gaussian in frequency.
        let shrinks = bell(self.spread * TAU * self.grid.step_hz * interaural_s, self.grid.bins);

        let bins = self.grid.bins;
        let [near, far] = &mut ears;
        let near = &mut near[..bins];
        let far = &mut far[..bins];
        let kemar_near = &kemar[0][..bins];
        let kemar_far = &kemar[1][..bins];
        let mut curves = vec![[0.0; 4]; bins];
        dispatch!(Isa::best(), |_simd| {
            let lag = &lag[..bins];
            let shrinks = &shrinks[..bins];
            let curves = &mut curves[..bins];
            for bin in 0..bins {
                let cross = kemar_far[bin] * (kemar_near[bin] * lag[bin]).conj();
                curves[bin] = [cross.re, cross.im, kemar_near[bin].norm_sqr(), near[bin].norm_sqr()];
            }
            self.smoother.apply(curves);
            for bin in 0..bins {
                let [cross_re, cross_im, kemar_power, sphere_power] = curves[bin];
                let kemar_power = kemar_power.max(1e-12);
                let kemar_ratio = C64::new(cross_re, cross_im) * lag[bin] * (1.0 / kemar_power);
                // KEMAR's broad colouring by direction tells front from back, which a sphere cannot.
                let tilt = (kemar_power / sphere_power).sqrt();
                far[bin] = (far[bin] + near[bin] * kemar_ratio) * (0.5 * shrinks[bin] * tilt);
                near[bin] *= tilt;
            }
        });
        if mirrored {
            ears.reverse();
        }
        ears
    }
}
