//! Turns taps into filters, away from the audio thread.

use super::filter::{Filter, Quiet};
use super::partitioning::{Partitioning, Partitions};
use super::spectra::{Floats, Packed, Run};
use super::transform::Transform;
use crate::dsp::Planar;
use crate::dsp::simd::{Aligned, dispatch, mul_add};
use pulp::Simd;
use std::ops::Range;
use std::sync::Arc;

/// A partition with less than this share of the filter's energy (-26 dB) is quiet.
const QUIET_SHARE: f32 = 0.0025;
/// Shared partitions are renewed once they are off by this share of the filter's energy (-60 dB), or
/// have served this many filters. With more uses, or fewer low bins, a tone's zipper noise rises.
const STALE_SHARE: f32 = 1e-6;
const MOST_USES: usize = 4;

/// How exactly a filter's quiet partitions are stored.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Precision {
    Full,
    /// For one of a series of filters that each fade into the next. Its quiet partitions are kept in
    /// 16 bits, and above the low bins they are those of the filter before while that is near enough.
    Compact,
}

/// Writes taps into [`Filter`]s. It allocates, so never on the audio thread.
pub struct FilterWriter {
    partitioning: Partitioning,
    stages: Vec<StageWriter>,
}

impl FilterWriter {
    pub fn new(partitioning: Partitioning) -> Self {
        Self { partitioning, stages: partitioning.stages().map(StageWriter::new).collect() }
    }

    /// Overwrites `filter`, reusing its memory. Channel `input * outputs + output` of `taps` is that path.
    pub fn write(&mut self, taps: &Planar, inputs: usize, precision: Precision, filter: &mut Filter) {
        filter.inputs = inputs;
        filter.outputs = taps.channels() / inputs;
        dispatch!(self.partitioning.isa, |simd| {
            let total =
                if precision == Precision::Compact { energy(simd, taps, 0..taps.frames()) } else { 0.0 };
            for (spectra, stage) in filter.stages.iter_mut().zip(&mut self.stages) {
                let count = stage.partitions.count;
                let loud = match precision {
                    Precision::Full => Run { first: 0, count },
                    Precision::Compact => stage.find_loud(simd, taps, QUIET_SHARE * total),
                };
                stage.write_loud(simd, taps, inputs, loud, &mut spectra.loud);
                spectra.quiet = None;
                if loud.count < count {
                    let quiet = Run { first: (loud.first + loud.count) % count, count: count - loud.count };
                    let own = stage.write_quiet(simd, taps, inputs, quiet);
                    spectra.quiet = Some(Quiet { shared: stage.share(simd, &own, STALE_SHARE * total), own });
                } else {
                    stage.shared = None;
                }
            }
        });
    }
}

/// The part of a [`FilterWriter`] for partitions of one size.
struct StageWriter {
    partitions: Partitions,
    transform: Transform,
    partition: Vec<f32>,
    silence: Vec<f32>,
    /// The rows of one pair of outputs, on their way to being packed.
    unpacked: Aligned,
    /// All that were handed out, to be reused when nothing else holds them.
    pool: Vec<Arc<Packed>>,
    /// With the number of filters it has served.
    shared: Option<(Arc<Packed>, usize)>,
}

impl StageWriter {
    fn new(partitions: Partitions) -> Self {
        Self {
            partitions,
            transform: Transform::new(partitions.block),
            partition: vec![0.0; partitions.block],
            silence: vec![0.0; partitions.block],
            unpacked: Aligned::default(),
            pool: Vec::new(),
            shared: None,
        }
    }

    /// From the first to the last partition with this much energy.
    #[inline(always)]
    fn find_loud<S: Simd>(&self, simd: S, taps: &Planar, least_energy: f32) -> Run {
        let mut loud = Run::default();
        for index in 0..self.partitions.count {
            if energy(simd, taps, self.partitions.taps(index, taps.frames())) >= least_energy {
                let first = if loud.count == 0 { index } else { loud.first };
                loud = Run { first, count: index + 1 - first };
            }
        }
        loud
    }

