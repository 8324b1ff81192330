//! Runs of partitions as they lie in memory, and their product with the spectra of past input.
//!
//! Both kinds are stored in rows. A row holds one vector of bins for one pair of outputs, and the pairs
//! of one vector lie together.

use super::partitioning::Partitions;
use super::transform::low_bins;
use crate::dsp::simd::{Aligned, map_lanes, mul_add};
use pulp::Simd;

/// A step short of the 16 bits' range, which leaves room for rounding.
const LARGEST_PART: f32 = 32766.0;
/// Adding this to a small number rounds it, and leaves the integer in the low bits.
const ROUNDER: f32 = 1.5 * (1 << 23) as f32;

/// Consecutive partitions of a stage. After its last one they go on with its first.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct Run {
    pub first: usize,
    pub count: usize,
}

/// One vector of bins of every input's past.
#[derive(Clone, Copy)]
pub struct Past<'a, V> {
    /// Each input's `count` slots, twice over, `stride` after the input before.
    pub slots: &'a [[V; 2]],
    pub stride: usize,
    pub count: usize,
    pub newest_slot: usize,
}

impl<V> Past<'_, V> {
    #[inline(always)]
    fn heard_by(&self, run: Run, input: usize) -> &[[V; 2]] {
        let slot = self.newest_slot + run.first;
        &self.slots[input * self.stride + if slot < self.count { slot } else { slot - self.count }..]
    }
}

/// A row is `[input][partition][output][re, im]`.
#[derive(Default)]
pub struct Floats {
    pub rows: Aligned,
    pub run: Run,
}

impl Floats {
    /// The sum over inputs and partitions of one row times the past: `[output][re, im]`.
    #[inline(always)]
    pub fn multiply<S: Simd>(&self, simd: S, row: usize, inputs: usize, past: Past<S::f32s>) -> [S::f32s; 4] {
        let parts = S::as_simd_f32s(&self.rows).0.as_chunks::<4>().0;
        let count = self.run.count;
        let mut sums = Sums::new(simd);
        for input in 0..inputs {
            let parts = &parts[(row * inputs + input) * count..][..count];
            for (&heard, &parts) in past.heard_by(self.run, input).iter().zip(parts) {
                sums.add(simd, parts, heard);
            }
        }
        sums.total(simd)
    }
}

/// A row is a scale for each bin, then `[input][partition][output]`: words of two 16-bit parts, the
/// real one on top.
#[derive(Default)]
pub struct Packed {
    pub rows: Aligned,
    run: Run,
    /// In vectors.
    row_length: usize,
    low_floats: usize,
}

impl Packed {
    /// Makes room, reusing the memory.
    pub fn reshape(&mut self, partitions: Partitions, run: Run, inputs: usize, pairs: usize) {
        self.run = run;
        self.row_length = 1 + 2 * inputs * run.count;
        self.low_floats = pairs * self.row_length * low_bins(partitions.block);
        self.rows.resize(pairs * self.row_length * partitions.block);
    }

    /// The sum of squared differences above the low bins; infinite if the shapes differ.
    #[inline(always)]
    pub fn distance<S: Simd>(&self, simd: S, other: &Self) -> f32 {
        if (self.run, self.row_length, self.rows.len()) != (other.run, other.row_length, other.rows.len()) {
            return f32::INFINITY;
        }
        let [ours, theirs] = [self, other].map(|each| S::as_simd_f32s(&each.rows[self.low_floats..]).0);
        let mut total = simd.splat_f32s(0.0);
        for (ours, theirs) in ours.chunks_exact(self.row_length).zip(theirs.chunks_exact(self.row_length)) {
            let scales = [ours[0], simd.neg_f32s(theirs[0])];
            let mut sums = [simd.splat_f32s(0.0); 2];
            for (&ours, &theirs) in ours[1..].iter().zip(&theirs[1..]) {
                let ours = unpack::<S>(ours);
                let theirs = unpack::<S>(theirs);
                for (part, sum) in sums.iter_mut().enumerate() {
                    let gap = mul_add(simd, ours[part], scales[0], simd.mul_f32s(theirs[part], scales[1]));
                    *sum = mul_add(simd, gap, gap, *sum);
                }
            }
            total = simd.add_f32s(total, simd.add_f32s(sums[0], sums[1]));
        }
        simd.reduce_sum_f32s(total)
    }

