//! Gathers a host's audio into blocks, and asks for each filter in time.

mod redesign_rule;
#[cfg(test)]
mod redesign_tests;
#[cfg(test)]
mod safety_tests;
#[cfg(test)]
mod tests;
#[cfg(test)]
mod tracking_tests;

use super::bounce_detector::{BounceDetector, Pacing};
use super::chain::Chain;
use super::channels::Channels;
use super::design_link::{DesignLink, Wake};
use super::designed_controller::DesignedController;
use super::designed_filter::DesignedFilter;
use super::microphones::Microphones;
use super::shared::Shared;
use super::timeline::Timeline;
use super::tracked::TrackedPose;
use crate::design::Timing;
use crate::dsp::Planar;
use crate::dsp::convolver::Precision;
use crate::geometry::Placement;
use crate::limits::{HOST_RATE_HZ, RATE_HZ, within};
use crate::setup::{Adaptation, Content, Controls, DesignInputs, Latency, Method, PoseTiming};
use crate::threads::lock;
use crate::tracking::clock_s;
use anyhow::Result;
use redesign_rule::{Pace, Redesign, RedesignRule};
use std::panic::{AssertUnwindSafe, catch_unwind};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Instant;

/// A filter for more inputs than this is costly, so it is redesigned at most every few periods.
const MOST_INPUTS_EACH_PERIOD: usize = 8;
const PERIODS_PER_WIDE_DESIGN: u64 = 4;

/// What is fixed from one activation to the next.
#[derive(Clone, Copy, Debug)]
pub struct Activation {
    pub rate_hz: f64,
    pub channels: Channels,
    pub latency: Latency,
    pub pacing: Pacing,
}

/// Turns input into loudspeaker feeds. Made and dropped on any thread; used by the audio thread.
pub struct Engine {
    timing: Timing,
    /// From a request until its filter starts to fade in.
    design_lead: usize,
    redesign_rule: RedesignRule,
    /// For the filter that was asked for a period ago.
    fade_periods: usize,
    shared: Arc<Shared>,
    design_link: DesignLink,
    bounce_detector: BounceDetector,
    timeline: Timeline,
    tracked: TrackedPose,
    /// From the audio's time to the tracker's. A bounce has none, and follows no live tracker.
    tracker_clock: Option<fn(f64) -> f64>,
    pub(super) chain: Chain,
    controls: Controls,
    generation: u64,
    /// No controls have come since a reset.
    awaiting_controls: bool,
    /// The next block is the first after a reset or a change of scene.
    restarting: bool,
    /// Samples taken in so far.
    now: i64,
    input: Planar,
    output: Planar,
    /// After a panic no state can be trusted, not even the trims.
    is_muted: bool,
    /// Runs at the start of each block.
    #[cfg(test)]
    pub fault: Option<fn()>,
}

fn tracker_clock(pacing: Pacing) -> Option<fn(f64) -> f64> {
    (pacing != Pacing::Offline).then_some(|_| clock_s(Instant::now()))
}

impl Engine {
    /// If no filter can be designed, plain stereo plays and the problems in `shared` say why.
    pub fn new(activation: Activation, shared: &Arc<Shared>, controls: &Controls) -> Result<Self> {
        let Activation { rate_hz, channels, latency, pacing } = activation;
        within("the sample rate", rate_hz, HOST_RATE_HZ)?;
        // Starts the tracker's clock, which the audio thread must find running.
        clock_s(Instant::now());
        let timing = Timing::new(latency, rate_hz);
        let design_inputs = DesignInputs::of(controls);
        let (design_link, first) = DesignLink::start(shared, timing, channels, design_inputs)?;
        shared.problems.muted.store(false, Ordering::Relaxed);
        let engine = Self {
            timing,
            design_lead: timing.partitioning().change_samples(),
            redesign_rule: RedesignRule::new(controls.placement, timing.period_s()),
            fade_periods: 1,
            shared: shared.clone(),
            design_link,
            bounce_detector: BounceDetector::new(pacing, rate_hz),
            timeline: Timeline::new(controls.placement, rate_hz, timing.rate_multiple),
            tracked: TrackedPose::default(),
            tracker_clock: tracker_clock(pacing),
            chain: Chain::new(
                &timing,
                channels,
                first,
                Microphones::start(shared, timing, channels, design_inputs)?,
            ),
            controls: *controls,
            generation: shared.current.generation.load(Ordering::Acquire),
            awaiting_controls: true,
            restarting: true,
            now: 0,
            input: Planar::zeros(channels.inputs, timing.block),
            output: Planar::zeros(channels.outputs, timing.block),
            is_muted: false,
            #[cfg(test)]
            fault: None,
        };
        *lock(&shared.tour_sounds) = Arc::downgrade(&engine.chain.tour.sounds);
        shared.play_test_sound(shared.test_sound());
        Ok(engine)
    }

