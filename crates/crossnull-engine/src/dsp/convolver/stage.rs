//! Uniformly partitioned convolution: the spectra of past input, and their product with a filter.

use super::filter::{Filter, Quiet, Spectra};
use super::partitioning::Partitions;
use super::spectra::{Packed, Past};
use super::transform::{Transform, low_bins};
use crate::dsp::Planar;
use crate::dsp::simd::{Aligned, MOST_LANES};
use pulp::Simd;
use std::ops::Range;

/// The input history and sums for partitions of one size.
pub struct Stage {
    partitions: Partitions,
    transform: Transform,
    /// `[input][vector of bins][slot][re, im]`. Each spectrum is stored twice, `count` slots apart,
    /// so the latest `count` are always one contiguous run.
    history: Aligned,
    newest_slot: usize,
    /// Which of a filter's stages it plays.
    index: usize,
    /// The outputs' interleaved bins, for each end of a fade.
    sums: [Planar; 2],
    /// What the quiet partitions add to one vector of bins: `[output][re, im]`.
    quiet_sums: Aligned,
}

impl Stage {
    pub fn new(partitions: Partitions, inputs: usize, outputs: usize) -> Self {
        Self {
            partitions,
            transform: Transform::new(partitions.block),
            history: Aligned::zeros(inputs * partitions.history_floats_per_input()),
            newest_slot: 0,
            quiet_sums: Aligned::zeros(2 * MOST_LANES * outputs.next_multiple_of(2)),
            index: usize::from(partitions.first_tap > 0),
            // The spare cache line keeps the outputs from falling on the same few sets of the cache.
            sums: [0; 2]
                .map(|_| Planar::zeros(outputs.next_multiple_of(2), 2 * partitions.block + MOST_LANES)),
        }
    }

    pub fn forget(&mut self, inputs: Range<usize>) {
        let floats = self.partitions.history_floats_per_input();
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
            let start = input * self.partitions.history_floats_per_input() + 2 * slot * S::F32_LANES;
            self.transform.scatter(simd, &mut self.history[start..], 4 * count);
        }
    }

    /// Multiplies these vectors of bins of the history by each filter.
    #[inline(always)]
    pub fn accumulate<S: Simd>(&mut self, simd: S, filters: &[&Filter], vectors: Range<usize>) {
        let Partitions { block, count, .. } = self.partitions;
        let history = S::as_simd_f32s(&self.history).0.as_chunks::<2>().0;
        let sharing =
            matches!(filters, [from, to] if to.stages[self.index].shares_with(&from.stages[self.index]));
        // In this order, one vector's past stays in the nearest cache for all outputs.
        for vector in vectors {
            let slots = &history[vector * 2 * count..];
            let stride = 2 * count * block / S::F32_LANES;
            let past = Past { slots, stride, count, newest_slot: self.newest_slot };
            let is_low = vector * S::F32_LANES < low_bins(block);
            let quiet_sums = S::as_mut_simd_f32s(&mut self.quiet_sums).0.as_chunks_mut::<4>().0;
            for (end, (filter, outputs)) in filters.iter().zip(&mut self.sums).enumerate() {
                let Spectra { loud, quiet } = &filter.stages[self.index];
                let pairs = filter.outputs.div_ceil(2);
                let rows = (vector * pairs..).zip(quiet_sums.iter_mut().take(pairs));
                match quiet {
                    Some(_) if end == 1 && sharing && !is_low => {}
                    Some(Quiet { own, shared }) => {
                        let packed: &Packed = if is_low { own } else { shared };
                        for (row, sums) in rows {
                            *sums = packed.multiply(simd, row, filter.inputs, past);
                        }
                    }
                    None => {
                        for (_, sums) in rows {
                            *sums = bytemuck::Zeroable::zeroed();
                        }
                    }
                }
                for (pair, quiet) in quiet_sums.iter().take(pairs).enumerate() {
                    let loud = loud.multiply(simd, vector * pairs + pair, filter.inputs, past);
                    for member in 0..2 {
                        let re = 2 * member;
                        let im = 2 * member + 1;
                        let sums = [simd.add_f32s(loud[re], quiet[re]), simd.add_f32s(loud[im], quiet[im])];
                        S::as_mut_simd_f32s(&mut outputs[2 * pair + member]).0.as_chunks_mut().0[vector] =
                            simd.interleave_shfl_f32s(sums);
                    }
                }
            }
        }
    }

    /// One block of an output, `progress` of the way from the first filter's to the second's (if there
    /// is one) and `step` further at each sample.
    #[inline(always)]
    pub fn synthesise(
        &mut self,
        filters: &[&Filter],
        (channel, output): (usize, &mut [f32]),
        (progress, step): (f32, f32),
    ) {
        for (end, (filter, sums)) in filters.iter().zip(&mut self.sums).enumerate() {
            let bins = &mut sums[channel][..2 * self.partitions.block];
            match (end, channel < filter.outputs) {
                (0, false) => output.fill(0.0),
                (0, true) => {
                    for (sample, value) in output.iter_mut().zip(self.transform.synthesise(bins)) {
                        *sample = value;
                    }
                }
                (_, has_output) => {
                    if !has_output {
                        bins.fill(0.0);
                    }
                    for ((sample, to), count) in
                        output.iter_mut().zip(self.transform.synthesise(bins)).zip(1i32..)
                    {
                        *sample += (progress + step * count as f32) * (to - *sample);
                    }
                }
            }
        }
    }
}
