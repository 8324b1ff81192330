//! The audio thread's end of the microphone path. It copies samples into a queue, and plays what
//! the listening thread sends back: perturbations, feedback, and the measuring sweeps.

mod block_header;
mod measuring;
mod plan;
mod pose_log;
mod prober;
mod worker;

use super::bounce_detector::BounceDetector;
use super::channels::Channels;
use super::output_stage::OutputSettings;
use super::return_queue::ReturnQueue;
use super::shared::Shared;
use super::tracked::{Reported, TrackedPose};
use crate::design::Timing;
use crate::dsp::Planar;
use crate::dsp::simd::crossfade;
use crate::measure::sweep::{Route, Sweep};
use crate::setup::{Adaptation, Controls, DesignInputs};
use crate::threads::Background;
use anyhow::Result;
use block_header::{BlockHeader, Sweeping};
use prober::Prober;
use rtrb::{Consumer, Producer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::{AtomicU64, Ordering};
use std::time::Duration;
use worker::{MicrophoneWorker, Queues};

/// The queue holds this much, which outlasts any one step of the estimation.
const QUEUE_S: f64 = 0.4;
/// Feedback starts once this many samples wait (times the rate multiple), so that it does not run dry.
const FEEDBACK_RESERVE: usize = 1536;
/// Whatever the microphones do, they add no more than this to the programme.
const LOUDEST_FEEDBACK: f32 = 0.25;
/// Below this Amount, the methods that correct the filter keep what they have.
const LEAST_AMOUNT: f64 = 0.5;
const MUTING_S: f64 = 0.02;
const PATIENCE: Duration = Duration::from_secs(60);

/// Queues blocks for the [`MicrophoneWorker`], and plays what it asks for. Owned by the audio thread.
pub struct Microphones {
    shared: Arc<Shared>,
    thread: Background,
    timing: Timing,
    headers: Producer<BlockHeader>,
    samples: Producer<f32>,
    feedback: Consumer<[f32; 2]>,
    feeding_back: bool,
    prober: Prober,
    /// This block's microphone input.
    pub heard: Planar,
    programme: Planar,
    silence: Vec<f32>,
    header: BlockHeader,
    /// Whether the last block was sent, the count of those sent, and of those dealt with.
    active: bool,
    sent: u64,
    consumed: Arc<AtomicU64>,
    measure_was_on: bool,
    /// Those that the sweeps are for.
    speakers: usize,
    /// Bypass or B is playing, to which nothing may be added.
    is_held: bool,
}

impl Microphones {
    /// Starts the listening thread, which sleeps until the microphones are used.
    pub fn start(
        shared: &Arc<Shared>,
        timing: Timing,
        channels: Channels,
        design_inputs: DesignInputs,
    ) -> Result<Self> {
        let blocks = (QUEUE_S * timing.rate_hz) as usize / timing.block;
        let (headers, incoming) = RingBuffer::new(blocks);
        let (samples, audio) = RingBuffer::new(blocks * timing.block * (4 + channels.outputs));
        let (returning, feedback) = RingBuffer::new(blocks * timing.block);
        let (prober, probes) = Prober::new(&timing, channels.outputs);
        let consumed = Arc::new(AtomicU64::new(0));
        let queues = Queues {
            headers: incoming,
            samples: audio,
            feedback: returning,
            probes,
            consumed: consumed.clone(),
        };
        let worker = MicrophoneWorker::new(shared.clone(), timing, channels.outputs, queues);
        Ok(Self {
            thread: Background::spawn("listening", move |closing| worker.serve(closing))?,
            shared: shared.clone(),
            timing,
            headers,
            samples,
            feedback,
            feeding_back: false,
            prober,
            heard: Planar::zeros(2, timing.block),
            programme: Planar::zeros(2, timing.block),
            silence: vec![0.0; timing.block],
            header: BlockHeader {
                design_inputs,
                parameters: design_inputs.placement,
                reported: Reported::default(),
                generation: 0,
                mode: Adaptation::Off,
                sweeping: None,
                probe: None,
                after_gap: true,
            },
            active: false,
            sent: 0,
            consumed,
            measure_was_on: true,
            speakers: 0,
            is_held: false,
        })
    }

    /// Ends any measurement. A Measure switch that is already on, as in a loaded state, starts none.
    pub fn interrupt(&mut self) {
        self.header.sweeping = None;
        self.header.after_gap = true;
        self.measure_was_on = true;
    }

    /// Whether it is adapting or measuring.
    pub fn is_in_use(&self) -> bool {
        self.header.mode != Adaptation::Off || self.header.sweeping.is_some()
    }

    /// Whether any test signal is playing.
    pub fn is_sweeping(&self) -> bool {
        self.header.sweeping.is_some()
    }

    /// Whether sweeps are playing through the filter, which must then take its input as binaural.
    pub fn is_checking(&self) -> bool {
        self.header.sweeping.is_some_and(|sweeping| sweeping.sweep.is_check())
    }

    /// Call before each block.
    pub fn steer(
        &mut self,
        controls: &Controls,
        tracked: &TrackedPose,
        generation: u64,
        output: &OutputSettings,
    ) {
        let header = &mut self.header;
        header.design_inputs.placement = controls.placement.offset(tracked.at(0.0));
        header.parameters = controls.placement;
        header.reported = tracked.reported();
        header.design_inputs.settings = controls.settings;
        header.generation = generation;
        header.mode = controls.adaptation;
        // The microphones then hear too little of the filter to learn from.
        self.is_held = controls.bypass || controls.comparing;
        header.after_gap |=
            self.is_held || (header.mode.corrects_filter() && controls.settings.amount < LEAST_AMOUNT);
        if !controls.measure || controls.bypass {
            header.sweeping = None;
        } else if !self.measure_was_on {
            let sweep = self.shared.measuring.sweep(output.speakers, output.stereo_pair, self.timing.rate_hz);
            header.sweeping = Some(Sweeping { sweep, position: 0 });
            self.speakers = output.speakers;
        }
        self.measure_was_on = controls.measure;
    }

    /// In a bounce the estimation is not outrun either.
    pub fn catch_up(&self, bounce_detector: &mut BounceDetector) {
        let behind = || self.consumed.load(Ordering::Acquire) < self.sent;
        if bounce_detector.may_wait() && behind() {
            self.thread.wake();
            bounce_detector.wait_while(PATIENCE, behind);
        }
    }

    /// Notes the binaural programme, and adds the feedback to it.
    pub fn before_filter(&mut self, input: &mut Planar, gain: f32) {
        if let Some(Sweeping { sweep, position: start }) = self.header.sweeping.filter(|_| self.is_checking())
        {
            self.mute(input, sweep, start);
            // They start early by the filter's delay, so that every turn is heard on time.
            let early = self.timing.modelling_delay + self.timing.alignment_delay;
            for frame in 0..input.frames() {
                if let Some((Route::Input(channel), sample)) = sweep.at(start + early + frame) {
                    input[channel][frame] += gain.min(1.0) * sample;
                }
            }
        }
        if self.is_in_use() {
            for (copy, channel) in self.programme.iter_mut().zip(input.iter()) {
                copy.copy_from_slice(channel);
            }
        }
        let waiting = self.feedback.slots();
        let frames = input.frames();
        self.feeding_back =
            waiting >= if self.feeding_back { frames } else { FEEDBACK_RESERVE * self.timing.rate_multiple };
        for frame in 0..if self.feeding_back { frames } else { 0 } {
            let Ok(samples) = self.feedback.pop() else { break };
            if self.header.mode == Adaptation::Feedback && !self.is_held {
                for (channel, sample) in input.iter_mut().zip(samples) {
                    channel[frame] += if sample.abs() <= LOUDEST_FEEDBACK { sample } else { 0.0 };
                }
            }
        }
    }

    /// Adds any perturbation to the feeds.
    pub fn after_filter(&mut self, output: &mut Planar, returns: &mut ReturnQueue) {
        let wanted = matches!(self.header.mode, Adaptation::Perturbation | Adaptation::PerturbationPerBin);
        self.header.probe = self.prober.process(wanted && !self.is_held, &self.programme, output, returns);
    }

    /// While measuring, the sweeps take the programme's place. Turning the output down turns them down too.
    pub fn play_sweeps(&mut self, output: &mut Planar, gain: f32) {
        let Some(Sweeping { sweep, position: start }) = self.header.sweeping else { return };
        if !sweep.is_check() {
            self.mute(output, sweep, start);
        }
        for frame in 0..output.frames() {
            if let Some((Route::Speaker(speaker), sample)) = sweep.at(start + frame) {
                output[speaker][frame] += gain.min(1.0) * sample;
            } else if let Some(sample) = sweep.waking_at(start + frame, self.speakers) {
                for feed in output.iter_mut().take(self.speakers) {
                    feed[frame] += gain.min(1.0) * sample;
                }
            }
        }
    }

    /// Fades the programme out for as long as the sweeps last. The block is `start` frames into them.
    fn mute(&self, block: &mut Planar, sweep: Sweep, start: usize) {
        let muted = |frame: usize| {
            (frame.min(sweep.frames().saturating_sub(frame)) as f32 / (MUTING_S * sweep.rate_hz) as f32)
                .min(1.0)
        };
        let from = muted(start);
        let step = (muted(start + block.frames()) - from) / block.frames() as f32;
        for channel in block.iter_mut() {
            crossfade(channel, &self.silence, from, step);
        }
    }

    /// Queues the block, or drops it if the listening thread is behind.
    pub fn send(&mut self, output: &Planar) {
        let in_use = self.is_in_use();
        if !in_use && !self.active {
            self.header.after_gap = true;
            return;
        }
        let fits =
            !self.headers.is_full() && self.samples.slots() >= (4 + output.channels()) * output.frames();
        if fits {
            for channel in self.heard.iter().chain(self.programme.iter()).chain(output.iter()) {
                let _ = self.samples.push_entire_slice(channel);
            }
            let _ = self.headers.push(self.header);
            self.sent += 1;
            if !std::mem::replace(&mut self.active, in_use) {
                self.thread.wake();
            }
        }
        self.header.after_gap = !fits;
        if let Some(sweeping) = &mut self.header.sweeping {
            sweeping.position += output.frames();
        }
        self.header.sweeping.take_if(|sweeping| sweeping.position >= sweeping.sweep.frames());
    }
}
