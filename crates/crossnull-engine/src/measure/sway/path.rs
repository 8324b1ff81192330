//! Fits one loudspeaker at one ear: the direct sound, then the reflections one by one, then all in turn, and
//! last what they leave unexplained.

use super::beam::strongest_reflection;
use super::clocks::Placed;
use super::observed::Observed;
use super::regression::Regression;
use super::remainder::Unexplained;
use super::shrink::{Gate, Shrinker};
use crate::acoustics::metrics::{mean, median};
use crate::acoustics::sway::arrival::{Arrival, Row};
use crate::acoustics::sway::{Frame, GRID, ONSET_TAP, RATE_HZ, Stance, SwayedPath, TAPS, WINDOW};
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{fft, smooth, smooth_step};
use crate::geometry::Point;
use anyhow::Result;
use nalgebra::{DMatrix, DVector};
use std::f64::consts::TAU;

/// Is told how far the work has come, from 0 to 1. An error from it ends the work.
pub type Progress<'a> = &'a dyn Fn(f64) -> Result<()>;

const REFLECTIONS: usize = 16;
const FIRST_ROUNDS: usize = 3;
/// More of these fit the noise.
const MIDDLE_ROUNDS: usize = 2;
const LAST_ROUNDS: usize = 2;
/// One pair of chirps in this many is left out until the last rounds, to show how good the fit is.
const LEFT_OUT: usize = 10;
/// How long an arrival may last. The direct sound gets less until the first reflections are found.
const ARRIVAL_S: f64 = 3.6e-3;
const BARE_DIRECT_S: f64 = 0.84e-3;
/// The limits on a step of the slopes, on their size and on their angular part. Without them delays diverge.
const MOST_STEP: f64 = 0.1;
const MOST_SCALE_ERROR: f64 = 0.15;
const MOST_M_PER_100_DEG: f64 = 0.1;
const SLOPE_RIDGE: f64 = 3.0;
const DAMPING: f64 = 3e-4;

/// One loudspeaker's chirps at one ear.
#[derive(Clone)]
pub struct Observations {
    pub chirps: Vec<Observed>,
    /// The time of their first tap.
    pub start_s: f64,
}

/// How freely an arrival's spectra are fitted.
#[derive(Clone, Copy, PartialEq)]
enum Freedom {
    /// The direct sound is kept short, so that it takes up no reflection that has yet to be found.
    BareDirect,
    WholeArrival,
    /// It may also hold bass from any time.
    AnyBass,
}

/// The arrivals so far, and what they leave unexplained.
struct PathFit<'a> {
    frame: &'a Frame,
    shrinker: Shrinker,
    chirps: Vec<Observed>,
    /// The chirps' own.
    stances: Vec<Stance>,
    arrivals: Vec<Regression>,
    residual: Vec<Spectrum>,
    /// Whitens the sound, and leaves out the treble, whose phase says little of a delay that is far off.
    weights: Vec<f64>,
}

/// One loudspeaker's chirps without the clock's `drift`.
pub fn observe(placed: &[&Placed], frame: &Frame, direct: &Arrival, drift: f64) -> Observations {
    let at_rest_s = |Placed { chirp, pose }: &&Placed| {
        chirp.onset_s
            - drift * chirp.time_s
            - direct.extra_m(frame, &frame.stance(pose)) / frame.sound_speed_m_s
    };
    let start_s = median(placed.iter().map(at_rest_s)) - (ONSET_TAP as f64 - 3.0) / RATE_HZ;
    let observed = |Placed { chirp, pose }: &&Placed| {
        let size = chirp.taps.len();
        let mut whole = fft::forward(&chirp.taps, size);
        spectrum::multiply(
            &mut whole,
            &Grid::of_fft(RATE_HZ, size).delay(1.0, -start_s - drift * chirp.time_s),
        );
        let mut taps = fft::inverse(&whole, size);
        spectrum::combine(&mut taps, &WINDOW, |tap, share| tap * share);
        let heard = fft::forward(&taps, TAPS)[..GRID.bins].to_vec();
        Observed { index: chirp.index, time_s: chirp.time_s, pose: *pose, stance: frame.stance(pose), heard }
    };
    let late_s = placed.first().map_or(0.0, |placed| placed.chirp.late_s);
    Observations { chirps: placed.iter().map(observed).collect(), start_s: start_s + late_s }
}

