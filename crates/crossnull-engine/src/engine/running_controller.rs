//! One H∞ controller behind its prefilter, and the near ones that take over its state as the head moves.

use super::channels::Channels;
use super::designed_controller::DesignedController;
use super::return_queue::ReturnQueue;
use crate::design::Timing;
use crate::design::hinf::outline::Outline;
use crate::design::hinf::rate::ControllerRate;
use crate::dsp::controller::{INPUTS, MOST_FEEDS, State};
use crate::dsp::convolver::Convolver;
use crate::dsp::simd::{Isa, crossfade};
use crate::dsp::{HighPass, Interpolator, Planar};

/// The controller's inputs, and then the part of the stereo pair's feeds that passes it by.
const PREFILTERED: usize = INPUTS + 2;

/// Turns input into feeds. Owned by the audio thread.
pub struct RunningController {
    timing: Timing,
    rate: ControllerRate,
    prefilter: Convolver<Box<DesignedController>>,
    /// Of the last controller that it was given, which may not play yet.
    outline: Outline,
    prefiltered: Planar,
    /// At the controllers' rate: their input, and the state and feeds of the one that plays and of the next.
    slow_input: Planar,
    states: [State; 2],
    slow_feeds: [Planar; 2],
    /// Empty if that is the engine's rate.
    interpolators: Vec<Interpolator>,
    high_passes: [(f64, HighPass); 2],
    /// The samples until its state has caught up with the programme.
    unsettled: usize,
    /// The last block, for every output.
    pub feeds: Planar,
}

impl RunningController {
    /// It must be started from rest before it plays.
    pub fn new(timing: &Timing, channels: Channels, first: Box<DesignedController>) -> Self {
        let feeds = channels.outputs.min(MOST_FEEDS);
        let rate = ControllerRate::new(timing);
        let slow_block = timing.block / rate.divisor;
        Self {
            timing: *timing,
            rate,
            outline: first.outline,
            prefilter: Convolver::new(timing.partitioning(), channels.inputs, PREFILTERED, first),
            prefiltered: Planar::zeros(PREFILTERED, timing.block),
            slow_input: Planar::zeros(INPUTS, slow_block),
            states: [0; 2].map(|_| State::new(feeds, Isa::best())),
            slow_feeds: [0; 2].map(|_| Planar::zeros(feeds, slow_block)),
            interpolators: (0..feeds)
                .filter(|_| rate.divisor > 1)
                .map(|_| Interpolator::new(rate.divisor, slow_block))
                .collect(),
            high_passes: [0; 2].map(|_| (0.0, HighPass::new(0.0, timing.rate_hz))),
            unsettled: 0,
            feeds: Planar::zeros(channels.outputs, timing.block),
        }
    }

    /// How long the controller that plays needs to catch up with the programme.
    pub fn settle_samples(&self) -> usize {
        self.prefilter.current().settle_samples
    }

    /// Whether it has caught up.
    pub fn is_settled(&self) -> bool {
        self.unsettled == 0
    }

    /// Overrules the time that it still needs for that.
    pub fn count_as_settled_after(&mut self, samples: usize) {
        self.unsettled = samples;
    }

    /// The share of the period that has passed.
    pub fn progress(&self) -> f32 {
        self.prefilter.progress()
    }

    /// Whether `next` can go on from its state without a burst.
    pub fn can_hand_over_to(&self, next: &DesignedController) -> bool {
        self.outline.is_near(&next.outline)
    }

    /// Forgets all input and goes straight to the newest controller, which is `next` if given.
    pub fn start_from_rest(&mut self, next: Option<Box<DesignedController>>, returns: &mut ReturnQueue) {
        self.prefilter.restart(next, |designed| returns.retire(designed));
        let designed = self.prefilter.current();
        self.states[0].restart(&designed.controller);
        self.outline = designed.outline;
        self.unsettled = designed.settle_samples;
        for (_, high_pass) in &mut self.high_passes {
            high_pass.clear();
        }
        for interpolator in &mut self.interpolators {
            interpolator.clear();
        }
    }

    /// Call at each period's start, with the controller to hand over to if there is one.
    pub fn start_period(&mut self, next: Option<Box<DesignedController>>, returns: &mut ReturnQueue) {
        if let Some(next) = &next {
            self.outline = next.outline;
        }
        if let Some(retired) = self.prefilter.start_period(next) {
            self.states.swap(0, 1);
            returns.retire(retired);
        }
        if let (_, Some(next)) = self.prefilter.filters() {
            let [playing, coming] = &mut self.states;
            coming.take_over(playing, &next.controller);
        }
    }

    /// Leaves the block in `feeds`.
    pub fn process(&mut self, input: &Planar) {
        self.control(input);
        self.unsettled = self.unsettled.saturating_sub(input.frames());
        let designed = self.prefilter.current();
        for (index, (feed, slow)) in self.feeds.iter_mut().zip(self.slow_feeds[0].iter()).enumerate() {
            match self.interpolators.get_mut(index) {
                Some(interpolator) => interpolator.process(slow, feed),
                None => feed.copy_from_slice(slow),
            }
            if let Some(((hz, high_pass), &wanted_hz)) =
                self.high_passes.get_mut(index).zip(designed.added_limits_hz.get(index))
            {
                if *hz != wanted_hz {
                    (*hz, *high_pass) = (wanted_hz, HighPass::new(wanted_hz, self.timing.rate_hz));
                }
                high_pass.process(feed);
            }
            if let Some(side) = designed.stereo_pair.iter().position(|&speaker| speaker == index) {
                for (sample, passed) in feed.iter_mut().zip(&self.prefiltered[INPUTS + side]) {
                    *sample += passed;
                }
            }
        }
    }

    /// Leaves the feeds in the first of `slow_feeds`. Each controller is stable by itself and has its own state,
    /// so their blend is stable too.
    fn control(&mut self, input: &Planar) {
        let progress = self.progress();
        self.prefilter.process(input, &mut self.prefiltered);
        let divisor = self.rate.divisor;
        for (slow, fast) in self.slow_input.iter_mut().zip(self.prefiltered.iter()) {
            for (slow, fast) in slow.iter_mut().zip(fast.iter().step_by(divisor)) {
                *slow = *fast;
            }
        }
        let (playing, coming) = self.prefilter.filters();
        let [feeds, coming_feeds] = &mut self.slow_feeds;
        self.states[0].process(&playing.controller, &self.slow_input, feeds);
        if let Some(coming) = coming {
            self.states[1].process(&coming.controller, &self.slow_input, coming_feeds);
            for (feed, coming) in feeds.iter_mut().zip(coming_feeds.iter()) {
                crossfade(feed, coming, progress, divisor as f32 / self.timing.period as f32);
            }
        }
    }
}
