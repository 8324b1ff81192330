//! Uniformly partitioned convolution: the spectra of past input, and their product with a filter.

use super::transform::Transform;
use crate::dsp::simd::{Aligned, mul_add};
use pulp::Simd;
use std::ops::Range;

/// Equal partitions covering part of a filter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Partitions {
    pub block: usize,
    pub count: usize,
    pub first_tap: usize,
}

impl Partitions {
    /// Floats that one input takes for one pair of outputs.
    pub fn floats_per_pair(self) -> usize {
        4 * self.block * self.count
    }
}

pub struct Stage {
    partitions: Partitions,
    transform: Transform,
    /// `[input][vector of bins][slot][re, im]`. Each spectrum is stored twice, `count` slots apart,
    /// so the latest `count` are always one contiguous run.
    history: Aligned,
    newest_slot: usize,
    /// The spectra of the output pair being computed.
    sums: [Aligned; 2],
}

impl Stage {
    pub fn new(partitions: Partitions, inputs: usize) -> Self {
        Self {
            partitions,
            transform: Transform::new(partitions.block),
            history: Aligned::zeros(inputs * partitions.floats_per_pair()),
            newest_slot: 0,
            sums: [0, 1].map(|_| Aligned::zeros(2 * partitions.block)),
        }
    }

    pub fn forget(&mut self, inputs: Range<usize>) {
        let floats = self.partitions.floats_per_pair();
        self.history[inputs.start * floats..inputs.end * floats].fill(0.0);
    }

    /// Makes room for the next block of every input.
    #[inline(always)]
    pub fn advance(&mut self) {
        self.newest_slot = self.newest_slot.checked_sub(1).unwrap_or(self.partitions.count - 1);
    }

    #[inline(always)]
    pub fn record<S: Simd>(&mut self, simd: S, input: usize, older: &[f32], newer: &[f32]) {
        let count = self.partitions.count;
        self.transform.analyse(older, newer);
        for slot in [self.newest_slot, self.newest_slot + count] {
            let start = input * self.partitions.floats_per_pair() + 2 * slot * S::F32_LANES;
            self.transform.scatter(simd, &mut self.history[start..], 4 * count);
        }
    }

    /// Multiplies the history by one output pair's spectra, `[vector of bins][input][partition][output][re, im]`.
    #[inline(always)]
    pub fn accumulate<S: Simd>(&mut self, simd: S, spectra: &[f32], inputs: usize, bins: Range<usize>) {
        let Partitions { block, count, .. } = self.partitions;
        let history = S::as_simd_f32s(&self.history).0.as_chunks::<2>().0;
        let spectra = S::as_simd_f32s(spectra).0.as_chunks::<4>().0;
        let [first, second] = &mut self.sums;
        let (first, second) = (S::as_mut_simd_f32s(first).0, S::as_mut_simd_f32s(second).0);
        for vector in bins.start / S::F32_LANES..bins.end / S::F32_LANES {
            // Eight independent sums keep both multiply-add units busy.
            let mut sums = [simd.splat_f32s(0.0); 8];
            for input in 0..inputs {
                let past = &history[(input * block / S::F32_LANES + vector) * 2 * count + self.newest_slot..]
                    [..count];
                let filter = &spectra[(vector * inputs + input) * count..][..count];
                for (&[re, im], filter) in past.iter().zip(filter) {
                    for (index, &part) in filter.iter().enumerate() {
                        sums[2 * index] = mul_add(simd, part, re, sums[2 * index]);
                        sums[2 * index + 1] = mul_add(simd, part, im, sums[2 * index + 1]);
                    }
                }
            }
            first[2 * vector] = simd.sub_f32s(sums[0], sums[3]);
            first[2 * vector + 1] = simd.add_f32s(sums[1], sums[2]);
            second[2 * vector] = simd.sub_f32s(sums[4], sums[7]);
            second[2 * vector + 1] = simd.add_f32s(sums[5], sums[6]);
        }
    }

    /// One block of the first or second output of the pair last accumulated.
    #[inline(always)]
    pub fn synthesise<S: Simd>(&mut self, simd: S, member: usize, output: &mut [f32]) {
        self.transform.synthesise(simd, &self.sums[member], output);
    }
}
