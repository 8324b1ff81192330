//! Two real signals through one complex transform, as its real and imaginary parts.

use super::fft;
use super::simd::{Isa, dispatch};
use rustfft::num_complex::Complex32;
use rustfft::{Fft, FftDirection};
use std::sync::Arc;

/// Unnormalised both ways. Signals and spectra that are too short are padded with zeros.
pub struct TwinFft {
    forward: Arc<dyn Fft<f32>>,
    inverse: Arc<dyn Fft<f32>>,
    work: Vec<Complex32>,
    scratch: Vec<Complex32>,
}

impl TwinFft {
    /// `size` is even.
    pub fn new(size: usize) -> Self {
        let [forward, inverse] =
            [FftDirection::Forward, FftDirection::Inverse].map(|way| fft::complex32(size, way));
        let scratch = forward.get_inplace_scratch_len().max(inverse.get_inplace_scratch_len());
        Self { forward, inverse, work: vec![Complex32::ZERO; size], scratch: vec![Complex32::ZERO; scratch] }
    }

    /// Room for the two spectra.
    pub fn spectra(&self) -> [Vec<Complex32>; 2] {
        [0; 2].map(|_| vec![Complex32::ZERO; self.work.len() / 2 + 1])
    }

    pub fn analyse(&mut self, [first, second]: [&[f32]; 2], [of_first, of_second]: &mut [Vec<Complex32>; 2]) {
        self.work[first.len()..].fill(Complex32::ZERO);
        dispatch!(Isa::best(), |_simd| {
            for (both, (&first, &second)) in self.work.iter_mut().zip(first.iter().zip(second)) {
                *both = Complex32::new(first, second);
            }
            self.forward.process_with_scratch(&mut self.work, &mut self.scratch);
            let work = &self.work[..];
            let half = self.work.len() / 2;
            of_first[0] = work[0].re.into();
            of_second[0] = work[0].im.into();
            let of_first = &mut of_first[1..][..half];
            let of_second = &mut of_second[1..][..half];
            let rising = &work[1..][..half];
            let falling = &work[half..][..half];
            for bin in 0..half {
                let up = rising[bin] * 0.5;
                let down = falling[half - 1 - bin] * 0.5;
                of_first[bin] = Complex32::new(up.re + down.re, up.im - down.im);
                of_second[bin] = Complex32::new(up.im + down.im, down.re - up.re);
            }
        });
    }

    /// The imaginary parts at zero and at half the sample rate are ignored.
    pub fn synthesise(
        &mut self,
        [of_first, of_second]: &[Vec<Complex32>; 2],
        [first, second]: [&mut [f32]; 2],
    ) {
        let half = self.work.len() / 2;
        let count = of_first.len().min(half) - 1;
        self.work[count + 1..2 * half - count].fill(Complex32::ZERO);
        for end in [0, half].into_iter().filter(|&end| end < of_first.len()) {
            self.work[end] = Complex32::new(of_first[end].re, of_second[end].re);
        }
        dispatch!(Isa::best(), |_simd| {
            let (rising, falling) = self.work.split_at_mut(2 * half - count);
            let rising = &mut rising[1..][..count];
            let falling = &mut falling[..count];
            let of_first = &of_first[1..][..count];
            let of_second = &of_second[1..][..count];
            for bin in 0..count {
                let a = of_first[bin];
                let b = of_second[bin];
                rising[bin] = Complex32::new(a.re - b.im, a.im + b.re);
                falling[count - 1 - bin] = Complex32::new(a.re + b.im, b.re - a.im);
            }
            self.inverse.process_with_scratch(&mut self.work, &mut self.scratch);
            for (both, (first, second)) in self.work.iter().zip(first.iter_mut().zip(second.iter_mut())) {
                *first = both.re;
                *second = both.im;
            }
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::spectrum::narrow;
    use crate::testing::{assert_close, noise};

    #[test]
    fn equals_two_real_transforms_at_the_same_size_and_twice_it() {
        let signals = noise(2, 50, 1.0, 1);
        let mut twin = TwinFft::new(64);
        let mut spectra = twin.spectra();
        twin.analyse([&signals[0], &signals[1]], &mut spectra);
        for size in [64, 128] {
            let [mut first, mut second] = [0; 2].map(|_| vec![0.0; size]);
            TwinFft::new(size).synthesise(&spectra, [&mut first, &mut second]);
            for ((signal, spectrum), restored) in signals.iter().zip(&spectra).zip([first, second]) {
                let wanted = fft::forward(signal, 64);
                assert!(wanted.iter().zip(spectrum).all(|(&a, b)| (narrow(a) - b).norm() < 1e-5));
                let wanted =
                    fft::inverse(&wanted, size).into_iter().map(|sample| (sample * size as f64) as f32);
                assert_close(&restored, &wanted.collect::<Vec<_>>(), 1e-4);
            }
        }
    }
}