/// The mean power of some spectra, smoothed over an octave.
pub fn mean_powers<'a>(spectra: impl Iterator<Item = &'a Spectrum> + Clone) -> Vec<f64> {
    let power = |bin: usize| mean(spectra.clone().map(|spectrum| spectrum[bin].norm_sqr())) + 1e-30;
    smooth(&(0..GRID.bins).map(power).collect::<Vec<_>>(), 1.0)
}

impl<'a> PathFit<'a> {
    fn new(frame: &'a Frame, chirps: Vec<Observed>) -> Self {
        let powers = mean_powers(chirps.iter().map(|chirp| &chirp.heard));
        Self {
            frame,
            shrinker: Shrinker::new(),
            stances: chirps.iter().map(|chirp| chirp.stance).collect(),
            arrivals: Vec::new(),
            residual: chirps.iter().map(|chirp| chirp.heard.clone()).collect(),
            weights: GRID
                .frequencies()
                .zip(powers)
                .map(|(hz, power)| smooth_step(hz, 5200.0, 2400.0) / power)
                .collect(),
            chirps,
        }
    }

    fn wavenumber(&self, bin: usize) -> f64 {
        TAU * GRID.hz(bin) / self.frame.sound_speed_m_s
    }

    /// The gradient and the curvature whose ratio is the path that `predicted` lacks at one chirp.
    fn slip(&self, predicted: &[C64], chirp: usize) -> [f64; 2] {
        let mut sums = [0.0; 2];
        for (bin, (predicted, residual)) in predicted.iter().zip(&self.residual[chirp]).enumerate() {
            let weight = self.weights[bin] * self.wavenumber(bin);
            sums[0] -= (predicted.conj() * residual).im * weight;
            sums[1] += predicted.norm_sqr() * weight * self.wavenumber(bin);
        }
        sums
    }

    /// Per chirp, the six axes that the slopes multiply.
    fn moves(&self) -> DMatrix<f64> {
        DMatrix::from_fn(self.stances.len(), 6, |chirp, axis| {
            let stance = &self.stances[chirp];
            if axis < 3 { stance.position_m[axis] } else { stance.angles_deg[axis - 3] / 100.0 }
        })
    }

    /// One limited Gauss-Newton step of an arrival's slopes.
    fn better_slopes(&self, index: usize) -> [f64; 6] {
        let regression = &self.arrivals[index];
        let mut moves = self.moves();
        regression.blind(&mut moves, SLOPE_RIDGE);
        let mut normal = DMatrix::zeros(6, 6);
        let mut wanted = DVector::zeros(6);
        for (chirp, moved) in moves.row_iter().enumerate() {
            let mut predicted = GRID.zeros();
            regression.add_to(&mut predicted, chirp, 1.0);
            let [gradient, curvature] = self.slip(&predicted, chirp);
            normal += (moved.transpose() * moved + DMatrix::identity(6, 6) * DAMPING) * curvature;
            wanted += moved.transpose() * gradient;
        }
        let step = normal.cholesky().map_or(DVector::zeros(6), |factor| factor.solve(&wanted));
        let share = MOST_STEP / step.rows(0, 3).norm().max(MOST_STEP);
        let slopes: [f64; 6] =
            std::array::from_fn(|axis| regression.arrival.slopes[axis] + share * step[axis]);
        let size = Point::from_column_slice(&slopes[..3]).norm();
        let rescale = size.clamp(1.0 - MOST_SCALE_ERROR, 1.0 + MOST_SCALE_ERROR) / size;
        std::array::from_fn(|axis| {
            if axis < 3 {
                slopes[axis] * rescale
            } else {
                slopes[axis].clamp(-MOST_M_PER_100_DEG, MOST_M_PER_100_DEG)
            }
        })
    }

