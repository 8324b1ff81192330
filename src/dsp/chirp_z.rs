//! The response of taps at one sample rate on the frequency grid of another, exactly (Bluestein's
//! algorithm). Nothing is resampled, so no gain or phase changes on the way.

use super::fft;
use super::spectrum::{C64, Grid, Spectrum, multiply};
use rustfft::{Fft, FftDirection};
use std::f64::consts::PI;
use std::sync::Arc;

pub struct ChirpZ {
    grid: Grid,
    /// Bins at or above the taps' Nyquist frequency repeat the level of the last one below it.
    valid_bins: usize,
    chirp: Spectrum,
    kernel: Spectrum,
    forward: Arc<dyn Fft<f64>>,
    inverse: Arc<dyn Fft<f64>>,
}

impl ChirpZ {
    pub fn new(taps: usize, rate_hz: f64, grid: Grid) -> Self {
        let valid_bins = grid.between(0.0, rate_hz * 0.500_001).end.max(1);
        let needed = taps + valid_bins;
        let size = needed.next_power_of_two().min(3 * needed.div_ceil(3).next_power_of_two());
        let chirp: Spectrum = (0..taps.max(valid_bins))
            .map(|n| C64::cis(-PI * grid.step_hz / rate_hz * (n * n) as f64))
            .collect();
        let mut kernel = vec![C64::ZERO; size];
        (0..valid_bins).for_each(|n| kernel[n] = chirp[n].conj() / size as f64);
        (1..taps).for_each(|n| kernel[size - n] = chirp[n].conj() / size as f64);
        let forward = fft::complex64(size, FftDirection::Forward);
        forward.process(&mut kernel);
        Self {
            grid,
            valid_bins,
            chirp,
            kernel,
            forward,
            inverse: fft::complex64(size, FftDirection::Inverse),
        }
    }

    /// `taps` must be no longer than stated at construction.
    pub fn response(&self, taps: &[f32]) -> Spectrum {
        let mut work: Spectrum = Vec::with_capacity(self.kernel.len());
        work.extend(taps.iter().zip(&self.chirp).map(|(&tap, chirp)| chirp * f64::from(tap)));
        work.resize(self.kernel.len(), C64::ZERO);
        let mut scratch = vec![C64::ZERO; self.forward.get_inplace_scratch_len()];
        self.forward.process_with_scratch(&mut work, &mut scratch);
        multiply(&mut work, &self.kernel);
        self.inverse.process_with_scratch(&mut work, &mut scratch);
        work.truncate(self.valid_bins);
        multiply(&mut work, &self.chirp);
        work.resize(self.grid.bins, work[self.valid_bins - 1]);
        work
    }
}
