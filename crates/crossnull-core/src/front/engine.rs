use super::error::Error;
use super::setup::{Pose, Setup};
use crate::engine::{self, Activation, Channels, Pacing, Shared};
use crate::scene::choices::{Adaptation, PoseTiming};
use crate::scene::controls::Controls;
use crate::scene::limits::{RATE_HZ, within};
use std::sync::Arc;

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
/// Make and drop it away from the audio thread. Its other methods never allocate, lock or panic.
pub struct Engine {
    engine: engine::Engine,
    shared: Arc<Shared>,
    controls: Controls,
    channels: usize,
}

/// Tells any thread but the audio thread how an [`Engine`] is doing.
#[derive(Clone)]
pub struct Status(Arc<Shared>);

impl Status {
    /// Why the filter that is playing is not the one asked for. The last good one plays meanwhile.
    pub fn problem(&self) -> Option<Error> {
        self.0.problem().map(Error::Design)
    }
}

impl Engine {
    /// Designs the first filter, for a rate from 8 to 384 kHz. The setup's tracker and microphones are not used.
    pub fn new(setup: &Setup, rate_hz: f64, pace: Pace) -> Result<Self, Error> {
        within("rate_hz", rate_hz, RATE_HZ).map_err(Error::setting)?;
        let (pacing, pose_timing) = match pace {
            Pace::RealTime { .. } => (Pacing::RealTime, PoseTiming::Live),
            Pace::Offline => (Pacing::Offline, PoseTiming::Timeline),
        };
        let channels = Channels { inputs: setup.inputs(), outputs: setup.loudspeakers() };
        let activation = Activation { rate_hz, channels, latency: setup.scene.setup.filter.latency, pacing };
        let controls = Controls { pose_timing, adaptation: Adaptation::Off, ..setup.scene.setup.controls() };
        let shared = Shared::new(setup.scene.clone());
        let engine = engine::Engine::new(activation, &shared, &controls).map_err(Error::design)?;
        match shared.problem() {
            Some(problem) => Err(Error::Design(problem)),
            None => Ok(Self { engine, shared, controls, channels: channels.inputs.max(channels.outputs) }),
        }
    }

    /// How many channels a block has: the setup's inputs or its loudspeakers, whichever are more.
    pub fn channels(&self) -> usize {
        self.channels
    }

    /// The delay from input to output, which never changes.
    pub fn latency_frames(&self) -> usize {
        self.engine.latency_samples()
    }

    /// A handle for showing problems to the user.
    pub fn status(&self) -> Status {
        Status(self.shared.clone())
    }

    /// Moves the head, from the next block on. Once a block is often enough. A part that is not finite is ignored.
    pub fn set_pose(&mut self, pose: Pose) {
        self.controls.placement.pose = pose.inner();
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
        if channels.len() != self.channels {
            return Err(Error::Channels { expected: self.channels, actual: channels.len() });
        }
        let expected = channels[0].len();
        if let Some(other) = channels.iter().find(|channel| channel.len() != expected) {
            return Err(Error::Frames { expected, actual: other.len() });
        }
        self.engine.set_controls(&self.controls);
        self.engine.process(channels, None);
        for unused in &mut channels[self.engine.outputs()..] {
            unused.fill(0.0);
        }
        Ok(())
    }
}
