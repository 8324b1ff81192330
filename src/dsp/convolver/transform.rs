//! One partition's way to the frequency domain and back.
//!
//! Overlap-save needs only *some* wrap-around convolution of length 2B. The negacyclic one is a
//! complex FFT of length B between two rotations, so real signals need no unpacking pass and every
//! bin is an ordinary complex number.

use crate::dsp::fft;
use pulp::Simd;
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};
use std::sync::Arc;

pub struct Transform {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    cosines: Vec<f32>,
    sines: Vec<f32>,
    time: Vec<Complex32>,
    bins: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl Transform {
    pub fn new(block: usize) -> Self {
        let [forward, inverse] =
            [FftDirection::Forward, FftDirection::Inverse].map(|way| fft::complex32(block, way));
        let angles = (0..block).map(|n| std::f64::consts::FRAC_PI_2 * n as f64 / block as f64);
        let scratch = forward.get_outofplace_scratch_len().max(inverse.get_outofplace_scratch_len());
        Self {
            cosines: angles.clone().map(|angle| angle.cos() as f32).collect(),
            sines: angles.map(|angle| angle.sin() as f32).collect(),
            time: vec![Complex32::ZERO; block],
            bins: vec![Complex32::ZERO; block],
            scratch: vec![Complex32::ZERO; scratch],
            forward,
            inverse,
        }
    }

    /// Transforms two consecutive blocks; [`Self::scatter`] fetches the result.
    #[inline(always)]
    pub fn analyse(&mut self, older: &[f32], newer: &[f32]) {
        let turns = self.cosines.iter().zip(&self.sines);
        for ((value, (cos, sin)), (older, newer)) in
            self.time.iter_mut().zip(turns).zip(older.iter().zip(newer))
        {
            *value = Complex32::new(older * cos - newer * sin, older * sin + newer * cos);
        }
        self.forward.process_outofplace_with_scratch(&mut self.time, &mut self.bins, &mut self.scratch);
    }

    /// Writes the bins a vector at a time, real parts then imaginary, every `stride` vectors.
    #[inline(always)]
    pub fn scatter<S: Simd>(&self, simd: S, destination: &mut [f32], stride: usize) {
        let (bins, _) = S::as_simd_f32s(bytemuck::cast_slice(&self.bins));
        let (destination, _) = S::as_mut_simd_f32s(destination);
        for (chunk, &interleaved) in bins.as_chunks::<2>().0.iter().enumerate() {
            // The lanes come out in an order of the instruction set's choosing, which `synthesise` undoes.
            destination[chunk * stride..][..2].copy_from_slice(&simd.deinterleave_shfl_f32s(interleaved));
        }
    }

    /// The newer block of the signal with these bins (in `scatter`'s layout, stride 2), times the block length.
    #[inline(always)]
    pub fn synthesise<S: Simd>(&mut self, simd: S, spectrum: &[f32], output: &mut [f32]) {
        let (bins, _) = S::as_mut_simd_f32s(bytemuck::cast_slice_mut(&mut self.bins));
        let (spectrum, _) = S::as_simd_f32s(spectrum);
        for (interleaved, &split) in bins.as_chunks_mut::<2>().0.iter_mut().zip(spectrum.as_chunks::<2>().0) {
            *interleaved = simd.interleave_shfl_f32s(split);
        }
        self.inverse.process_outofplace_with_scratch(&mut self.bins, &mut self.time, &mut self.scratch);
        let turns = self.cosines.iter().zip(&self.sines);
        for ((sample, value), (cos, sin)) in output.iter_mut().zip(&self.time).zip(turns) {
            *sample = value.im * cos - value.re * sin;
        }
    }
}
