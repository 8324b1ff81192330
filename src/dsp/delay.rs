//! Delay lines: whole samples, and fractional with a delay and gain that glide.

use super::simd::{Aligned, Isa, dispatch, mul_add};
use pulp::Simd;
use std::f64::consts::PI;
use std::sync::LazyLock;

/// A windowed sinc this long errs by under -60 dB up to 0.4 of the sample rate.
const TAPS: usize = 24;
const PHASES: usize = 128;
/// The interpolator reads this far ahead of the wanted sample.
pub const LEAST_DELAY_SAMPLES: usize = TAPS / 2;
/// The kernel is computed at each end of a segment, and the two results are blended sample by sample.
const SEGMENT: usize = 32;
/// Just under one sample a segment (10 m/s of source speed), so both kernels fit one window.
const FASTEST_GLIDE: f64 = 0.99;
const OVERHANG: usize = SEGMENT + TAPS + 1;

/// Kernels for fractions 0 to 1, oldest sample first.
static KERNELS: LazyLock<Vec<[f32; TAPS]>> =
    LazyLock::new(|| (0..=PHASES).map(|phase| windowed_sinc(phase as f64 / PHASES as f64)).collect());

/// Taps, oldest sample first, that read `fraction` of a sample before sample `N / 2`.
pub fn windowed_sinc<const N: usize>(fraction: f64) -> [f32; N] {
    let bessel = |x: f64| (1..25).rev().fold(1.0, |sum, k| 1.0 + sum * (x / f64::from(2 * k)).powi(2));
    let taps: [f64; N] = std::array::from_fn(|tap| {
        let offset = tap as f64 - (N / 2) as f64 + fraction;
        let kaiser = bessel(7.0 * (1.0 - (offset / (N / 2) as f64).powi(2)).max(0.0).sqrt());
        kaiser * if offset == 0.0 { 1.0 } else { (PI * offset).sin() / (PI * offset) }
    });
    taps.map(|tap| (tap / taps.iter().sum::<f64>()) as f32)
}

/// Where a [`FractionalDelay`] is read, and how loud.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Tap {
    pub delay_samples: f64,
    pub gain: f32,
}

pub struct FractionalDelay {
    isa: Isa,
    kernels: &'static [[f32; TAPS]],
    /// A ring whose start is repeated after its end, so every window is contiguous.
    ring: Aligned,
    mask: usize,
    write: usize,
    longest: f64,
    tap: Tap,
}

impl FractionalDelay {
    /// Blocks must be a power of two, at least 32, and always the same length.
    pub fn new(longest_samples: usize, block: usize, isa: Isa) -> Self {
        let size = (longest_samples + block + OVERHANG).next_power_of_two();
        Self {
            isa,
            kernels: &KERNELS,
            ring: Aligned::zeros(size + OVERHANG),
            mask: size - 1,
            write: 0,
            longest: longest_samples as f64,
            tap: Tap { delay_samples: LEAST_DELAY_SAMPLES as f64, gain: 1.0 },
        }
    }

    pub fn clear(&mut self) {
        self.ring.fill(0.0);
    }

    pub fn jump_to(&mut self, tap: Tap) {
        self.tap = self.within_reach(tap);
    }

    fn within_reach(&self, tap: Tap) -> Tap {
        // `max` and `min`, unlike `clamp`, also replace a NaN.
        Tap { delay_samples: tap.delay_samples.max(LEAST_DELAY_SAMPLES as f64).min(self.longest), ..tap }
    }

    /// Delays `block` in place while gliding to `target`, or as near as the speed limit allows.
    pub fn process(&mut self, block: &mut [f32], target: Tap) {
        dispatch!(self.isa, |simd| self.process_with(simd, block, self.within_reach(target)));
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, block: &mut [f32], target: Tap) {
        self.ring[self.write..][..block.len()].copy_from_slice(block);
        if self.write < OVERHANG {
            self.ring.copy_within(..OVERHANG, self.mask + 1);
        }
        let segments = block.len() / SEGMENT;
        for (index, segment) in block.as_chunks_mut::<SEGMENT>().0.iter_mut().enumerate() {
            let (from, share) = (self.tap, 1.0 / (segments - index) as f64);
            let glide =
                ((target.delay_samples - from.delay_samples) * share).clamp(-FASTEST_GLIDE, FASTEST_GLIDE);
            self.tap.delay_samples += glide;
            self.tap.gain += (target.gain - from.gain) * share as f32;

            let furthest = from.delay_samples.max(self.tap.delay_samples) as usize;
            let start = self.write.wrapping_sub(furthest + TAPS / 2) & self.mask;
            let Some(window) = self.ring[start..].first_chunk::<OVERHANG>() else { return };
            *segment = blend(simd, window, [self.kernel(from, furthest), self.kernel(self.tap, furthest)]);
            self.write = (self.write + SEGMENT) & self.mask;
        }
    }

