//! Plays the H∞ controllers. The inverse filter runs beside them, so that either can take over from the other.

use super::channels::Channels;
use super::design_link::DesignLink;
use super::designed_controller::DesignedController;
use crate::design::timing::Timing;
use crate::dsp::controller::{INPUTS, MOST_FEEDS, State};
use crate::dsp::convolver::Convolver;
use crate::dsp::high_pass::HighPass;
use crate::dsp::interpolator::Interpolator;
use crate::dsp::planar::Planar;
use crate::dsp::simd::{Isa, crossfade};

/// Between the inverse filter and the controller.
const FADE_S: f64 = 0.03;
/// The controller's inputs, and then the part of the stereo pair's feeds that passes it by.
const PREFILTERED: usize = INPUTS + 2;

/// Owned by the audio thread.
pub struct HinfPlayer {
    timing: Timing,
    prefilter: Convolver<Box<DesignedController>>,
    prefiltered: Planar,
    /// At the controllers' rate: their input, and the state and feeds of the one that plays and of the next.
    slow_input: Planar,
    states: [State; 2],
    slow_feeds: [Planar; 2],
    /// Empty if that is the engine's rate.
    interpolators: Vec<Interpolator>,
    feed: Vec<f32>,
    high_passes: [(f64, HighPass); 2],
    is_wanted: bool,
    is_running: bool,
    /// It stays unheard until its state has caught up with the programme.
    unsettled: usize,
    /// The fade's length and how far it has come, in blocks.
    fade_blocks: usize,
    faded: usize,
}

impl HinfPlayer {
    pub fn new(timing: &Timing, channels: Channels, first: Option<Box<DesignedController>>) -> Self {
        let feeds = channels.outputs.min(MOST_FEEDS);
        let multiple = timing.rate_multiple;
        let slow_block = timing.block / multiple;
        Self {
            timing: *timing,
            is_wanted: first.is_some(),
            is_running: false,
            prefilter: Convolver::new(
                timing.partitioning(),
                channels.inputs,
                PREFILTERED,
                first.unwrap_or_default(),
            ),
            prefiltered: Planar::zeros(PREFILTERED, timing.block),
            slow_input: Planar::zeros(INPUTS, slow_block),
            states: [0; 2].map(|_| State::new(feeds, Isa::best())),
            slow_feeds: [0; 2].map(|_| Planar::zeros(feeds, slow_block)),
            interpolators: (0..feeds)
                .filter(|_| multiple > 1)
                .map(|_| Interpolator::new(multiple, slow_block))
                .collect(),
            feed: vec![0.0; timing.block],
            high_passes: [0; 2].map(|_| (0.0, HighPass::new(0.0, timing.rate_hz))),
            unsettled: 0,
            fade_blocks: (FADE_S * timing.rate_hz / timing.block as f64).ceil() as usize,
            faded: 0,
        }
    }

    pub fn is_heard(&self) -> bool {
        self.faded > 0
    }

    pub fn tail_samples(&self) -> usize {
        if self.is_wanted || self.is_heard() { self.prefilter.current().settle_samples } else { 0 }
    }

    /// Takes the controller out of a new design. One without any is for the inverse filter to play.
    pub fn accept(
        &mut self,
        designed: &mut Option<Box<DesignedController>>,
    ) -> Option<Box<DesignedController>> {
        self.is_wanted = designed.is_some();
        designed.take()
    }

    /// With nothing sounding, rest is the right state, and no fade is needed.
    pub fn restart(&mut self, next: Option<Box<DesignedController>>, design_link: &mut DesignLink) {
        self.start_from_rest(next, design_link);
        self.unsettled = 0;
        self.faded = if self.is_wanted { self.fade_blocks } else { 0 };
    }

