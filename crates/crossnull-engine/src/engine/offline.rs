//! The engine driven by a file instead of a host: motion in, latency out.

use super::bounce_detector::Pacing;
use super::channels::Channels;
use super::processor::{Activation, Engine};
use super::shared::Shared;
use crate::design::Timing;
use crate::dsp::Planar;
use crate::geometry::Motion;
use crate::limits::{MOST_OUTPUTS, RATE_HZ, within};
use crate::scene::Scene;
use crate::setup::{Adaptation, Controls};
use crate::tracking::Report;
use crate::tracking::follower::Follower;
use anyhow::{Result, bail};
use std::iter::Peekable;
use std::sync::Arc;

/// Reports that have yet to arrive, and the follower that a live tracker would have.
struct RecordedTracker {
    reports: Peekable<std::vec::IntoIter<(f64, Report)>>,
    follower: Follower,
    /// The engine sees no report in the middle of a block.
    block_s: f64,
}

/// Drives an [`Engine`] from interleaved samples and a motion, on the caller's thread.
pub struct Renderer {
    engine: Engine,
    shared: Arc<Shared>,
    channels: Channels,
    controls: Controls,
    motion: Motion,
    tracker: Option<RecordedTracker>,
    rate_hz: f64,
    /// One control step of audio, of which `filled` frames are input so far.
    step: Planar,
    filled: usize,
    frames_in: u64,
    frames_processed: u64,
}

impl Renderer {
    /// Fails if no filter can be designed for the start of the motion. Adaptation is off.
    pub fn new(scene: Scene, motion: Motion, rate_hz: f64) -> Result<Self> {
        within("the sample rate", rate_hz, RATE_HZ)?;
        let setup = &scene.setup;
        // With under two outputs the engine could not start, and would not get to say what is wrong.
        let channels = Channels {
            inputs: setup.input.content.channels(),
            outputs: setup.outputs().width().clamp(2, MOST_OUTPUTS),
        };
        let activation =
            Activation { rate_hz, channels, latency: setup.filter.latency, pacing: Pacing::Offline };
        let controls =
            Controls { placement: motion.at(0.0), adaptation: Adaptation::Off, ..setup.controls() };
        let shared = Shared::new(scene);
        let engine = Engine::new(activation, &shared, &controls)?;
        let step = Planar::zeros(channels.inputs.max(channels.outputs), engine.control_spacing());
        let renderer = Self {
            engine,
            shared,
            channels,
            controls,
            motion,
            tracker: None,
            rate_hz,
            step,
            filled: 0,
            frames_in: 0,
            frames_processed: 0,
        };
        renderer.check()?;
        Ok(renderer)
    }

    /// Adds a tracker to the motion. Each report comes with the time of its arrival, on the output's time, and
    /// no feed depends on a later one.
    pub fn follow(&mut self, reports: Vec<(f64, Report)>) {
        let setup = &self.shared.scene().setup;
        self.engine.track_in_sample_time();
        self.tracker = Some(RecordedTracker {
            reports: reports.into_iter().peekable(),
            follower: Follower::new(self.shared.tracker_mailbox().clone(), setup.tracker.clone()),
            block_s: Timing::new(setup.filter.latency, self.rate_hz).block as f64 / self.rate_hz,
        });
    }

    /// Those of the scene's content, and of its outputs.
    pub fn channels(&self) -> Channels {
        self.channels
    }

    /// For the engine's meters and problems.
    pub fn shared(&self) -> &Arc<Shared> {
        &self.shared
    }

    /// Takes interleaved input and appends the interleaved output that it completes.
    pub fn push(&mut self, input: &[f32], output: &mut Vec<f32>) -> Result<()> {
        for frame in input.chunks_exact(self.channels.inputs) {
            for (channel, sample) in self.step.iter_mut().zip(frame) {
                channel[self.filled] = *sample;
            }
            self.filled += 1;
            self.frames_in += 1;
            if self.filled == self.step.frames() {
                self.run_step(output);
            }
        }
        self.check()
    }