    #[inline(always)]
    fn kernel(&self, tap: Tap, furthest: usize) -> [f32; TAPS + 1] {
        let whole = tap.delay_samples as usize;
        let phase = (tap.delay_samples - whole as f64) * PHASES as f64;
        let below = (phase as usize).min(PHASES - 1);
        let between = (phase - below as f64) as f32;
        let mut kernel = [0.0; TAPS + 1];
        let neighbours = self.kernels[below].iter().zip(&self.kernels[below + 1]);
        for (value, (low, high)) in kernel[usize::from(whole < furthest)..][..TAPS].iter_mut().zip(neighbours)
        {
            *value = tap.gain * (low + between * (high - low));
        }
        kernel
    }
}

/// One segment, starting as the first kernel's output and ending as the second's.
#[inline(always)]
fn blend<S: Simd>(simd: S, window: &[f32; OVERHANG], [from, to]: [[f32; TAPS + 1]; 2]) -> [f32; SEGMENT] {
    let (mut first, mut second) = ([0.0; SEGMENT], [0.0; SEGMENT]);
    for tap in 0..=TAPS {
        let sums = S::as_mut_simd_f32s(&mut first).0.iter_mut().zip(S::as_mut_simd_f32s(&mut second).0);
        for ((first, second), &samples) in sums.zip(S::as_simd_f32s(&window[tap..][..SEGMENT]).0) {
            *first = mul_add(simd, simd.splat_f32s(from[tap]), samples, *first);
            *second = mul_add(simd, simd.splat_f32s(to[tap]), samples, *second);
        }
    }
    super::simd::crossfade(&mut first, &second, 0.0, 1.0 / SEGMENT as f32);
    first
}

/// A fixed delay of whole samples.
pub struct WholeDelay {
    ring: Vec<f32>,
    position: usize,
}

impl WholeDelay {
    pub fn new(delay_samples: usize) -> Self {
        Self { ring: vec![0.0; delay_samples], position: 0 }
    }

    pub fn clear(&mut self) {
        self.ring.fill(0.0);
    }

    #[inline(always)]
    pub fn process(&mut self, mut block: &mut [f32]) {
        while !block.is_empty() && !self.ring.is_empty() {
            let count = block.len().min(self.ring.len() - self.position);
            let (now, later) = block.split_at_mut(count);
            now.swap_with_slice(&mut self.ring[self.position..][..count]);
            self.position = if self.position + count == self.ring.len() { 0 } else { self.position + count };
            block = later;
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::assert_close;

    #[test]
    fn a_gliding_delay_gives_the_doppler_shifted_tone_on_every_instruction_set() {
        for (cycles_per_sample, tolerance) in [(0.02, 2e-4), (0.17, 5e-4), (0.39, 1.5e-3)] {
            let tone = |time: f64| (2.0 * PI * cycles_per_sample * time).sin() as f32;
            let delay = |n: usize| 40.0 + 9.3 * (n as f64 / 20_000.0).sin();
            for isa in Isa::available() {
                let mut line = FractionalDelay::new(100, 64, isa);
                line.jump_to(Tap { delay_samples: delay(0), gain: 1.0 });
                let mut played: Vec<f32> = (0..64_000).map(|n| tone(f64::from(n))).collect();
                for (index, block) in played.chunks_mut(64).enumerate() {
                    line.process(block, Tap { delay_samples: delay(64 * index + 63), gain: 1.0 });
                }
                let wanted: Vec<f32> = (100..64_000).map(|n| tone(n as f64 - delay(n))).collect();
                assert_close(&played[100..], &wanted, tolerance);
            }
        }
    }
}