    /// How many output channels it was made with.
    pub fn outputs(&self) -> usize {
        self.output.channels()
    }

    /// It is the same for every method and setting.
    pub fn latency_samples(&self) -> usize {
        self.timing.latency()
    }

    /// How long after the last input there can still be output. None while it plays or listens by itself.
    pub fn tail_samples(&self) -> Option<usize> {
        (!self.chain.needs_no_input()).then(|| self.chain.tail_samples())
    }

    /// Giving the controls this often loses nothing of a motion.
    pub fn control_spacing(&self) -> usize {
        self.timeline.spacing()
    }

    /// Whether the designer has dealt with every request.
    pub fn is_settled(&self) -> bool {
        self.design_link.is_settled()
    }

    /// For a host that starts or ends a bounce without a new activation.
    pub fn set_pacing(&mut self, pacing: Pacing) {
        if std::mem::replace(&mut self.bounce_detector.pacing, pacing) != pacing {
            self.bounce_detector.restart();
            self.tracked = TrackedPose::default();
            self.tracker_clock = tracker_clock(pacing);
        }
    }

    /// Follows a tracker even in a bounce. Its reports are then stamped with the time of the audio taken in.
    pub(super) fn track_in_sample_time(&mut self) {
        self.tracker_clock = Some(|audio_s| audio_s);
    }

    /// Keeps a panic from the host, and mutes the engine from then on.
    fn unless_muted(&mut self, work: impl FnOnce(&mut Self)) {
        if !self.is_muted && catch_unwind(AssertUnwindSafe(|| work(self))).is_err() {
            self.is_muted = true;
            self.shared.problems.muted.store(true, Ordering::Relaxed);
        }
    }

    /// Forgets all audio and motion.
    pub fn reset(&mut self) {
        self.unless_muted(|engine| {
            engine.chain.clear();
            engine.output.clear();
            engine.bounce_detector.restart();
            engine.now = 0;
            engine.awaiting_controls = true;
            engine.restarting = true;
            engine.timeline.jump(0, engine.controls.placement);
        });
    }

    /// The controls from the next sample on.
    pub fn set_controls(&mut self, controls: &Controls) {
        self.unless_muted(|engine| engine.take_controls(controls));
    }

    fn take_controls(&mut self, controls: &Controls) {
        let generation = self.shared.current.generation.load(Ordering::Acquire);
        if self.awaiting_controls || generation != self.generation {
            self.timeline.jump(self.now, controls.placement);
            self.generation = generation;
            self.awaiting_controls = false;
            self.restarting = true;
            self.chain.microphones.interrupt();
        }
        self.timeline.step(self.now, controls.placement);
        self.controls = *controls;
        if self.chain.microphones.is_checking() {
            self.controls.settings.content = Content::Binaural;
            self.controls.comparing = false;
        }
        if !RATE_HZ.contains(&self.timing.rate_hz) {
            self.controls.settings.method = Method::Inverse;
            self.controls.adaptation = Adaptation::Off;
            self.controls.measure = false;
        }
    }

