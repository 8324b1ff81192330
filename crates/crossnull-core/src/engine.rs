use crate::error::Error;
use crate::newest::Receiver;
use crate::remote::{Remote, controls_for, start};
use crate::setup::{Pose, Setup};
use crossnull_engine::dsp::Planar;
use crossnull_engine::engine::{self, Activation, Channels, Pacing, Shared};
use crossnull_engine::limits::{MOST_SPEAKERS, RATE_HZ, within};
use crossnull_engine::setup::Controls;
use std::sync::Arc;

/// Interleaved audio is worked through in parts of this many frames.
const PART: usize = 256;

/// How fast an [`Engine`] is driven.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub enum Pace {
    /// By a sound card. The engine does not wait for new filters, and a pose is where the head is now.
    RealTime {
        /// The most frames that one callback asks for.
        largest_block: usize,
    },
    /// As fast as possible. It waits for each filter, so the output is repeatable, and a pose belongs to
    /// the input that follows it.
    Offline,
}

/// The canceller. It owns the threads that design its filters, and ends them when dropped.
///
/// Make and drop it away from the audio thread. Its other methods never allocate, lock or panic,
/// and in real time they never wait.
pub struct Engine {
    engine: engine::Engine,
    remote: Remote,
    controls: Controls,
    new_controls: Receiver<Controls>,
    inputs: usize,
    /// One part of interleaved audio, by channel.
    part: Planar,
}

/// Tells any thread but the audio thread how an [`Engine`] or a render is doing.
#[derive(Clone)]
pub struct Status(pub(crate) Arc<Shared>);

impl Status {
    /// Why the filter that is playing is not the one asked for. The last good one plays meanwhile, or the
    /// inverse filter in place of an H∞ controller that is refused.
    pub fn problem(&self) -> Option<Error> {
        self.0.problems.current().map(Error::Design)
    }

    /// Why the inverse filter first played in place of an H∞ controller, even if that is over.
    pub fn note(&self) -> Option<&str> {
        self.0.problems.first_refusal()
    }
}

impl Engine {
    /// Designs the first filter, for a rate from 8 to 384 kHz. It opens no tracker's port and no microphone.
    pub fn new(setup: &Setup, rate_hz: f64, pace: Pace) -> Result<Self, Error> {
        within("rate_hz", rate_hz, RATE_HZ).map_err(Error::setting)?;
        let pacing = match pace {
            Pace::RealTime { .. } => Pacing::RealTime,
            Pace::Offline => Pacing::Offline,
        };
        let channels = Channels { inputs: setup.inputs(), outputs: setup.loudspeakers() };
        let activation = Activation { rate_hz, channels, latency: setup.scene.setup.filter.latency, pacing };
        let controls = controls_for(&setup.scene, pacing);
        let remote = Remote::new(&setup.scene, activation);
        let engine = start(activation, &remote.0.shared, &controls)?;
        let part = Planar::zeros(channels.inputs.max(channels.outputs), PART);
        Ok(Self { engine, remote, controls, new_controls: Receiver::new(), inputs: channels.inputs, part })
    }

    /// How many channels a block has: the setup's inputs or its loudspeakers, whichever are more.
    pub fn channels(&self) -> usize {
        self.part.channels()
    }

    /// How long after its last input there can still be output. A target response counts once it has played.
    pub fn tail_frames(&self) -> usize {
        self.engine.tail_samples().unwrap_or(0)
    }

    /// A handle for changing the setup and for reporting a tracker's poses.
    pub fn remote(&self) -> Remote {
        self.remote.clone()
    }

    /// The delay from input to output, which never changes.
    pub fn latency_frames(&self) -> usize {
        self.engine.latency_samples()
    }

    /// A handle for showing problems to the user.
    pub fn status(&self) -> Status {
        Status(self.remote.0.shared.clone())
    }

    /// Moves the head, from the next block on. Once a block is often enough. A part that is not finite is ignored.
    pub fn set_pose(&mut self, pose: Pose) {
        self.controls.placement.pose = pose.inner();
        self.remote.0.note_pose(pose.inner());
    }

    /// Fades to plain stereo at the same latency, or back.
    pub fn set_bypass(&mut self, bypass: bool) {
        self.controls.bypass = bypass;
    }

    /// Forgets all past audio and motion, as after a seek.
    pub fn reset(&mut self) {
        self.engine.reset();
    }

    /// Reads the inputs from the first channels, and overwrites all with the feeds; any beyond the
    /// loudspeakers fall silent. A block may have any length. On an error it is left as it was.
    pub fn process(&mut self, channels: &mut [&mut [f32]]) -> Result<(), Error> {
        if channels.len() != self.channels() {
            return Err(Error::Channels { expected: self.channels(), actual: channels.len() });
        }
        let expected = channels[0].len();
        if let Some(other) = channels.iter().find(|channel| channel.len() != expected) {
            return Err(Error::Frames { expected, actual: other.len() });
        }
        self.take_up_controls();
        self.engine.process(channels, None);
        for unused in &mut channels[self.engine.outputs()..] {
            unused.fill(0.0);
        }
        Ok(())
    }

    /// The same for frames that hold a sample for each input, and for each loudspeaker, of the first setup.
    pub fn process_interleaved(&mut self, input: &[f32], output: &mut [f32]) -> Result<(), Error> {
        let (inputs, outputs) = (self.inputs, self.engine.outputs());
        if !input.len().is_multiple_of(inputs) || input.len() / inputs * outputs != output.len() {
            return Err(Error::Samples { input: input.len(), output: output.len() });
        }
        self.take_up_controls();
        let count = self.channels();
        for (input, output) in input.chunks(inputs * PART).zip(output.chunks_mut(outputs * PART)) {
            let mut parts = self.part.iter_mut().map(|channel| &mut channel[..input.len() / inputs]);
            let mut channels: [&mut [f32]; MOST_SPEAKERS] =
                std::array::from_fn(|_| parts.next().unwrap_or_default());
            for (frame, samples) in input.chunks_exact(inputs).enumerate() {
                for (channel, &sample) in channels.iter_mut().zip(samples) {
                    channel[frame] = sample;
                }
            }
            self.engine.process(&mut channels[..count], None);
            for (frame, samples) in output.chunks_exact_mut(outputs).enumerate() {
                for (sample, channel) in samples.iter_mut().zip(&channels) {
                    *sample = channel[frame];
                }
            }
        }
        Ok(())
    }

    fn take_up_controls(&mut self) {
        if let Some(mut controls) = self.new_controls.receive(&self.remote.0.new_controls) {
            controls.placement.pose = self.controls.placement.pose;
            self.controls = Controls { bypass: self.controls.bypass, ..controls };
        }
        self.engine.set_controls(&self.controls);
    }
}
