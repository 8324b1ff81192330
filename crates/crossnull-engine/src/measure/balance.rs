//! Matches the two microphones, or one microphone's two recordings, so that a centred source stays centred.
//!
//! The null at an ear depends only on how the loudspeakers differ there, so this cannot harm the
//! cancellation. A head is nearly symmetrical: what both loudspeakers show of one ear being later, louder
//! or inverted, beyond what a sphere at that pose would, is put down to the microphones.

use super::Microphones;
use super::direct::DirectSound;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::mean;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{fft, smooth};

/// The band in which the ear judges a delay, and the part of it that shows polarity.
const TIMING_FROM_HZ: f64 = 300.0;
const TIMING_TO_HZ: f64 = 1000.0;
const POLARITY_FROM_HZ: f64 = 200.0;
const POLARITY_TO_HZ: f64 = 800.0;
/// The arrival times are off by less than this.
const REACH_US: i32 = 150;
/// The level is matched over this band, held beyond it, and follows its mean to within this.
const LEVEL_FROM_HZ: f64 = 250.0;
const LEVEL_TO_HZ: f64 = 8000.0;
const MOST_TILT_DB: f64 = 6.0;
/// One microphone has one tone. A tilt is then as likely to be the head's own as to come from where it was held.
const ONE_MICROPHONE_TILT: f64 = 0.5;

/// How the right ear's responses differ from the left's.
pub struct Imbalance {
    pub delay_s: f64,
    pub is_inverted: bool,
    pub level_db: f64,
    grid: Grid,
    /// Per bin, with that mean.
    levels_db: Vec<f64>,
}

impl Imbalance {
    /// Compares the direct sound at the two ears with what a sphere would get.
    pub fn new(direct: &DirectSound, microphones: Microphones) -> Self {
        let one_clock = microphones == Microphones::Pair;
        let DirectSound { grid, measured, sphere, .. } = direct;
        let (level_db, mut levels_db) = right_over_left_db(direct);
        if microphones == Microphones::One {
            for bin_db in &mut levels_db {
                *bin_db = level_db + ONE_MICROPHONE_TILT * (*bin_db - level_db);
            }
        }
        // Matching the tone turns the phase too, which the delay must not correct a second time.
        let powers: Vec<f64> = levels_db.iter().map(|level_db| 10f64.powf(-level_db / 10.0)).collect();
        let matched: Spectrum =
            spectrum::log_minimum_phase(&powers).iter().map(|log| C64::cis(log.im)).collect();
        let mut delay_s = if one_clock {
            0.0
        } else {
            mean([0, 1].map(|side| direct.lags_s[side] - direct.sphere_lags_s[side]))
        };
        let crossed = [0, 1].map(|side| -> Spectrum {
            let right_over_left = |ears: &Matrix, bin: usize| ears[1][side][bin] * ears[0][side][bin].conj();
            let mut turn = grid.delay(1.0, -delay_s);
            spectrum::multiply(&mut turn, &matched);
            (0..grid.bins)
                .map(|bin| right_over_left(measured, bin) * right_over_left(sphere, bin).conj() * turn[bin])
                .collect()
        });
        let low = || crossed.iter().flat_map(|side| &side[grid.between(POLARITY_FROM_HZ, POLARITY_TO_HZ)]);
        let is_inverted =
            low().map(|bin| bin.re).sum::<f64>() < -0.3 * low().map(|bin| bin.norm()).sum::<f64>();
        if !one_clock {
            // In the product of the two sides, a head that is larger than the sphere cancels out.
            let both: Spectrum = crossed[0]
                .iter()
                .zip(&crossed[1])
                .map(|(a, b)| (a * b).unscale((a * b).norm().sqrt().max(1e-30)))
                .collect();
            let fit = |&step_us: &i32| -> f64 {
                let turn =
                    |bin: usize| C64::cis(std::f64::consts::TAU * grid.hz(bin) * 2e-6 * f64::from(step_us));
                grid.between(TIMING_FROM_HZ, TIMING_TO_HZ).map(|bin| (both[bin] * turn(bin)).re).sum()
            };
            delay_s += 1e-6
                * f64::from((-REACH_US..=REACH_US).max_by(|a, b| fit(a).total_cmp(&fit(b))).unwrap_or(0));
        }
        Self { delay_s, is_inverted, level_db, grid: *grid, levels_db }
    }

    /// `ears` is taps `[ear][loudspeaker]`. The left ear keeps its timing.
    pub fn remove(&self, ears: &mut [Vec<Vec<f64>>], rate_hz: f64) {
        let frames = ears[0][0].len();
        let size = (2 * frames).next_power_of_two();
        let grid = Grid::of_fft(rate_hz, size);
        for (ear, share) in ears.iter_mut().zip([0.5, -0.5]) {
            let power = |hz: f64| 10f64.powf(share * self.grid.interpolate(&self.levels_db, hz) / 10.0);
            let logarithm = spectrum::log_minimum_phase(&grid.frequencies().map(power).collect::<Vec<_>>());
            let mut correction: Spectrum = logarithm.iter().map(|log| log.exp()).collect();
            if share < 0.0 {
                spectrum::multiply(
                    &mut correction,
                    &grid.delay(if self.is_inverted { -1.0 } else { 1.0 }, -self.delay_s),
                );
            }
            for taps in ear {
                let mut response = fft::forward(taps, size);
                spectrum::multiply(&mut response, &correction);
                *taps = fft::inverse(&response, size)[..frames].to_vec();
            }
        }
    }
}

/// The mean level difference that a sphere does not explain, and the same per bin.
fn right_over_left_db(DirectSound { grid, measured, sphere, .. }: &DirectSound) -> (f64, Vec<f64>) {
    let levels = |path: &Spectrum| smooth(&spectrum::powers(path), 1.0).into_iter().map(crate::dsp::power_db);
    let mut levels_db = vec![0.0; grid.bins];
    for (paths, sign) in [(&measured[1], 0.5), (&measured[0], -0.5), (&sphere[1], -0.5), (&sphere[0], 0.5)] {
        for path in paths {
            for (sum, level_db) in levels_db.iter_mut().zip(levels(path)) {
                *sum += sign * level_db;
            }
        }
    }
    let band = grid.between(LEVEL_FROM_HZ, LEVEL_TO_HZ);
    let level_db = mean(band.clone().map(|bin| levels_db[bin] / bin as f64))
        / mean(band.clone().map(|bin| 1.0 / bin as f64));
    let held = |bin: usize| {
        levels_db[bin.clamp(band.start, band.end - 1)].clamp(level_db - MOST_TILT_DB, level_db + MOST_TILT_DB)
    };
    (level_db, (0..grid.bins).map(held).collect())
}
