//! Frequency responses on an even grid, and what is commonly done to them.

use super::fft;
use std::f64::consts::TAU;
use std::ops::{Add, Mul, Sub};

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
        let (mut filled, mut turn) = (1, C64::cis(-TAU * self.step_hz * delay_s));
        while filled < self.bins {
            let (known, rest) = response.split_at_mut(filled);
            rest.iter_mut().zip(&*known).for_each(|(bin, known)| *bin = known * turn);
            (filled, turn) = (2 * filled, turn * turn);
        }
        response
    }

    /// `values`, given on this grid, at any frequency: linear between bins and constant beyond.
    pub fn interpolate(self, values: &[f64], hz: f64) -> f64 {
        let position = (hz / self.step_hz).min((self.bins - 1) as f64);
        let below = position as usize;
        values[below] + position.fract() * (values[(below + 1).min(self.bins - 1)] - values[below])
    }
}

pub fn multiply(spectrum: &mut [C64], by: &[C64]) {
    spectrum.iter_mut().zip(by).for_each(|(bin, by)| *bin *= by);
}

pub fn scale(spectrum: &mut [C64], by: &[f64]) {
    spectrum.iter_mut().zip(by).for_each(|(bin, by)| *bin *= by);
}

pub fn add_product(sum: &mut [C64], a: &[C64], b: &[C64]) {
    sum.iter_mut().zip(a.iter().zip(b)).for_each(|(sum, (a, b))| *sum += a * b);
}

pub fn powers(spectrum: &[C64]) -> Vec<f64> {
    spectrum.iter().map(C64::norm_sqr).collect()
}

/// The mean over a constant number of octaves around each bin.
pub struct Smoother {
    /// Each window's ends as a whole bin and a fraction, and the reciprocal of its width.
    windows: Vec<([(usize, f64); 2], f64)>,
}

impl Smoother {
    pub fn new(bins: usize, octaves: f64) -> Self {
        let ratio = (octaves / 2.0).exp2();
        let split = |end: f64| ((end as usize).min(bins - 1), end - (end as usize).min(bins - 1) as f64);
        let window = |centre: f64| {
            let (low, high) =
                ((centre / ratio + 0.5).min(centre), (centre * ratio + 0.5).clamp(centre + 1.0, bins as f64));
            ([split(low), split(high)], 1.0 / (high - low))
        };
        Self { windows: (0..bins).map(|bin| window(bin as f64)).collect() }
    }

    pub fn apply<T: Copy + Default + Add<Output = T> + Sub<Output = T> + Mul<f64, Output = T>>(
        &self,
        values: &[T],
    ) -> Vec<T> {
        let mut total = T::default();
        let mut running = |&value: &T| {
            let before = total;
            total = total + value;
            before
        };
        let sums: Vec<T> = values.iter().map(&mut running).collect();
        let integral = |(whole, fraction): (usize, f64)| sums[whole] + values[whole] * fraction;
        self.windows.iter().map(|&([low, high], scale)| (integral(high) - integral(low)) * scale).collect()
    }
}

pub fn smooth(values: &[f64], octaves: f64) -> Vec<f64> {
    Smoother::new(values.len(), octaves).apply(values)
}

/// The natural logarithm of the minimum-phase response with these powers; the phase is unwrapped.
pub fn log_minimum_phase(powers: &[f64]) -> Spectrum {
    let size = (2 * (powers.len() - 1)).next_power_of_two();
    let level = |bin: usize| C64::from(0.5 * powers[bin.min(powers.len() - 1)].max(1e-20).ln());
    let mut cepstrum = fft::inverse(&(0..=size / 2).map(level).collect::<Vec<_>>(), size);
    cepstrum[1..size / 2].iter_mut().for_each(|value| *value *= 2.0);
    let mut logarithm = fft::forward(&cepstrum[..=size / 2], size);
    logarithm.truncate(powers.len());
    logarithm
}

/// The time, positive or negative, at which the impulse response of `spectrum` is highest.
pub fn peak_delay_s(spectrum: &[C64], grid: Grid) -> f64 {
    let size = (8 * grid.bins).next_power_of_two();
    let response = fft::inverse(spectrum, size);
    let peak = (0..size).max_by(|&a, &b| response[a].total_cmp(&response[b])).unwrap_or(0);
    let (before, after) = (response[(peak + size - 1) % size], response[(peak + 1) % size]);
    let curvature = (before - 2.0 * response[peak] + after).min(-f64::MIN_POSITIVE);
    let cycles = (peak as f64 + 0.5 * (before - after) / curvature) / size as f64;
    (cycles - cycles.round()) / grid.step_hz
}
