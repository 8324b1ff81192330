//! Frequency responses on an even grid, and what is commonly done to them.

use super::fft;
use super::simd::{Isa, dispatch};
use rustfft::num_complex::Complex32;
use std::f64::consts::TAU;

/// A complex number in double precision.
pub type C64 = rustfft::num_complex::Complex<f64>;
/// A response per bin of some [`Grid`]. A delay has negative phase.
pub type Spectrum = Vec<C64>;

/// The frequencies `0, step_hz, 2·step_hz, …`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Grid {
    pub step_hz: f64,
    pub bins: usize,
}

impl Grid {
    /// The bins of a real FFT.
    pub fn of_fft(rate_hz: f64, size: usize) -> Self {
        Self { step_hz: rate_hz / size as f64, bins: size / 2 + 1 }
    }

    /// The same steps, ending at the first bin at or above `top_hz`.
    pub fn up_to(self, top_hz: f64) -> Self {
        Self { bins: self.bins.min((top_hz / self.step_hz).ceil() as usize + 1), ..self }
    }

    pub fn hz(self, bin: usize) -> f64 {
        bin as f64 * self.step_hz
    }

    pub fn frequencies(self) -> impl Iterator<Item = f64> {
        (0..self.bins).map(move |bin| self.hz(bin))
    }

    /// The bins from `low_hz` up to but excluding `high_hz`.
    pub fn between(self, low_hz: f64, high_hz: f64) -> std::ops::Range<usize> {
        let bin = |hz: f64| ((hz / self.step_hz).ceil() as usize).min(self.bins);
        bin(low_hz)..bin(high_hz)
    }

    pub fn zeros(self) -> Spectrum {
        vec![C64::ZERO; self.bins]
    }

    /// The response of a gain and a delay.
    pub fn delay(self, gain: f64, delay_s: f64) -> Spectrum {
        // Doubling the filled part keeps the products independent, and their error logarithmic.
        let mut response = vec![C64::from(gain); self.bins];
        let mut filled = 1;
        let mut turn = C64::cis(-TAU * self.step_hz * delay_s);
        dispatch!(Isa::best(), |_simd| {
            while filled < self.bins && delay_s != 0.0 {
                let (known, rest) = response.split_at_mut(filled);
                for (bin, known) in rest.iter_mut().zip(&*known) {
                    *bin = known * turn;
                }
                filled *= 2;
                turn = turn * turn;
            }
        });
        response
    }

    /// `values`, given on this grid, at any frequency: linear between bins and constant beyond.
    pub fn interpolate(self, values: &[f64], hz: f64) -> f64 {
        let position = (hz / self.step_hz).min((self.bins - 1) as f64);
        let below = position as usize;
        values[below] + position.fract() * (values[(below + 1).min(self.bins - 1)] - values[below])
    }
}

/// Replaces each value by `operation` of it and its partner, with the best instructions there are.
/// An `operation` that captures a number should `move` it: one that is borrowed keeps the loop from being vectorised.
pub fn combine<A: Copy, B: Copy>(values: &mut [A], partners: &[B], operation: impl Fn(A, B) -> A) {
    dispatch!(Isa::best(), |_simd| {
        // A local copy cannot change as the values do.
        let operation = operation;
        for (value, &partner) in values.iter_mut().zip(partners) {
            *value = operation(*value, partner);
        }
    });
}

/// Adds `other` bin by bin.
pub fn add(spectrum: &mut [C64], other: &[C64]) {
    combine(spectrum, other, |bin, other| bin + other);
}

/// Multiplies bin by bin.
pub fn multiply(spectrum: &mut [C64], by: &[C64]) {
    combine(spectrum, by, |bin, by| bin * by);
}

/// Multiplies each bin by its own gain.
pub fn scale(spectrum: &mut [C64], by: &[f64]) {
    combine(spectrum, by, |bin, by| bin * by);
}

pub fn add_product(sum: &mut [C64], a: &[C64], b: &[C64]) {
    dispatch!(Isa::best(), |_simd| {
        for (sum, (a, b)) in sum.iter_mut().zip(a.iter().zip(b)) {
            *sum += a * b;
        }
    });
}

#[inline(always)]
pub fn narrow(value: C64) -> Complex32 {
    Complex32::new(value.re as f32, value.im as f32)
}

#[inline(always)]
pub fn widen(value: Complex32) -> C64 {
    C64::new(value.re.into(), value.im.into())
}

pub fn powers(spectrum: &[C64]) -> Vec<f64> {
    spectrum.iter().map(C64::norm_sqr).collect()
}

/// The natural logarithm of the minimum-phase response with these powers; the phase is unwrapped.
pub fn log_minimum_phase(powers: &[f64]) -> Spectrum {
    let size = (2 * (powers.len() - 1)).next_power_of_two();
    let level = |bin: usize| C64::from(0.5 * powers[bin.min(powers.len() - 1)].max(1e-20).ln());
    let mut cepstrum = fft::inverse(&(0..=size / 2).map(level).collect::<Vec<_>>(), size);
    for value in cepstrum[1..size / 2].iter_mut() {
        *value *= 2.0;
    }
    let mut logarithm = fft::forward(&cepstrum[..=size / 2], size);
    logarithm.truncate(powers.len());
    logarithm
}

/// The minimum-phase response with these powers.
pub fn minimum_phase(powers: &[f64]) -> Spectrum {
    let from_log = |log: C64| widen(narrow(log).exp());
    log_minimum_phase(powers).into_iter().map(from_log).collect()
}

/// The sign and the time of the largest tap, of either sign, in the impulse response of `spectrum`.
pub fn signed_peak(spectrum: &[C64], grid: Grid) -> (f64, f64) {
    let taps = fft::inverse(spectrum, (8 * grid.bins).next_power_of_two());
    let sign = taps.into_iter().max_by(|a, b| a.abs().total_cmp(&b.abs())).map_or(1.0, f64::signum);
    (sign, peak_delay_s(&spectrum.iter().map(|bin| bin * sign).collect::<Vec<_>>(), grid))
}

/// The time, positive or negative, at which the impulse response of `spectrum` is highest.
pub fn peak_delay_s(spectrum: &[C64], grid: Grid) -> f64 {
    let size = (8 * grid.bins).next_power_of_two();
    let response = fft::inverse(spectrum, size);
    let peak = (0..size).max_by(|&a, &b| response[a].total_cmp(&response[b])).unwrap_or(0);
    let before = response[(peak + size - 1) % size];
    let after = response[(peak + 1) % size];
    let curvature = (before - 2.0 * response[peak] + after).min(-f64::MIN_POSITIVE);
    let cycles = (peak as f64 + 0.5 * (before - after) / curvature) / size as f64;
    (cycles - cycles.round()) / grid.step_hz
}

/// exp(-(`scale`·n)²/2) for n from 0.
pub fn bell(scale: f64, count: usize) -> Vec<f64> {
    let decay = (-0.5 * scale * scale).exp();
    let mut value = 1.0;
    let mut step = decay;
    let next = |_| {
        let now = value;
        value *= step;
        step *= decay * decay;
        now
    };
    (0..count).map(next).collect()
}
