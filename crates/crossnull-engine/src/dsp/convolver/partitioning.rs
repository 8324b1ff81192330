//! How a filter is cut into partitions.

use crate::dsp::simd::Isa;
use std::ops::Range;

/// Equal partitions covering part of a filter.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Partitions {
    pub block: usize,
    pub count: usize,
    pub first_tap: usize,
}

impl Partitions {
    /// The taps in one partition of a filter of this length.
    pub fn taps(self, index: usize, length: usize) -> Range<usize> {
        let start = self.first_tap + index * self.block;
        length.min(start)..length.min(start + self.block)
    }

    pub fn history_floats_per_input(self) -> usize {
        4 * self.block * self.count
    }
}

/// Beyond this many partitions a second, longer size costs less than it saves.
const MOST_UNIFORM_PARTITIONS: usize = 64;

/// How filters of one length are partitioned.
#[derive(Clone, Copy, Debug)]
pub struct Partitioning {
    pub(super) isa: Isa,
    pub(super) head: Partitions,
    pub(super) tail: Option<Partitions>,
    pub(super) period: usize,
}

impl Partitioning {
    /// `block` and `period` are powers of two, at least 16 and 64. A fade lasts whole periods.
    pub fn new(block: usize, period: usize, taps: usize, isa: Isa) -> Self {
        let split = taps > MOST_UNIFORM_PARTITIONS * block && taps > 2 * period;
        let head_taps = if split { 2 * period } else { taps };
        Self {
            isa,
            head: Partitions { block, count: head_taps.div_ceil(block), first_tap: 0 },
            tail: split.then(|| Partitions {
                block: period,
                count: (taps - head_taps).div_ceil(period),
                first_tap: head_taps,
            }),
            period,
        }
    }

    pub fn stages(&self) -> impl Iterator<Item = Partitions> {
        [Some(self.head), self.tail].into_iter().flatten()
    }

    /// Samples from [`super::Convolver::start_period`] until the filter given to it plays alone, if its fade lasts one period.
    pub fn change_samples(&self) -> usize {
        if self.tail.is_some() { 2 * self.period } else { self.period }
    }
}
