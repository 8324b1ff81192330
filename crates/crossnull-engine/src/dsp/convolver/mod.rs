//! Partitioned convolution from several inputs to several outputs, with click-free filter changes.
//!
//! Each input is transformed once, whatever the number of outputs or filters. A change runs both
//! filters over that one history for a period or more and crossfades them, with gains that sum to one. What
//! the two have in common is multiplied once; see [`Precision::Compact`].

mod filter;
mod partitioning;
mod spectra;
mod stage;
mod tail;
#[cfg(test)]
mod tests;
mod transform;
mod writer;

pub use filter::Filter;
pub use writer::{FilterWriter, Precision};

use super::Planar;
use super::simd::dispatch;
pub use partitioning::Partitioning;
use pulp::Simd;
use stage::Stage;
use std::ops::Range;
use tail::Tail;

/// Plays filters held in `T`s. It never allocates or drops one: each comes back when it is done with.
pub struct Convolver<T> {
    partitioning: Partitioning,
    head: Stage,
    tail: Option<Tail>,
    previous_input: Planar,
    inputs_in_use: usize,
    position: usize,
    playing: T,
    fading_in: Option<T>,
    /// The length of the fade, and how much of it lies before this period.
    fade_periods: usize,
    periods_faded: usize,
    /// Waits a period, while the tail computes its first output.
    queued: Option<T>,
}

impl<T: AsRef<Filter>> Convolver<T> {
    /// `inputs` and `outputs` are the most that any filter will have.
    pub fn new(partitioning: Partitioning, inputs: usize, outputs: usize, first: T) -> Self {
        Self {
            partitioning,
            head: Stage::new(partitioning.head, inputs, outputs),
            tail: partitioning.tail.map(|partitions| Tail::new(partitions, inputs, outputs)),
            previous_input: Planar::zeros(inputs, partitioning.head.block),
            inputs_in_use: first.as_ref().inputs,
            position: 0,
            playing: first,
            fading_in: None,
            fade_periods: 1,
            periods_faded: 0,
            queued: None,
        }
    }

    /// The filter that is playing, or fading in.
    pub fn current(&self) -> &T {
        self.fading_in.as_ref().unwrap_or(&self.playing)
    }

    /// The filter that is playing, and the one that is fading in.
    pub fn filters(&self) -> (&T, Option<&T>) {
        (&self.playing, self.fading_in.as_ref())
    }

    /// The share of the period that has passed.
    pub fn progress(&self) -> f32 {
        self.position as f32 / self.partitioning.period as f32
    }

    /// How many inputs are being read.
    pub fn inputs_in_use(&self) -> usize {
        self.inputs_in_use
    }

    /// Long partitions are faded a period at a time, so with them no fade lasts longer.
    pub fn allows_long_fades(&self) -> bool {
        self.tail.is_none()
    }

    pub fn at_period_start(&self) -> bool {
        self.position == 0
    }

    /// At a period's start: whether a fade goes on through it, so that no other can begin.
    pub fn is_mid_fade(&self) -> bool {
        self.fading_in.is_some() && self.periods_faded + 1 < self.fade_periods
    }

    /// Call at each period's start, with the filter to change to if there is one. Returns the one retired.
    pub fn start_period(&mut self, next: Option<T>) -> Option<T> {
        self.start_period_with_fade(next, 1)
    }

    /// The same with a fade of several periods, where that [is allowed](Self::allows_long_fades).
    /// A filter that is given [in mid-fade](Self::is_mid_fade) comes straight back.
    pub fn start_period_with_fade(&mut self, mut next: Option<T>, fade_periods: usize) -> Option<T> {
        if self.is_mid_fade() {
            self.periods_faded += 1;
            return next;
        }
        self.periods_faded = 0;
        self.fade_periods = if self.allows_long_fades() { fade_periods.max(1) } else { 1 };
        if self.tail.is_some() {
            std::mem::swap(&mut next, &mut self.queued);
        }
        let arrived = std::mem::replace(&mut self.fading_in, next);
        let retired = arrived.map(|arrived| std::mem::replace(&mut self.playing, arrived));
        let filters = [Some(&self.playing), self.fading_in.as_ref(), self.queued.as_ref()];
        let inputs = filters.into_iter().flatten().map(|filter| filter.as_ref().inputs).max().unwrap_or(0);
        self.forget(inputs..self.inputs_in_use.max(inputs));
        self.inputs_in_use = inputs;
        retired
    }

    /// Changes filter with no fade. For layouts without long partitions.
    pub fn cut_to(&mut self, next: T) -> T {
        self.inputs_in_use = self.inputs_in_use.max(next.as_ref().inputs);
        std::mem::replace(&mut self.playing, next)
    }

    /// Forgets all input and goes straight to the newest filter, which is `next` if given.
    pub fn restart(&mut self, next: Option<T>, mut retire: impl FnMut(T)) {
        self.forget(0..self.inputs_in_use);
        if let Some(tail) = &mut self.tail {
            tail.silence();
        }
        self.position = 0;
        for newer in [self.fading_in.take(), self.queued.take(), next].into_iter().flatten() {
            retire(std::mem::replace(&mut self.playing, newer));
        }
        self.inputs_in_use = self.playing.as_ref().inputs;
    }

    fn forget(&mut self, inputs: Range<usize>) {
        for input in inputs.clone() {
            self.previous_input[input].fill(0.0);
        }
        if let Some(tail) = &mut self.tail {
            tail.forget(inputs.clone());
        }
        self.head.forget(inputs);
    }

    /// Convolves one block, adding no delay. Outputs that the filter lacks are silent.
    pub fn process(&mut self, input: &Planar, output: &mut Planar) {
        dispatch!(self.partitioning.isa, |simd| self.process_with(simd, input, output));
        self.position = (self.position + self.partitioning.head.block) & (self.partitioning.period - 1);
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, input: &Planar, output: &mut Planar) {
        let block = self.partitioning.head.block;
        self.head.advance();
        for channel in 0..self.inputs_in_use {
            self.head.record(simd, channel, &self.previous_input[channel], &input[channel]);
            self.previous_input[channel].copy_from_slice(&input[channel]);
        }

        let latest = self.fading_in.as_ref().unwrap_or(&self.playing).as_ref();
        let filters = &[self.playing.as_ref(), latest][..1 + usize::from(self.fading_in.is_some())];
        let step = 1.0 / (self.fade_periods * self.partitioning.period) as f32;
        let faded = self.periods_faded * self.partitioning.period + self.position;
        self.head.accumulate(simd, filters, 0..block / S::F32_LANES);
        for (channel, output) in output.iter_mut().enumerate() {
            self.head.synthesise(filters, (channel, output), (faded as f32 * step, step));
        }

        if let Some(tail) = &mut self.tail {
            let next = self.queued.as_ref().map_or(latest, T::as_ref);
            let filters = &[latest, next][..1 + usize::from(self.queued.is_some())];
            tail.process(simd, filters, (input, self.inputs_in_use), self.position, output);
        }
    }
}