    #[inline(always)]
    fn write_loud<S: Simd>(&mut self, simd: S, taps: &Planar, inputs: usize, run: Run, floats: &mut Floats) {
        let pairs = (taps.channels() / inputs).div_ceil(2);
        let row_length = 4 * inputs * run.count;
        floats.run = run;
        floats.rows.resize(pairs * row_length * self.partitions.block);
        for pair in 0..pairs {
            let rows = &mut floats.rows[pair * row_length * S::F32_LANES..];
            self.write_pair(simd, (taps, inputs, pair), run, rows, pairs * row_length);
        }
    }

    #[inline(always)]
    fn write_quiet<S: Simd>(&mut self, simd: S, taps: &Planar, inputs: usize, run: Run) -> Arc<Packed> {
        let pairs = (taps.channels() / inputs).div_ceil(2);
        let unused = self.pool.iter().position(|packed| Arc::strong_count(packed) == 1);
        let mut packed =
            unused.and_then(|index| Arc::into_inner(self.pool.remove(index))).unwrap_or_default();
        packed.reshape(self.partitions, run, inputs, pairs);
        // The spare vector keeps the rows from falling on the same few sets of the cache.
        let mut unpacked = std::mem::take(&mut self.unpacked);
        let stride = 4 * inputs * run.count + 1;
        unpacked.resize(stride * self.partitions.block);
        for pair in 0..pairs {
            self.write_pair(simd, (taps, inputs, pair), run, &mut unpacked, stride);
            for (vector, row) in S::as_simd_f32s(&unpacked).0.chunks_exact(stride).enumerate() {
                packed.write(simd, vector * pairs + pair, row.as_chunks().0);
            }
        }
        self.unpacked = unpacked;
        self.pool.push_mut(Arc::new(packed)).clone()
    }

    /// What stands in for `own` above the low bins, where it may differ by taps of this energy.
    #[inline(always)]
    fn share<S: Simd>(&mut self, simd: S, own: &Arc<Packed>, most_energy: f32) -> Arc<Packed> {
        // A partition's bins hold its energy divided by its length.
        let most_distance = most_energy / self.partitions.block as f32;
        let shared = match self.shared.take() {
            Some((shared, uses)) if uses < MOST_USES && shared.distance(simd, own) <= most_distance => {
                (shared, uses + 1)
            }
            _ => (own.clone(), 1),
        };
        self.shared.insert(shared).0.clone()
    }

    /// Writes one pair of outputs as rows of floats, `stride` vectors apart.
    #[inline(always)]
    fn write_pair<S: Simd>(
        &mut self,
        simd: S,
        (taps, inputs, pair): (&Planar, usize, usize),
        run: Run,
        rows: &mut [f32],
        stride: usize,
    ) {
        let outputs = taps.channels() / inputs;
        let scale = 1.0 / self.partitions.block as f32;
        for output in 2 * pair..2 * pair + 2 {
            for input in 0..inputs {
                for place in 0..run.count {
                    let index = (run.first + place) % self.partitions.count;
                    let taps = if output < outputs {
                        &taps[input * outputs + output][self.partitions.taps(index, taps.frames())]
                    } else {
                        &[]
                    };
                    self.partition[taps.len()..].fill(0.0);
                    for (scaled, tap) in self.partition.iter_mut().zip(taps) {
                        *scaled = tap * scale;
                    }
                    self.transform.analyse(&self.partition, &self.silence);
                    let vector = 4 * (input * run.count + place) + 2 * (output % 2);
                    self.transform.scatter(simd, &mut rows[vector * S::F32_LANES..], stride);
                }
            }
        }
    }
}

/// Of these taps of every path.
#[inline(always)]
fn energy<S: Simd>(simd: S, taps: &Planar, range: Range<usize>) -> f32 {
    let mut total = simd.splat_f32s(0.0);
    for path in taps.iter() {
        let (vectors, rest) = S::as_simd_f32s(&path[range.clone()]);
        let rest = simd.partial_load_f32s(rest);
        let mut sum = simd.mul_f32s(rest, rest);
        for &taps in vectors {
            sum = mul_add(simd, taps, taps, sum);
        }
        total = simd.add_f32s(total, sum);
    }
    simd.reduce_sum_f32s(total)
}