    /// Fits one arrival's spectra to whatever the others leave.
    fn refit(&mut self, index: usize, freedom: Freedom) {
        self.arrivals[index].add_to_all(&mut self.residual, 1.0);
        self.fit_and_subtract(index, freedom);
    }

    /// The same, after one step of its slopes.
    fn move_and_refit(&mut self, index: usize, freedom: Freedom) {
        let slopes = self.better_slopes(index);
        let regression = &mut self.arrivals[index];
        regression.add_to_all(&mut self.residual, 1.0);
        regression.arrival.slopes = slopes;
        regression.travel_to(self.frame, &self.stances);
        self.fit_and_subtract(index, freedom);
    }

    /// The residual must hold the arrival, and no longer does afterwards.
    fn fit_and_subtract(&mut self, index: usize, freedom: Freedom) {
        let regression = &mut self.arrivals[index];
        let gate = Gate {
            start_s: regression.start_s,
            length_s: if freedom == Freedom::BareDirect { BARE_DIRECT_S } else { ARRIVAL_S },
            is_open_to_bass: freedom == Freedom::AnyBass,
        };
        regression.fit_spectra(&self.residual, &self.shrinker, gate);
        regression.add_to_all(&mut self.residual, -1.0);
    }

    fn predicted(&self, chirp: usize) -> Spectrum {
        self.chirps[chirp].heard.iter().zip(&self.residual[chirp]).map(|(heard, rest)| heard - rest).collect()
    }

    fn recompute_residual(&mut self) {
        self.residual = self.chirps.iter().map(|chirp| chirp.heard.clone()).collect();
        for regression in &self.arrivals {
            regression.add_to_all(&mut self.residual, -1.0);
        }
    }

    /// The delay per second that the chirps still have, beyond what is predicted.
    fn drift(&self) -> f64 {
        let middle_s = mean(self.chirps.iter().map(|chirp| chirp.time_s));
        let [mut gradient, mut curvature] = [0.0, 1e-30];
        for (index, chirp) in self.chirps.iter().enumerate() {
            let slip = self.slip(&self.predicted(index), index);
            gradient += slip[0] * (chirp.time_s - middle_s);
            curvature += slip[1] * (chirp.time_s - middle_s).powi(2);
        }
        gradient / curvature / self.frame.sound_speed_m_s
    }

    /// Takes that out of its chirps, and of `others`. The middle of the signal stays where it is.
    fn remove_drift(&mut self, others: &mut [Observed], middle_s: f64) {
        let drift = self.drift();
        for chirp in self.chirps.iter_mut().chain(others) {
            spectrum::multiply(&mut chirp.heard, &GRID.delay(1.0, drift * (middle_s - chirp.time_s)));
        }
        self.recompute_residual();
    }

    fn add(&mut self, slopes: [f64; 6], range_m: f64, start_s: f64) {
        self.arrivals.push(Regression::silent(slopes, range_m, start_s, self.frame, &self.stances));
    }

    fn add_reflection(&mut self) {
        let (direction, start_s) =
            strongest_reflection(self.frame, &self.stances, &self.residual, &self.weights);
        let range_m = self.arrivals[0].arrival.range_m + start_s * self.frame.sound_speed_m_s;
        let index = self.arrivals.len();
        self.add([-direction.x, -direction.y, -direction.z, 0.0, 0.0, 0.0], range_m, start_s);
        self.refit(index, Freedom::WholeArrival);
        for _ in 0..FIRST_ROUNDS {
            self.move_and_refit(index, Freedom::WholeArrival);
        }
        // Its angles are reckoned afresh from the direction that it has settled on.
        let found = self.arrivals.remove(index);
        found.add_to_all(&mut self.residual, 1.0);
        self.add(found.arrival.slopes, range_m, start_s);
        self.refit(index, Freedom::WholeArrival);
        // The others are refitted less often as there come to be more of them.
        if index <= 4 || index.is_multiple_of(2) {
            for other in (0..index).rev() {
                self.refit(
                    other,
                    if other == 0 && index <= 2 { Freedom::BareDirect } else { Freedom::WholeArrival },
                );
            }
        }
    }

