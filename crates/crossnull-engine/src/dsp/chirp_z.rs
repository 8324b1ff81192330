//! The response of taps at one sample rate on the frequency grid of another (Bluestein's algorithm), as
//! exactly as the taps are known. Nothing is resampled, so no gain or phase changes on the way.

use super::fft;
use super::spectrum::{C64, Grid, Spectrum, combine, narrow, widen};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};
use std::f64::consts::PI;
use std::sync::Arc;

/// Evaluates taps on a frequency grid that is not an FFT's.
pub struct ChirpZ {
    grid: Grid,
    /// Bins at or above the taps' Nyquist frequency repeat the level of the last one below it.
    valid_bins: usize,
    chirp: Vec<Complex32>,
    kernel: Vec<Complex32>,
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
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
        for n in 0..valid_bins {
            kernel[n] = chirp[n].conj() / size as f64;
        }
        for n in 1..taps {
            kernel[size - n] = chirp[n].conj() / size as f64;
        }
        fft::complex64(size, FftDirection::Forward).process(&mut kernel);
        Self {
            grid,
            valid_bins,
            chirp: chirp.into_iter().map(narrow).collect(),
            kernel: kernel.into_iter().map(narrow).collect(),
            forward: fft::complex32(size, FftDirection::Forward),
            inverse: fft::complex32(size, FftDirection::Inverse),
        }
    }

    /// `taps` must be no longer than stated at construction.
    pub fn response(&self, taps: &[f32]) -> Spectrum {
        let scratch = self.forward.get_inplace_scratch_len().max(self.inverse.get_inplace_scratch_len());
        let mut memory = vec![Complex32::ZERO; self.kernel.len() + scratch];
        let (work, scratch) = memory.split_at_mut(self.kernel.len());
        work[..taps.len()].copy_from_slice(&self.chirp[..taps.len()]);
        combine(work, taps, |chirp, tap| chirp * tap);
        self.forward.process_with_scratch(work, scratch);
        combine(work, &self.kernel, |bin, kernel| bin * kernel);
        self.inverse.process_with_scratch(work, scratch);
        let valid = &mut work[..self.valid_bins];
        combine(valid, &self.chirp, |bin, chirp| bin * chirp);
        let mut response = vec![widen(valid[valid.len() - 1]); self.grid.bins];
        combine(&mut response, valid, |_, bin| widen(bin));
        response
    }
}