    /// `floats` is a row of [`Floats`].
    #[inline(always)]
    pub fn write<S: Simd>(&mut self, simd: S, row: usize, floats: &[[S::f32s; 4]]) {
        let length = self.row_length;
        let (scale, words) = S::as_mut_simd_f32s(&mut self.rows).0[row * length..][..length].split_at_mut(1);
        let mut largest = [simd.splat_f32s(f32::MIN_POSITIVE.sqrt()); 4];
        for parts in floats {
            for (largest, &part) in largest.iter_mut().zip(parts) {
                *largest = simd.max_f32s(*largest, simd.abs_f32s(part));
            }
        }
        let largest =
            simd.max_f32s(simd.max_f32s(largest[0], largest[1]), simd.max_f32s(largest[2], largest[3]));
        scale[0] = simd.mul_f32s(largest, simd.splat_f32s(1.0 / (65536.0 * LARGEST_PART)));
        let per_step = simd.div_f32s(simd.splat_f32s(LARGEST_PART), largest);
        for (words, parts) in words.as_chunks_mut().0.iter_mut().zip(floats) {
            *words = [pack(simd, parts[0], parts[1], per_step), pack(simd, parts[2], parts[3], per_step)];
        }
    }

    /// As [`Floats::multiply`].
    #[inline(always)]
    pub fn multiply<S: Simd>(&self, simd: S, row: usize, inputs: usize, past: Past<S::f32s>) -> [S::f32s; 4] {
        let (scale, words) = S::as_simd_f32s(&self.rows).0[row * self.row_length..].split_at(1);
        let mut sums = Sums::new(simd);
        for input in 0..inputs {
            let words = &words.as_chunks::<2>().0[input * self.run.count..][..self.run.count];
            for (&heard, words) in past.heard_by(self.run, input).iter().zip(words) {
                let [first, second] = [unpack::<S>(words[0]), unpack::<S>(words[1])];
                sums.add(simd, [first[0], first[1], second[0], second[1]], heard);
            }
        }
        let mut total = sums.total(simd);
        for part in &mut total {
            *part = simd.mul_f32s(*part, scale[0]);
        }
        total
    }
}

/// Every part of two outputs times both parts of the input. Eight sums keep both multiply-add units busy.
struct Sums<S: Simd>([S::f32s; 8]);

impl<S: Simd> Sums<S> {
    #[inline(always)]
    fn new(simd: S) -> Self {
        Self([simd.splat_f32s(0.0); 8])
    }

    #[inline(always)]
    fn add(&mut self, simd: S, parts: [S::f32s; 4], [re, im]: [S::f32s; 2]) {
        for (index, &part) in parts.iter().enumerate() {
            self.0[2 * index] = mul_add(simd, part, re, self.0[2 * index]);
            self.0[2 * index + 1] = mul_add(simd, part, im, self.0[2 * index + 1]);
        }
    }

    #[inline(always)]
    fn total(self, simd: S) -> [S::f32s; 4] {
        let Self(sums) = self;
        [
            simd.sub_f32s(sums[0], sums[3]),
            simd.add_f32s(sums[1], sums[2]),
            simd.sub_f32s(sums[4], sums[7]),
            simd.add_f32s(sums[5], sums[6]),
        ]
    }
}

/// The real part is read with the imaginary one still below it, so it is rounded to allow for that.
#[inline(always)]
fn pack<S: Simd>(simd: S, re: S::f32s, im: S::f32s, per_step: S::f32s) -> S::f32s {
    let rounder = simd.splat_f32s(ROUNDER);
    let low = map_lanes::<S>(mul_add(simd, im, per_step, rounder), |bits| f32::from_bits(bits & 0xffff));
    let below = map_lanes::<S>(low, |low| low as i32 as f32 / -65536.0);
    let high = simd.add_f32s(mul_add(simd, re, per_step, below), rounder);
    simd.or_f32s(map_lanes::<S>(high, |bits| f32::from_bits(bits << 16)), low)
}

#[inline(always)]
fn unpack<S: Simd>(words: S::f32s) -> [S::f32s; 2] {
    [
        map_lanes::<S>(words, |word| word as i32 as f32),
        map_lanes::<S>(words, |word| (word << 16) as i32 as f32),
    ]
}
