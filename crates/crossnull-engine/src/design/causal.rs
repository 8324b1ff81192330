//! The inverse of a pair of loudspeakers in a measured room, with no pre-echo.
//!
//! A room's plant has no causal inverse, and a regularised one rings before the main sound. But its adjugate
//! is causal, and cancels exactly: it leaves each ear the determinant times its own input. A minimum-phase
//! gain, common to all four paths, then restores the tone and holds the boost.

use super::inverse::ControlPoint;
use super::problem::Problem;
use super::voicing::Voice;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::{mean, power_gains};
use crate::acoustics::takes::distance_m;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{Smoother, fft, smooth_step};
use crate::geometry::Pose;
use crate::limits::TYPICAL_HEAD_RADIUS_M;

/// Keeps the gain finite in the plant's notches, relative to the square of its power.
const FLOOR: f64 = 0.01;
/// Cancelling may ask for more than the boost allows, which turns a centred source down. Below the first
/// frequency that is never done, since no ear places a sound by such bass.
const NO_EXCESS_HZ: f64 = 150.0;
const FULL_EXCESS_HZ: f64 = 250.0;
/// The boost that may then be asked for, as a multiple of the limit's decibels.
const EXCESS: f64 = 1.8;
/// The share of the boost that is used, since cutting the filter to length ripples its gain.
const RIPPLE_ROOM: f64 = 0.95;
/// A loudspeaker's own phase is undone for this long either side of its main sound.
const PHASE_REACH_S: f64 = 0.9e-3;

/// While the head moves, the tone is corrected for its mean over about this much of the way. Following every
/// ripple would be heard as roughness.
const TONE_REACH_M: f64 = 0.018;

/// Holds what does not change with the pose, and the last tone.
pub struct CausalInverse {
    grid: Grid,
    narrow: Smoother,
    wide: Smoother,
    /// Brings the direct paths into phase with plain stereo, so that the two can be mixed.
    turn: Spectrum,
    last: Option<LastTone>,
}

/// The power of a centred source through the last adjugate, and the pose that it was made for.
struct LastTone {
    powers: Vec<[f64; 1]>,
    pose: Pose,
}

/// The mean plant of points that stand for the same two ears at several poses.
pub fn mean_plant(points: Vec<ControlPoint>) -> Matrix {
    let mut plant = Matrix::zeros(2, 2, points[0].paths[0].len());
    for ControlPoint { paths, wanted } in points {
        for (ear, weight) in plant.rows_mut().zip(wanted).filter(|(_, weight)| *weight != 0.0) {
            for (sum, path) in ear.iter_mut().zip(&paths) {
                spectrum::combine(sum, path, move |sum, bin| sum + bin * weight);
            }
        }
    }
    plant
}

impl CausalInverse {
    /// `plant` is at the seat, with the flight times taken out.
    pub fn new(plant: &Matrix, grid: Grid) -> Self {
        let wide = Smoother::new(grid.bins, 1.0 / 3.0);
        let mut excess = grid.zeros();
        for path in [&plant[0][0], &plant[1][1]] {
            let mut powers = spectrum::powers(path);
            wide.apply::<1>(powers.as_chunks_mut().0);
            let inverse: Spectrum = spectrum::minimum_phase(&powers).iter().map(C64::inv).collect();
            spectrum::add_product(&mut excess, path, &inverse);
        }
        let (sign, delay_s) = spectrum::signed_peak(&excess, grid);
        let mut turn = grid.delay(sign, -delay_s);
        spectrum::multiply(&mut excess, &turn);
        // Shortening makes the phase smooth. Its size is left alone, as the gain corrects that.
        let size = (2 * grid.bins - 2).next_power_of_two();
        let mut taps = fft::inverse(&excess, size);
        for (index, tap) in taps.iter_mut().enumerate() {
            *tap *= smooth_step(
                index.min(size - index) as f64 / (size as f64 * grid.step_hz),
                PHASE_REACH_S,
                0.0,
            );
        }
        spectrum::combine(&mut turn, &fft::forward(&taps, size), |turn, rest| turn * rest.conj());
        Self { grid, narrow: Smoother::new(grid.bins, 1.0 / 4.0), wide, turn, last: None }
    }