    /// Reads the inputs from the first of `channels` and overwrites them with the outputs. All are equally long.
    pub fn process(&mut self, channels: &mut [&mut [f32]], microphones: Option<[&[f32]; 2]>) {
        self.unless_muted(|engine| engine.gather_and_process(channels, microphones));
        if self.is_muted {
            for channel in channels {
                channel.fill(0.0);
            }
        }
    }

    fn gather_and_process(&mut self, channels: &mut [&mut [f32]], microphones: Option<[&[f32]; 2]>) {
        let frames = channels.iter().map(|channel| channel.len()).min().unwrap_or(0);
        let mut done = 0;
        while done < frames {
            let filled = self.now as usize & (self.timing.block - 1);
            let count = (frames - done).min(self.timing.block - filled);
            for (gathered, channel) in self.input.iter_mut().zip(channels.iter()) {
                gathered[filled..][..count].copy_from_slice(&channel[done..][..count]);
            }
            for (computed, channel) in self.output.iter().zip(channels.iter_mut()) {
                channel[done..][..count].copy_from_slice(&computed[filled..][..count]);
            }
            for (ear, gathered) in self.chain.microphones.heard.iter_mut().enumerate() {
                match microphones.and_then(|ears| ears[ear].get(done..done + count)) {
                    Some(heard) => gathered[filled..][..count].copy_from_slice(heard),
                    None => gathered[filled..][..count].fill(0.0),
                }
            }
            done += count;
            self.now += count as i64;
            if filled + count == self.timing.block {
                self.process_block();
            }
        }
    }

    fn process_block(&mut self) {
        #[cfg(test)]
        if let Some(fault) = self.fault {
            fault();
        }
        self.timeline.end_block(self.now, self.time_heard(self.timing.block));
        if let Some(clock) = self.tracker_clock {
            let audio_s = self.now as f64 / self.timing.rate_hz;
            self.tracked.follow(&self.shared.tracked, audio_s, || clock(audio_s));
        }
        self.chain.test_sound = self.shared.test_sound();
        let at_once = std::mem::take(&mut self.restarting) && self.chain.is_silent();
        if let Some(retired) = self.chain.target_stage.exchange(at_once, || self.design_link.collect_target())
        {
            self.design_link.returns.retire(retired);
        }
        if at_once || self.chain.filter.convolver.at_period_start() {
            self.bounce_detector.measure(self.now, Instant::now());
        }
        if at_once {
            self.restart();
        }
        if self.chain.filter.convolver.at_period_start() {
            self.exchange_filters();
        }
        self.aim_delay_lines();
        self.chain.microphones.steer(
            &self.controls,
            &self.tracked,
            self.generation,
            self.chain.output_stage.settings(),
        );
        self.chain.process(&mut self.input, &mut self.output, &self.controls, &mut self.design_link.returns);
        let limiter = &self.chain.output_stage.limiter;
        for (highest, peak) in self.shared.peaks.iter().zip([self.chain.input_peak, limiter.peak]) {
            if peak > highest.load(Ordering::Relaxed) {
                highest.store(peak, Ordering::Relaxed);
            }
        }
        if limiter.gain() < 1.0 {
            self.shared.limiter_gain.fetch_min(limiter.gain(), Ordering::Relaxed);
        }
    }

    /// Nothing is sounding, so nothing needs a fade.
    fn restart(&mut self) {
        let design_inputs = self.design_inputs(self.placement_heard(0));
        self.redesign_rule = RedesignRule::new(design_inputs.placement, self.timing.period_s());
        self.design_link.request(design_inputs, self.generation, Precision::Full, Wake::Now);
        let (next, controller) = self.collect_design();
        self.chain.filter.hinf_player.restart(controller, &mut self.design_link.returns);
        self.chain.filter.convolver.restart(next, |designed| self.design_link.returns.retire(designed));
        self.aim_delay_lines();
        self.chain.jump(&self.controls);
    }

