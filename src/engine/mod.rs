//! The audio-thread processor and its designer thread. Knows nothing of plugin formats.
//!
//! Time is counted in samples and work is done in blocks of the engine's own, so the output does not
//! depend on how the host cuts the audio. Only `new` and `drop` allocate, free or lock.

mod bypass;
mod chain;
mod ear_test;
mod handover;
mod hinf;
mod imitation;
mod microphones;
pub mod offline;
mod pace;
pub mod program;
pub mod shared;
#[cfg(test)]
mod tests;
mod timeline;
mod tracked;
#[cfg(test)]
mod tracking_tests;
mod workshop;

pub use microphones::{MeasuringState, Status};
pub use pace::Pacing;
pub use program::Channels;
pub use shared::Shared;

use crate::design::timing::Timing;
use crate::dsp::planar::Planar;
use crate::scene::choices::{Latency, Method, PoseTiming};
use crate::scene::controls::Controls;
use crate::scene::limits::{RATE_HZ, within};
use crate::scene::pose::Placement;
use crate::tracking::clock_s;
use anyhow::Result;
use chain::Chain;
use handover::Handover;
use hinf::Pilot;
use microphones::Microphones;
use pace::Pace;
use program::{Brief, Programmer};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};
use timeline::Timeline;
use tracked::Tracked;

/// What is fixed from one activation to the next.
#[derive(Clone, Copy, Debug)]
pub struct Activation {
    pub rate_hz: f64,
    pub channels: Channels,
    pub latency: Latency,
    pub pacing: Pacing,
}

pub struct Engine {
    timing: Timing,
    /// From a request until its filter plays alone.
    design_lead: usize,
    shared: Arc<Shared>,
    handover: Handover,
    pace: Pace,
    timeline: Timeline,
    tracked: Tracked,
    /// From the audio's time to the tracker's. A bounce has none, and follows no live tracker.
    tracker_clock: Option<fn(f64) -> f64>,
    chain: Chain,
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
}

impl Engine {
    /// If no filter can be designed, plain stereo plays and [`Shared::problem`] says why.
    pub fn new(activation: Activation, shared: &Arc<Shared>, controls: &Controls) -> Result<Self> {
        let Activation { rate_hz, channels, latency, pacing } = activation;
        within("the sample rate", rate_hz, RATE_HZ)?;
        // Starts the tracker's clock, which the audio thread must find running.
        clock_s(Instant::now());
        let timing = Timing::new(latency, rate_hz);
        let brief = Brief::of(controls);
        let (handover, first) =
            Handover::start(shared, || Programmer::new(timing, channels, shared.scene()), brief)?;
        Ok(Self {
            timing,
            design_lead: timing.period + timing.layout().change_samples(),
            shared: shared.clone(),
            handover,
            pace: Pace::new(pacing, rate_hz),
            timeline: Timeline::new(controls.placement, rate_hz, timing.rate_multiple),
            tracked: Tracked::default(),
            tracker_clock: (pacing != Pacing::Offline).then_some(|_| clock_s(Instant::now())),
            chain: Chain::new(
                &timing,
                channels,
                first,
                Pilot::start(shared, timing, channels)?,
                Microphones::start(shared, timing, channels, brief)?,
            ),
            controls: *controls,
            generation: shared.generation.load(Ordering::Acquire),
            awaiting_controls: true,
            restarting: true,
            now: 0,
            input: Planar::zeros(channels.inputs, timing.block),
            output: Planar::zeros(channels.outputs, timing.block),
        })
    }

    pub fn latency_samples(&self) -> usize {
        self.timing.latency()
    }

    /// How long after the last input there can still be output.
    pub fn tail_samples(&self) -> usize {
        self.chain.tail_samples()
    }

    /// Giving the controls this often loses nothing of a motion.
    pub fn control_spacing(&self) -> usize {
        self.timeline.spacing()
    }

    /// Whether the designer has dealt with every request.
    #[cfg(feature = "bench")]
    pub fn is_settled(&self) -> bool {
        self.handover.is_settled()
    }

    /// Forgets all audio and motion.
    pub fn reset(&mut self) {
        self.chain.clear();
        self.output.clear();
        self.pace.restart();
        (self.now, self.awaiting_controls, self.restarting) = (0, true, true);
        self.timeline.jump(0, self.controls.placement);
    }