    fn start_from_rest(&mut self, next: Option<Box<DesignedController>>, design_link: &mut DesignLink) {
        self.prefilter.restart(next, |designed| design_link.retire(designed));
        self.states[0].restart(&self.prefilter.current().controller);
        for (_, high_pass) in &mut self.high_passes {
            high_pass.clear();
        }
        for interpolator in &mut self.interpolators {
            interpolator.clear();
        }
        self.unsettled = self.prefilter.current().settle_samples;
        self.is_running = self.is_wanted;
    }

    /// Call at each period's start, with the controller to change to if there is one.
    pub fn start_period(&mut self, next: Option<Box<DesignedController>>, design_link: &mut DesignLink) {
        self.is_running &= self.is_wanted || self.is_heard();
        if !self.is_running {
            if self.is_wanted {
                self.start_from_rest(next, design_link);
            }
            return;
        }
        if let Some(retired) = self.prefilter.start_period(next) {
            self.states.swap(0, 1);
            design_link.retire(retired);
        }
        if let (_, Some(next)) = self.prefilter.filters() {
            let [playing, coming] = &mut self.states;
            coming.take_over(playing, &next.controller);
        }
    }

    /// Fades `output` towards the controller's feeds, or back if it is no longer wanted.
    pub fn process(&mut self, input: &Planar, output: &mut Planar) {
        if !self.is_running {
            return;
        }
        let frames = input.frames();
        self.control(input);
        let from = self.faded;
        let is_ready = self.is_wanted && self.unsettled == 0;
        self.faded = if is_ready { (from + 1).min(self.fade_blocks) } else { from.saturating_sub(1) };
        self.unsettled = self.unsettled.saturating_sub(frames);
        let per_sample = (self.faded as f32 - from as f32) / (self.fade_blocks * frames) as f32;

        let designed = self.prefilter.current();
        for (index, output) in output.iter_mut().enumerate() {
            match (self.slow_feeds[0].iter().nth(index), self.interpolators.get_mut(index)) {
                (Some(slow), Some(interpolator)) => interpolator.process(slow, &mut self.feed),
                (Some(slow), None) => self.feed.copy_from_slice(slow),
                (None, _) => self.feed.fill(0.0),
            }
            if let Some(((hz, high_pass), &wanted_hz)) =
                self.high_passes.get_mut(index).zip(designed.added_limits_hz.get(index))
            {
                if *hz != wanted_hz {
                    (*hz, *high_pass) = (wanted_hz, HighPass::new(wanted_hz, self.timing.rate_hz));
                }
                high_pass.process(&mut self.feed);
            }
            if let Some(side) = designed.stereo_pair.iter().position(|&speaker| speaker == index) {
                for (sample, passed) in self.feed.iter_mut().zip(&self.prefiltered[INPUTS + side]) {
                    *sample += passed;
                }
            }
            crossfade(output, &self.feed, from as f32 / self.fade_blocks as f32, per_sample);
        }
    }

    /// Leaves the feeds in the first of `slow_feeds`. Each controller is stable by itself and has its own state,
    /// so blending their outputs is safe however they differ.
    fn control(&mut self, input: &Planar) {
        let progress = self.prefilter.progress();
        self.prefilter.process(input, &mut self.prefiltered);
        let multiple = self.timing.rate_multiple;
        for (slow, fast) in self.slow_input.iter_mut().zip(self.prefiltered.iter()) {
            for (slow, fast) in slow.iter_mut().zip(fast.iter().step_by(multiple)) {
                *slow = *fast;
            }
        }
        let (playing, coming) = self.prefilter.filters();
        let [feeds, coming_feeds] = &mut self.slow_feeds;
        self.states[0].process(&playing.controller, &self.slow_input, feeds);
        if let Some(coming) = coming {
            self.states[1].process(&coming.controller, &self.slow_input, coming_feeds);
            for (feed, coming) in feeds.iter_mut().zip(coming_feeds.iter()) {
                crossfade(feed, coming, progress, multiple as f32 / self.timing.period as f32);
            }
        }
    }
}
