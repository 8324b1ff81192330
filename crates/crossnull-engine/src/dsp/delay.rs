//! Delay lines: whole samples, and fractional with a delay that glides.

use super::simd::{Aligned, Isa, MOST_LANES, crossfade, dispatch, mul_add};
use pulp::Simd;
use std::f64::consts::PI;
use std::ops::Range;
use std::sync::LazyLock;

/// A windowed sinc this long errs by under -60 dB up to 0.4 of the sample rate.
const TAPS: usize = 24;
/// The samples that two kernels read between them, when their delays are under a sample apart.
const SPAN: usize = TAPS + 1;
const PHASES: usize = 128;
/// The interpolator reads this far ahead of the wanted sample.
pub const LEAST_DELAY_SAMPLES: usize = TAPS / 2;
/// The kernel is computed at each end of a segment, and the two results are blended sample by sample.
const SEGMENT: usize = 32;
/// Just under one sample a segment (10 m/s of source speed), so both kernels fit one window.
const FASTEST_GLIDE: f64 = 0.99;

/// The taps, oldest sample first, after one zero and before more, which fill whole vectors.
#[derive(Clone, Copy, Default)]
#[repr(align(64))]
struct Kernel([f32; 32]);

impl Kernel {
    /// With a zero before them if they are to read a sample `later`, or else after them.
    #[inline(always)]
    fn taps(&self, later: bool) -> &[f32] {
        &self.0[usize::from(!later)..][..SPAN]
    }
}

/// For fractions 0 to 1.
static KERNELS: LazyLock<[Kernel; PHASES + 1]> = LazyLock::new(|| {
    std::array::from_fn(|phase| {
        let mut kernel = Kernel::default();
        kernel.0[1..=TAPS].copy_from_slice(&windowed_sinc::<TAPS>(phase as f64 / PHASES as f64));
        kernel
    })
});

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

/// The input that a line must keep, in whole cache lines. A glide is too slow to reach back further.
#[inline(always)]
fn past_needed(delay_samples: f64) -> usize {
    (delay_samples as u32 as usize + 1 + TAPS / 2).next_multiple_of(MOST_LANES)
}

/// A delay line whose length glides from block to block.
pub struct FractionalDelay {
    isa: Isa,
    kernels: &'static [Kernel; PHASES + 1],
    /// Input up to `write`. What is still needed is moved back to the start as soon as that is cheap,
    /// so a short delay stays in a few cache lines however long the line is.
    samples: Aligned,
    write: usize,
    longest: f64,
    delay_samples: f64,
}

impl FractionalDelay {
    /// Blocks must be a power of two, at least 32, and always the same length.
    pub fn new(longest_samples: usize, block: usize, isa: Isa) -> Self {
        Self {
            isa,
            kernels: &KERNELS,
            samples: Aligned::zeros(2 * past_needed(longest_samples as f64) + block),
            write: past_needed(LEAST_DELAY_SAMPLES as f64),
            longest: longest_samples as f64,
            delay_samples: LEAST_DELAY_SAMPLES as f64,
        }
    }

    pub fn clear(&mut self) {
        self.samples[..self.write].fill(0.0);
    }

    /// Forgets all input too.
    pub fn jump_to(&mut self, delay_samples: f64) {
        self.delay_samples = self.within_reach(delay_samples);
        self.write = past_needed(self.delay_samples);
        self.clear();
    }

    fn within_reach(&self, delay_samples: f64) -> f64 {
        // `max` and `min`, unlike `clamp`, also replace a NaN.
        delay_samples.max(LEAST_DELAY_SAMPLES as f64).min(self.longest)
    }

    /// Delays `block` in place while gliding to `target`, or as near as the speed limit allows.
    pub fn process(&mut self, block: &mut [f32], target: f64) {
        dispatch!(self.isa, |simd| self.process_with(simd, block, self.within_reach(target)));
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, block: &mut [f32], target: f64) {
        self.samples[self.write..][..block.len()].copy_from_slice(block);
        let from = self.delay_samples;
        let segments = (block.len() / SEGMENT) as i32;
        let reach = FASTEST_GLIDE * f64::from(segments);
        let share = 1.0 / f64::from(segments);
        self.delay_samples = target.max(from - reach).min(from + reach);
        let (mut whole, mut kernel) = self.kernel(from);
        for (segment, left) in block.as_chunks_mut::<SEGMENT>().0.iter_mut().zip((0..segments).rev()) {
            if self.delay_samples == from {
                [*segment] = convolve(simd, self.window(whole, whole), [kernel.taps(false)]);
            } else {
                let back = share * f64::from(left);
                let (next_whole, next) = self.kernel(self.delay_samples + back * (from - self.delay_samples));
                let kernels = [kernel.taps(whole < next_whole), next.taps(next_whole < whole)];
                let [mut blended, end] =
                    convolve(simd, self.window(whole.min(next_whole), whole.max(next_whole)), kernels);
                crossfade(&mut blended, &end, 0.0, 1.0 / SEGMENT as f32);
                *segment = blended;
                whole = next_whole;
                kernel = next;
            }
            self.write += SEGMENT;
        }
        let needed = past_needed(self.delay_samples);
        if self.write >= 2 * needed {
            self.samples.copy_within(self.write - needed..self.write, 0);
            self.write = needed;
        }
    }

