//! Keeps of an arrival's spectra only what stands above the noise, at each time and in each band.
//!
//! An arrival is short, and what changes with its angle is shorter still. How much there is of each is not
//! assumed, but found from the data as the likeliest of a few variances.

use crate::acoustics::sway::{GRID, ONSET_TAP, RATE_HZ, TAPS};
use crate::dsp::{fft, smooth_step};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};
use std::sync::Arc;

/// A band's analytic signal has this many samples.
const SIZE: usize = 256;
/// Each band fades out by the centres of its neighbours.
const CENTRES_HZ: [f64; 8] = [0.0, 900.0, 2000.0, 3500.0, 5500.0, 8000.0, 12_000.0, 18_000.0];
const BASS_BANDS: usize = 3;
/// What does not change with angle is dropped where its power is under this many times the noise's.
const LEAST_OVER_NOISE: f32 = 2.0;
/// The candidates for the noise's variance over that of a change with angle.
const RIDGES: [f32; 14] = [1e-3, 3e-3, 0.01, 0.03, 0.1, 0.3, 1.0, 3.0, 10.0, 30.0, 100.0, 300.0, 1e3, 1e6];

/// A spectrum on the sway's grid, padded with zeros.
pub type Bins = [Complex32; SIZE];
pub const SILENCE: Bins = [Complex32::ZERO; SIZE];

/// When an arrival may sound.
#[derive(Clone, Copy)]
pub struct Gate {
    /// After the direct sound.
    pub start_s: f64,
    pub length_s: f64,
    /// Bass from different directions cannot be told apart, so in the end any arrival may hold any of it.
    pub is_open_to_bass: bool,
}

/// Takes out of an arrival what is more likely to be noise.
pub struct Shrinker {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    bands: Vec<[f32; SIZE]>,
}

impl Gate {
    fn share(&self, band: usize, sample: usize) -> f32 {
        if self.is_open_to_bass && band < BASS_BANDS {
            return 1.0;
        }
        let after_s = ((sample * TAPS / SIZE) as f64 - ONSET_TAP as f64) / RATE_HZ - self.start_s;
        (smooth_step(after_s, -0.8e-3, -0.4e-3) * smooth_step(after_s, self.length_s, 0.42 * self.length_s))
            as f32
    }
}

impl Shrinker {
    /// Plans its transforms and bands.
    pub fn new() -> Self {
        let above = |band: usize, hz: f64| match (band.checked_sub(1), CENTRES_HZ.get(band)) {
            (None, _) => 1.0,
            (_, None) => 0.0,
            (Some(lower), Some(&centre_hz)) => smooth_step(hz, CENTRES_HZ[lower], centre_hz),
        };
        let shares = |band: usize| {
            std::array::from_fn(|bin| (above(band, GRID.hz(bin)) - above(band + 1, GRID.hz(bin))) as f32)
        };
        Self {
            forward: fft::complex32(SIZE, FftDirection::Forward),
            inverse: fft::complex32(SIZE, FftDirection::Inverse),
            bands: (0..CENTRES_HZ.len()).map(shares).collect(),
        }
    }

    fn in_time(&self, spectra: &[Bins], shares: &[f32; SIZE]) -> Vec<Bins> {
        let mut signals: Vec<Bins> =
            spectra.iter().map(|bins| std::array::from_fn(|bin| bins[bin] * shares[bin])).collect();
        self.inverse.process(signals.as_flattened_mut());
        signals
    }

    /// `components` are a constant and then changes with angle, each of which the sway saw with this much
    /// `coverage`. `noises` are draws of the noise that each has.
    pub fn shrink(&self, components: &[Bins], coverage: &[f32], noises: &[Bins], gate: Gate) -> Vec<Bins> {
        let mut kept = vec![SILENCE; components.len()];
        // Under each ridge, a component's variance is the noise's times 1 + coverage / ridge.
        let precisions =
            RIDGES.map(|ridge| coverage.iter().map(|seen| ridge / (ridge + seen)).collect::<Vec<f32>>());
        let costs =
            precisions.each_ref().map(|precisions| -precisions.iter().map(|value| value.ln()).sum::<f32>());
        for (band, shares) in self.bands.iter().enumerate() {
            let mut signals = self.in_time(components, shares);
            let noises = self.in_time(noises, shares);
            let mut over_noise = vec![0.0; components.len()];
            for sample in 0..SIZE {
                let share = gate.share(band, sample) / SIZE as f32;
                if share == 0.0 {
                    signals.iter_mut().for_each(|signal| signal[sample] = Complex32::ZERO);
                    continue;
                }
                let noise =
                    noises.iter().map(|noise| noise[sample].norm_sqr()).sum::<f32>() / noises.len() as f32;
                for (ratio, signal) in over_noise.iter_mut().zip(&signals) {
                    *ratio = signal[sample].norm_sqr() / noise.max(1e-30);
                }
                let cost = |ridge: usize| {
                    costs[ridge]
                        + precisions[ridge].iter().zip(&over_noise[1..]).map(|(a, b)| a * b).sum::<f32>()
                };
                let costs: [f32; RIDGES.len()] = std::array::from_fn(cost);
                let least = costs.into_iter().fold(f32::MAX, f32::min);
                let odds = costs.map(|cost| (least - cost).max(-30.0).exp());
                let total: f32 = odds.iter().sum();
                signals[0][sample] *= share * (1.0 - LEAST_OVER_NOISE / over_noise[0].max(LEAST_OVER_NOISE));
                for (index, signal) in signals[1..].iter_mut().enumerate() {
                    let lost: f32 =
                        precisions.iter().zip(odds).map(|(precisions, odds)| precisions[index] * odds).sum();
                    signal[sample] *= share * (1.0 - lost / total);
                }
            }
            self.forward.process(signals.as_flattened_mut());
            for (sum, bin) in kept.as_flattened_mut().iter_mut().zip(signals.as_flattened()) {
                *sum += bin;
            }
        }
        kept
    }
}