    /// Appends the rest, which makes the output as long as the input.
    pub fn finish(&mut self, output: &mut Vec<f32>) -> Result<()> {
        while self.frames_processed < self.frames_in + self.engine.latency_samples() as u64 {
            for channel in self.step.iter_mut() {
                channel[self.filled..].fill(0.0);
            }
            self.run_step(output);
        }
        self.check()
    }

    fn run_step(&mut self, output: &mut Vec<f32>) {
        let now_s = self.frames_processed as f64 / self.rate_hz;
        if let Some(RecordedTracker { reports, follower, block_s }) = &mut self.tracker {
            let latency_s = self.engine.latency_samples() as f64 / self.rate_hz;
            while let Some((time_s, report)) =
                reports.next_if(|(time_s, _)| *time_s + latency_s <= now_s + *block_s)
            {
                follower.take(report, time_s + latency_s);
            }
        }
        self.controls.placement = self.motion.at(now_s);
        self.engine.set_controls(&self.controls);
        self.engine.process(&mut self.step.iter_mut().collect::<Vec<_>>(), None);
        let latency = self.engine.latency_samples() as u64;
        let frame_at =
            |time: u64| time.saturating_sub(self.frames_processed).min(self.step.frames() as u64) as usize;
        for frame in frame_at(latency)..frame_at(latency + self.frames_in) {
            output.extend(self.step.iter().take(self.channels.outputs).map(|channel| channel[frame]));
        }
        self.frames_processed += self.step.frames() as u64;
        self.filled = 0;
    }

    /// A file must not be rendered with a filter that is for another setup or pose.
    fn check(&self) -> Result<()> {
        match self.shared.problems.failure() {
            Some(problem) if self.frames_processed == 0 => bail!("{problem}"),
            Some(problem) => bail!("near {:.2} s: {problem}", self.frames_processed as f64 / self.rate_hz),
            None => Ok(()),
        }
    }
}

/// The loudspeaker feeds for audio held in memory.
pub fn render(scene: &Scene, motion: &Motion, input: &Planar, rate_hz: f64) -> Result<Planar> {
    let mut renderer = Renderer::new(scene.clone(), motion.clone(), rate_hz)?;
    let mut output = Vec::new();
    renderer.push(&input.interleaved(), &mut output)?;
    renderer.finish(&mut output)?;
    Ok(Planar::from_interleaved(&output, renderer.channels.outputs))
}

/// What the engine does to a click on each input, for the setup's pose; channel = input * outputs +
/// output. As in a host, each response starts with the latency, which is returned too.
pub fn impulse_responses(scene: &Scene, rate_hz: f64) -> Result<(Planar, usize)> {
    let mut scene = scene.clone();
    scene.setup.output.limiter = false;
    let mut renderer = Renderer::new(scene.clone(), Motion::still(scene.setup.placement()), rate_hz)?;
    let Channels { inputs, outputs } = renderer.channels;
    // Silence first, since the tail's length is known once the engine has run.
    let latency = renderer.engine.latency_samples();
    let mut feeds = Vec::new();
    renderer.push(&vec![0.0; inputs * renderer.step.frames()], &mut feeds)?;
    let start = renderer.step.frames();
    let length = renderer.engine.chain.tail_samples();
    for input in 0..inputs {
        let mut click = vec![0.0; inputs * length];
        click[inputs * latency + input] = 1.0;
        renderer.push(&click, &mut feeds)?;
    }
    renderer.finish(&mut feeds)?;
    let feeds = Planar::from_interleaved(&feeds, outputs);
    let mut responses = Planar::zeros(inputs * outputs, length);
    for (channel, response) in responses.iter_mut().enumerate() {
        response.copy_from_slice(&feeds[channel % outputs][start + channel / outputs * length..][..length]);
    }
    Ok((responses, latency))
}
