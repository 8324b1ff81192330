//! Plays the H∞ controllers. The inverse filter runs beside them, so that either can take over from the other.
//!
//! A new controller takes over the state of the one that plays if the two are near. Otherwise it starts from rest as
//! a successor, unheard for the length of a filter. Each output is then its own controller's alone, so a fade
//! between them is never louder than the louder one.

use super::channels::Channels;
use super::designed_controller::DesignedController;
use super::return_queue::ReturnQueue;
use super::running_controller::RunningController;
use crate::design::Timing;
use crate::dsp::Planar;
use crate::dsp::simd::crossfade;

/// Between the inverse filter and the controller.
const FADE_S: f64 = 0.03;

/// What the successor is doing.
#[derive(Clone, Copy, PartialEq)]
enum Succession {
    Idle,
    Settling,
    /// For one period.
    FadingIn,
}

/// Owned by the audio thread.
pub struct HinfPlayer {
    timing: Timing,
    playing: RunningController,
    successor: RunningController,
    succession: Succession,
    is_wanted: bool,
    is_running: bool,
    /// The length of the fade from the inverse filter and how far it has come, in blocks.
    fade_blocks: usize,
    faded: usize,
}

impl HinfPlayer {
    /// Nothing plays until it is restarted.
    pub fn new(timing: &Timing, channels: Channels, first: Option<Box<DesignedController>>) -> Self {
        Self {
            timing: *timing,
            is_wanted: first.is_some(),
            is_running: false,
            playing: RunningController::new(timing, channels, first.unwrap_or_default()),
            successor: RunningController::new(timing, channels, Box::default()),
            succession: Succession::Idle,
            fade_blocks: (FADE_S * timing.rate_hz / timing.block as f64).ceil() as usize,
            faded: 0,
        }
    }

    /// Whether any of the output comes from a controller.
    pub fn is_heard(&self) -> bool {
        self.faded > 0
    }

    /// How long the controllers ring, or 0 if none plays.
    pub fn tail_samples(&self) -> usize {
        match self.succession {
            _ if !self.is_wanted && !self.is_heard() => 0,
            Succession::Idle => self.playing.settle_samples(),
            _ => self.playing.settle_samples().max(self.successor.settle_samples()),
        }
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
    pub fn restart(&mut self, next: Option<Box<DesignedController>>, returns: &mut ReturnQueue) {
        self.start_from_rest(next, returns);
        self.playing.count_as_settled_after(0);
        self.faded = if self.is_wanted { self.fade_blocks } else { 0 };
    }

    fn start_from_rest(&mut self, next: Option<Box<DesignedController>>, returns: &mut ReturnQueue) {
        self.promote_any_successor();
        self.playing.start_from_rest(next, returns);
        self.is_running = self.is_wanted;
    }

    fn promote_any_successor(&mut self) {
        if std::mem::replace(&mut self.succession, Succession::Idle) != Succession::Idle {
            std::mem::swap(&mut self.playing, &mut self.successor);
        }
    }

    /// Call at each period's start, with the controller to change to if there is one.
    pub fn start_period(&mut self, mut next: Option<Box<DesignedController>>, returns: &mut ReturnQueue) {
        // While the inverse filter is still heard alone, a controller that is out of date need never be.
        let is_outdated = next.as_ref().is_some_and(|next| !self.playing.can_hand_over_to(next));
        self.is_running &= self.is_heard() || (self.is_wanted && !is_outdated);
        if !self.is_running {
            if self.is_wanted {
                self.start_from_rest(next, returns);
            }
            return;
        }
        if self.succession == Succession::FadingIn {
            self.promote_any_successor();
        }
        let near = next.take_if(|next| self.playing.can_hand_over_to(next));
        if near.is_some() {
            self.succession = Succession::Idle;
        }
        self.playing.start_period(near, returns);
        if self.succession == Succession::Settling {
            let near = next.take_if(|next| self.successor.can_hand_over_to(next));
            self.successor.start_period(near, returns);
        }
        if next.is_some() {
            self.successor.start_from_rest(next, returns);
            // The wrong pose plays meanwhile, which is worse than the faint ringing that is then still missing.
            self.successor.count_as_settled_after(self.timing.taps);
            self.succession = Succession::Settling;
        } else if self.succession == Succession::Settling && self.successor.is_settled() {
            self.succession = Succession::FadingIn;
        }
    }

    /// Fades `output` towards the controller's feeds, or back if it is no longer wanted.
    pub fn process(&mut self, input: &Planar, output: &mut Planar) {
        if !self.is_running {
            return;
        }
        let from = self.faded;
        let is_ready = self.is_wanted && self.playing.is_settled();
        self.faded = if is_ready { (from + 1).min(self.fade_blocks) } else { from.saturating_sub(1) };
        let per_sample = (self.faded as f32 - from as f32) / (self.fade_blocks * input.frames()) as f32;

        let progress = self.playing.progress();
        self.playing.process(input);
        if self.succession != Succession::Idle {
            self.successor.process(input);
        }
        if self.succession == Succession::FadingIn {
            for (feed, coming) in self.playing.feeds.iter_mut().zip(self.successor.feeds.iter()) {
                crossfade(feed, coming, progress, 1.0 / self.timing.period as f32);
            }
        }
        for (output, feed) in output.iter_mut().zip(self.playing.feeds.iter()) {
            crossfade(output, feed, from as f32 / self.fade_blocks as f32, per_sample);
        }
    }
}