    fn refine(&mut self) {
        for index in 0..self.arrivals.len() {
            self.move_and_refit(index, Freedom::AnyBass);
        }
    }

    fn arrivals(&self) -> Vec<Arrival> {
        self.arrivals.iter().map(|regression| regression.arrival.clone()).collect()
    }

    /// The same arrivals, to be fitted to further chirps too.
    fn extended(self, further: Vec<Observed>) -> Self {
        let mut all = Self::new(self.frame, [self.chirps, further].concat());
        let again = |old: Regression| Regression::new(old.arrival, old.start_s, all.frame, &all.stances);
        all.arrivals = self.arrivals.into_iter().map(again).collect();
        all.recompute_residual();
        all
    }
}

/// What `path` fails to predict of a chirp, without the direct sound's travel.
fn miss(path: &SwayedPath, frame: &Frame, chirp: &Observed) -> Row {
    let mut miss = path.response(frame, &chirp.stance);
    spectrum::combine(&mut miss, &chirp.heard, |predicted, heard| heard - predicted);
    let direct = &path.arrivals[0];
    spectrum::combine(
        &mut miss,
        &direct.travel(frame, direct.extra_m(frame, &chirp.stance)),
        |miss, travel| miss / travel,
    );
    Row::new(&miss)
}

/// `direct` is the silent direct sound. Only chirps that `has_partner` are left out, so that the two
/// loudspeakers' misses are from the same moments.
pub fn fit(
    frame: &Frame,
    direct: &Arrival,
    Observations { chirps, start_s }: Observations,
    middle_s: f64,
    has_partner: impl Fn(usize) -> bool,
    progress: Progress,
) -> Result<SwayedPath> {
    let is_left_out =
        |chirp: &Observed| chirp.index / 2 % LEFT_OUT == LEFT_OUT / 2 && has_partner(chirp.index);
    let (mut left_out, fitted): (Vec<_>, Vec<_>) = chirps.into_iter().partition(is_left_out);
    let mut fit = PathFit::new(frame, fitted);
    fit.add(direct.slopes, direct.range_m, 0.0);
    fit.refit(0, Freedom::BareDirect);
    for _ in 0..FIRST_ROUNDS {
        fit.remove_drift(&mut left_out, middle_s);
        fit.move_and_refit(0, Freedom::BareDirect);
    }
    for count in 0..REFLECTIONS {
        progress(0.8 * count as f64 / REFLECTIONS as f64)?;
        fit.add_reflection();
    }
    for _ in 0..MIDDLE_ROUNDS {
        progress(0.8)?;
        fit.remove_drift(&mut left_out, middle_s);
        fit.refine();
    }
    let mut path =
        SwayedPath { start_s, arrivals: fit.arrivals(), misses: Vec::new(), remainder: None, change: None };
    let unexplained = Unexplained::new(&path, frame, &fit.chirps);
    let ridges = unexplained.ridges();
    path.remainder = Some(unexplained.remainder(&ridges));
    path.misses = left_out.iter().map(|chirp| miss(&path, frame, chirp)).collect();
    let mut fit = fit.extended(left_out);
    for _ in 0..LAST_ROUNDS {
        progress(0.9)?;
        fit.refine();
    }
    let path = SwayedPath { arrivals: fit.arrivals(), remainder: None, ..path };
    Ok(SwayedPath { remainder: Some(Unexplained::new(&path, frame, &fit.chirps).remainder(&ridges)), ..path })
}