    /// `[loudspeaker][ear]`. A centred source reaches the ears with the target's power, as far as the boost
    /// and the voice allow.
    pub fn invert(&mut self, plant: &Matrix, problem: &Problem, voice: &Voice) -> Matrix {
        let &Problem { spec, boost, .. } = problem;
        let target = &problem.target.response;
        let shares_colour = problem.is_binaural();
        let shares = self.cancelled_shares(plant, boost, voice);
        let entry = |speaker: usize, ear: usize| {
            let mut response = plant[1 - ear][1 - speaker].clone();
            if speaker != ear {
                spectrum::combine(&mut response, &shares, |bin, share| bin * -share);
            }
            spectrum::multiply(&mut response, &self.turn);
            response
        };
        let mut filter = Matrix::from_fn(2, 2, entry);
        let powers_at = |bin: usize| {
            let feeds = [0, 1].map(|speaker| filter[speaker][0][bin] + filter[speaker][1][bin]);
            let heard = |ear: &[Spectrum]| (ear[0][bin] * feeds[0] + ear[1][bin] * feeds[1]).norm_sqr();
            let paths = plant.responses().map(|path| path[bin].norm_sqr()).sum::<f64>();
            [mean(plant.rows().map(heard)) + FLOOR * 0.25 * paths * paths * self.turn[bin].norm_sqr()]
        };
        let mut centred: Vec<[f64; 1]> = (0..self.grid.bins).map(powers_at).collect();
        self.narrow.apply(&mut centred);
        if let Some(powers) = shares_colour.then(|| voice.sharing_powers(&filter)).flatten() {
            spectrum::combine(&mut centred, &powers, |[centred], power| [centred / power]);
        }
        self.steady(&mut centred, spec.acoustics.pose());
        let most_gains: Vec<f64> = if voice.lacks_bass {
            voice.most_gains(boost, boost).collect()
        } else {
            vec![boost; self.grid.bins]
        };
        let most_powers = power_gains(&filter);
        let gain_at = |bin: usize| {
            // The lesser of two gains, without the corner that would ring.
            let for_tone = centred[bin][0] / target[bin].norm_sqr();
            let for_boost = most_powers[bin] / (RIPPLE_ROOM * most_gains[bin]).powi(2);
            1.0 / (for_tone.powi(4) + for_boost.powi(4)).sqrt().sqrt().max(1e-12)
        };
        let gain = spectrum::minimum_phase(&(0..self.grid.bins).map(gain_at).collect::<Vec<_>>());
        filter.multiply(&gain);
        filter
    }

    /// A head that has come to rest is designed for again, and then gets its own tone.
    fn steady(&mut self, centred: &mut [[f64; 1]], pose: Pose) {
        if let Some(last) = self.last.take().filter(|last| last.pose != pose) {
            let kept = (1.0 - distance_m(last.pose, pose, TYPICAL_HEAD_RADIUS_M) / TONE_REACH_M).max(0.0);
            spectrum::combine(centred, &last.powers, move |[now], [last]| [now + (last - now) * kept]);
        }
        self.last = Some(LastTone { powers: centred.to_vec(), pose });
    }

    /// Per bin, how much of the crosstalk can be cancelled within the boost. For near and far paths n and f,
    /// cancelling a share c gives the sides |n + cf| / |n − cf| times the gain of the centre.
    fn cancelled_shares(&self, plant: &Matrix, boost: f64, voice: &Voice) -> Vec<f64> {
        let moments = |bin: usize| {
            let near = [plant[0][0][bin], plant[1][1][bin]];
            let far = [plant[0][1][bin], plant[1][0][bin]];
            let cross = (near[0] * far[0].conj() + near[1] * far[1].conj()).re;
            [near[0].norm_sqr() + near[1].norm_sqr(), far[0].norm_sqr() + far[1].norm_sqr(), cross]
        };
        let mut curves: Vec<[f64; 3]> = (0..self.grid.bins).map(moments).collect();
        self.wide.apply(&mut curves);
        let most_power = boost.powf(2.0 * EXCESS);
        let share = |((hz, boosted), [near, far, cross]): ((f64, &f64), [f64; 3])| {
            let excess = 1.0 + (EXCESS - 1.0) * smooth_step(hz, NO_EXCESS_HZ, FULL_EXCESS_HZ);
            let power =
                if excess * boosted < EXCESS { boost.powf(2.0 * excess * boosted) } else { most_power };
            let half = cross * (power + 1.0) / (power - 1.0).max(1e-6);
            let root = (half * half - near * far).max(0.0).sqrt();
            if half > 0.0 && root > 0.0 { (near / (half + root)).min(1.0) } else { 1.0 }
        };
        let mut shares: Vec<f64> =
            self.grid.frequencies().zip(&voice.boosted).zip(curves).map(share).collect();
        self.wide.apply::<1>(shares.as_chunks_mut().0);
        shares
    }
}