    /// The controls from the next sample on.
    pub fn set_controls(&mut self, controls: &Controls) {
        let generation = self.shared.generation.load(Ordering::Acquire);
        if self.awaiting_controls || generation != self.generation {
            self.timeline.jump(self.now, controls.placement);
            (self.generation, self.awaiting_controls, self.restarting) = (generation, false, true);
            self.chain.microphones.interrupt();
        }
        self.timeline.step(self.now, controls.placement);
        self.controls = *controls;
    }

    /// Reads the inputs from the first of `channels` and overwrites them with the outputs. All are equally long.
    pub fn process(&mut self, channels: &mut [&mut [f32]], microphones: Option<[&[f32]; 2]>) {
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
        self.timeline.advance(self.now);
        if let Some(clock) = self.tracker_clock {
            let audio_s = self.now as f64 / self.timing.rate_hz;
            self.tracked.follow(&self.shared.tracked, audio_s, || clock(audio_s));
        }
        self.chain.tested_ear = usize::from(self.shared.tested_ear.load(Ordering::Relaxed)).checked_sub(1);
        let at_once = std::mem::take(&mut self.restarting) && self.chain.is_silent();
        if let Some(retired) = self.chain.imitation.exchange(at_once, || self.handover.collect_room()) {
            self.handover.retire(retired);
        }
        if at_once {
            self.restart();
        }
        if self.chain.convolver.at_period_start() {
            self.exchange_programs();
        }
        self.aim_delay_lines();
        let speakers = self.chain.convolver.current().alignment.speakers();
        self.chain.microphones.steer(
            &self.controls,
            self.controls.placement.offset(self.tracked.at(0.0)),
            self.generation,
            speakers,
        );
        self.chain.process(&mut self.input, &mut self.output, &self.controls, &mut self.handover);
        for (highest, peak) in self.shared.peaks.iter().zip([self.chain.input_peak, self.chain.limiter.peak])
        {
            if peak > highest.load(Ordering::Relaxed) {
                highest.store(peak, Ordering::Relaxed);
            }
        }
        if self.chain.limiter.gain() < 1.0 {
            self.shared.limiter_gain.fetch_min(self.chain.limiter.gain(), Ordering::Relaxed);
        }
    }

    /// Nothing is sounding, so nothing needs a fade.
    fn restart(&mut self) {
        self.handover.request(self.brief(0), self.generation, true, true);
        let clock = Instant::now();
        let spare = self.pace.spare(self.now, clock);
        let next = self.handover.collect(clock, spare);
        self.steer_controller(true, spare);
        self.chain.convolver.restart(next, |program| self.handover.retire(program));
        self.aim_delay_lines();
        self.chain.jump(&self.controls);
    }

    /// Starts fading to the program asked for a period ago, and asks for the next.
    fn exchange_programs(&mut self) {
        let clock = Instant::now();
        let spare = self.pace.spare(self.now, clock);
        let next = self.handover.collect(clock, spare);
        self.chain.microphones.catch_up(spare);
        self.steer_controller(false, spare);
        if let Some(retired) = self.chain.convolver.start_period(next) {
            self.handover.retire(retired);
        }
        self.handover.request(
            self.brief(self.design_lead + self.timing.alignment_delay),
            self.generation,
            false,
            !spare.is_zero(),
        );
    }

    fn steer_controller(&mut self, fresh: bool, spare: Duration) {
        let (mut brief, bouncing) = (self.brief(0), Pace::is_bounce(spare));
        if self.controls.adaptation.learns() || brief.shaping.comparing {
            brief.shaping.method = Method::Inverse;
        }
        self.chain.pilot.steer(self.now, brief, self.generation, (fresh, bouncing), &mut self.handover);
        if bouncing {
            self.pace.excuse(Instant::now());
        }
    }

    fn aim_delay_lines(&mut self) {
        self.chain.aim(self.placement_heard(self.timing.block).pose().position_m, &self.controls);
    }

    fn brief(&self, ahead: usize) -> Brief {
        Brief {
            placement: self.placement_heard(ahead),
            shaping: self.controls.shaping,
            revision: self.shared.revision.load(Ordering::Acquire),
        }
    }

    /// Where the head will be on hearing what enters the limiter `ahead` samples from now.
    fn placement_heard(&self, ahead: usize) -> Placement {
        let delayed =
            if self.controls.pose_timing == PoseTiming::Timeline { self.timing.latency() } else { 0 };
        let emitted = self.now + (ahead + self.timing.lookahead) as i64 - delayed as i64;
        let ahead_s =
            ((ahead + self.timing.lookahead) as f64 + self.chain.flight_samples) / self.timing.rate_hz;
        self.timeline.at(emitted as f64 + self.chain.flight_samples).offset(self.tracked.at(ahead_s))
    }
}