    /// Starts fading to the filter asked for a period ago, and asks for the next.
    fn exchange_filters(&mut self) {
        let (next, controller) =
            if self.chain.filter.convolver.is_mid_fade() { (None, None) } else { self.collect_design() };
        self.chain.microphones.catch_up(&mut self.bounce_detector);
        self.chain.filter.hinf_player.start_period(controller, &mut self.design_link.returns);
        self.shared.hinf_playing.store(self.chain.filter.hinf_player.is_heard(), Ordering::Relaxed);
        if let Some(retired) = self.chain.filter.convolver.start_period_with_fade(next, self.fade_periods) {
            self.design_link.returns.retire(retired);
        }
        self.ask_for_design();
    }

    fn ask_for_design(&mut self) {
        let is_wide = self.chain.filter.convolver.inputs_in_use() > MOST_INPUTS_EACH_PERIOD;
        let pace = Pace {
            // An H∞ controller always takes over within one period.
            fades_slowly: self.chain.filter.convolver.allows_long_fades()
                && !self.chain.filter.hinf_player.is_heard(),
            least_periods: if is_wide { PERIODS_PER_WIDE_DESIGN } else { 1 },
        };
        let design_inputs = self.design_inputs(self.controls.placement);
        let is_outdated = self.design_link.is_outdated(&design_inputs, self.generation);
        let head = |periods: f64| {
            let fading = (periods * self.timing.period as f64) as usize;
            self.placement_heard(self.design_lead + fading + self.timing.alignment_delay)
        };
        // It works on a copy, since `head` borrows the engine.
        let mut rule = self.redesign_rule;
        let redesign = rule.next(pace, &self.chain.filter.convolver.current().sensitivity, is_outdated, head);
        self.redesign_rule = rule;
        self.fade_periods = redesign.as_ref().map_or(1, |redesign| redesign.fade_periods);
        if let Some(Redesign { placement, precision, .. }) = redesign {
            let wake = if self.bounce_detector.may_wait() { Wake::Now } else { Wake::IfAsleep };
            self.design_link.request(
                DesignInputs { placement, ..design_inputs },
                self.generation,
                precision,
                wake,
            );
        }
    }

    /// Takes up new output settings too.
    fn collect_design(&mut self) -> (Option<Box<DesignedFilter>>, Option<Box<DesignedController>>) {
        let mut next = self.design_link.collect(&mut self.bounce_detector);
        let controller =
            next.as_mut().and_then(|next| self.chain.filter.hinf_player.accept(&mut next.controller));
        if let Some(settings) = self.design_link.collect_output_settings() {
            self.chain.output_stage.set(&settings);
            self.design_link.returns.retire(settings);
        }
        (next, controller)
    }

    fn aim_delay_lines(&mut self) {
        self.chain.aim(self.placement_heard(self.timing.block).pose.position_m, &self.controls);
    }

    fn design_inputs(&self, placement: Placement) -> DesignInputs {
        DesignInputs {
            placement,
            revision: self.shared.current.revision.load(Ordering::Acquire),
            ..DesignInputs::of(&self.controls)
        }
    }

    /// When, on the timeline, the head hears what enters the limiter `ahead` samples from now.
    fn time_heard(&self, ahead: usize) -> f64 {
        let delayed =
            if self.controls.pose_timing == PoseTiming::Timeline { self.timing.latency() } else { 0 };
        let emitted = self.now + (ahead + self.timing.lookahead) as i64 - delayed as i64;
        emitted as f64 + self.chain.filter.flight_samples
    }

    /// How long from now that is for a tracker.
    fn heard_after_s(&self, ahead: usize) -> f64 {
        ((ahead + self.timing.lookahead) as f64 + self.chain.filter.flight_samples) / self.timing.rate_hz
    }

    /// Where the head will be by then.
    fn placement_heard(&self, ahead: usize) -> Placement {
        self.timeline.at(self.time_heard(ahead)).offset(self.tracked.at(self.heard_after_s(ahead)))
    }
}
