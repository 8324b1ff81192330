//! One partition's way to the frequency domain and back.
//!
//! Overlap-save needs only *some* wrap-around convolution of length 2B. The negacyclic one is a
//! complex FFT of length B between two rotations, so real signals need no unpacking pass and every
//! bin is an ordinary complex number. The rotation also turns the bins round, to bring the low ones first.

use crate::dsp::fft;
use crate::dsp::simd::Aligned;
use bytemuck::cast_slice_mut;
use pulp::Simd;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};
use std::f64::consts::PI;
use std::sync::Arc;

/// How many bins, from the first, hold the lowest frequencies of both signs: up to 6 kHz at 48 kHz.
#[inline(always)]
pub fn low_bins(block: usize) -> usize {
    (block / 4).max(16)
}

/// A real FFT of two blocks, in the order of bins that the kernels read.
pub struct Transform {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    cosines: Aligned,
    sines: Aligned,
    /// These two hold complex numbers.
    time: Aligned,
    bins: Aligned,
    scratch: Vec<Complex32>,
}

impl Transform {
    pub fn new(block: usize) -> Self {
        let [forward, inverse] =
            [FftDirection::Forward, FftDirection::Inverse].map(|way| fft::complex32(block, way));
        let [cosines, sines] = [f64::cos, f64::sin].map(|wave| {
            let mut table = Aligned::zeros(block);
            let step = PI * (0.5 + low_bins(block) as f64) / block as f64;
            for (value, n) in table.iter_mut().zip(0..) {
                *value = wave(step * f64::from(n)) as f32;
            }
            table
        });
        let scratch = forward.get_outofplace_scratch_len().max(inverse.get_outofplace_scratch_len());
        Self {
            cosines,
            sines,
            time: Aligned::zeros(2 * block),
            bins: Aligned::zeros(2 * block),
            scratch: vec![Complex32::ZERO; scratch],
            forward,
            inverse,
        }
    }

    /// Transforms two consecutive blocks; [`Self::scatter`] fetches the result.
    #[inline(always)]
    pub fn analyse(&mut self, older: &[f32], newer: &[f32]) {
        let time = cast_slice_mut(&mut self.time);
        let turns = self.cosines.iter().zip(self.sines.iter());
        for ((value, (cos, sin)), (older, newer)) in time.iter_mut().zip(turns).zip(older.iter().zip(newer)) {
            *value = Complex32::new(older * cos - newer * sin, older * sin + newer * cos);
        }
        self.forward.process_outofplace_with_scratch(time, cast_slice_mut(&mut self.bins), &mut self.scratch);
    }

    /// Writes the bins a vector at a time, real parts then imaginary, every `stride` vectors.
    #[inline(always)]
    pub fn scatter<S: Simd>(&self, simd: S, destination: &mut [f32], stride: usize) {
        let (bins, _) = S::as_simd_f32s(&self.bins);
        let (destination, _) = S::as_mut_simd_f32s(destination);
        for (chunk, &interleaved) in bins.as_chunks::<2>().0.iter().enumerate() {
            // The lanes come out in an order of the instruction set's choosing, which interleaving undoes.
            destination[chunk * stride..][..2].copy_from_slice(&simd.deinterleave_shfl_f32s(interleaved));
        }
    }

    /// The newer block of the signal with these interleaved bins, times the block length. The bins are lost.
    #[inline(always)]
    pub fn synthesise(&mut self, bins: &mut [f32]) -> impl Iterator<Item = f32> {
        let time: &mut [Complex32] = cast_slice_mut(&mut self.time);
        self.inverse.process_outofplace_with_scratch(cast_slice_mut(bins), time, &mut self.scratch);
        let turns = self.cosines.iter().zip(self.sines.iter());
        time.iter().zip(turns).map(|(value, (cos, sin))| value.im * cos - value.re * sin)
    }
}