    /// What the segment at `write` is made from, at delays with these whole parts.
    #[inline(always)]
    fn window(&self, least: usize, most: usize) -> &[f32] {
        &self.samples[self.write - most - TAPS / 2..self.write - least + TAPS / 2 + SEGMENT - 1]
    }

    /// The delay's whole samples, and the kernel for its fraction.
    #[inline(always)]
    fn kernel(&self, delay_samples: f64) -> (usize, Kernel) {
        let phases = delay_samples * PHASES as f64;
        let whole = phases as u32 as usize / PHASES;
        let below = phases as u32 as usize % PHASES;
        let between = (phases - f64::from(phases as u32)) as f32;
        let mut kernel = self.kernels[below];
        for (value, above) in kernel.0.iter_mut().zip(&self.kernels[below + 1].0) {
            *value += between * (above - *value);
        }
        (whole, kernel)
    }
}

/// One segment through each of the kernels, which are as long as the window allows. A fixed length
/// would have the compiler unroll the loop into one long chain of sums after another.
#[inline(always)]
fn convolve<S: Simd, const N: usize>(simd: S, window: &[f32], kernels: [&[f32]; N]) -> [[f32; SEGMENT]; N] {
    let mut results = [[0.0; SEGMENT]; N];
    for (samples, tap) in window.array_windows::<SEGMENT>().zip(0..SPAN) {
        for (result, kernel) in results.iter_mut().zip(kernels) {
            for (sum, &samples) in S::as_mut_simd_f32s(result).0.iter_mut().zip(S::as_simd_f32s(samples).0) {
                *sum = mul_add(simd, simd.splat_f32s(kernel[tap]), samples, *sum);
            }
        }
    }
    results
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
    pub fn process(&mut self, block: &mut [f32]) {
        self.pass(block.len(), |ring, part| ring.swap_with_slice(&mut block[part]));
    }

    /// Takes `block` in when nobody wants what comes out.
    #[inline(always)]
    pub fn absorb(&mut self, block: &[f32]) {
        self.pass(block.len(), |ring, part| ring.copy_from_slice(&block[part]));
    }

    #[inline(always)]
    fn pass(&mut self, length: usize, mut meet: impl FnMut(&mut [f32], Range<usize>)) {
        let mut done = 0;
        while done < length && !self.ring.is_empty() {
            let count = (length - done).min(self.ring.len() - self.position);
            meet(&mut self.ring[self.position..][..count], done..done + count);
            self.position = if self.position + count == self.ring.len() { 0 } else { self.position + count };
            done += count;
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
                line.jump_to(delay(0));
                let mut played: Vec<f32> = (0..64_000).map(|n| tone(f64::from(n))).collect();
                for (index, block) in played.chunks_mut(64).enumerate() {
                    line.process(block, delay(64 * index + 63));
                }
                let wanted: Vec<f32> = (100..64_000).map(|n| tone(n as f64 - delay(n))).collect();
                assert_close(&played[100..], &wanted, tolerance);
            }
        }
    }

    #[test]
    fn a_jump_is_followed_at_the_speed_limit_to_both_ends_of_the_line() {
        let tone = |time: f64| if time < 0.0 { 0.0 } else { (0.02 * time).sin().powi(5) as f32 };
        for block in [32, 128, 512] {
            let mut line = FractionalDelay::new(700, block, Isa::best());
            let mut delay = 12.0;
            let mut now = 0.0;
            for target in [1e9, 333.3, f64::NAN, 40.5] {
                for _ in 0..24_576 / block {
                    let mut played: Vec<f32> = (0..block).map(|n| tone(now + n as f64)).collect();
                    line.process(&mut played, target);
                    let reach = FASTEST_GLIDE * (block / SEGMENT) as f64;
                    let end = if target.is_nan() { 12.0 } else { target.min(700.0) };
                    let glide = (end - delay).clamp(-reach, reach);
                    let heard =
                        |n: usize| tone(now + n as f64 - delay - glide * (n + 1) as f64 / block as f64);
                    assert_close(&played, &(0..block).map(heard).collect::<Vec<_>>(), 1e-3);
                    delay += glide;
                    now += block as f64;
                }
            }
        }
    }
}
