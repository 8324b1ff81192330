//! A session's engine, as the work of a sound card's audio thread.

use super::callback::Processor;
use super::file_feed::FileTap;
use crate::plugin::session::Session;
use anyhow::Result;
use crossnull_core::engine::{Activation, Channels, Engine, Pacing};
use crossnull_core::scene::choices::Latency;
use crossnull_core::threads::guarded;
use std::sync::Arc;

/// No device runs this far ahead, so the engine never takes it for a bounce and waits.
const REAL_TIME: Pacing = Pacing::Unknown { largest_block: usize::MAX };

/// Owned by the audio thread.
pub struct Player {
    session: Arc<Session>,
    engine: Engine,
    rate_hz: u32,
    pub file: Option<FileTap>,
}

impl Player {
    pub fn new(session: &Arc<Session>, channels: Channels, rate_hz: u32, latency: Latency) -> Result<Self> {
        let activation = Activation { rate_hz: rate_hz.into(), channels, latency, pacing: REAL_TIME };
        let engine =
            guarded("starting the engine", || Engine::new(activation, &session.shared, &session.controls()))?;
        Ok(Self { session: session.clone(), engine, rate_hz, file: None })
    }

    pub fn latency_ms(&self) -> u32 {
        (1e3 * self.engine.latency_samples() as f64 / f64::from(self.rate_hz)).round() as u32
    }

    /// Long enough for the end of a file to leave the engine and the device.
    pub fn tail_samples(&self) -> usize {
        let target = self.session.shared.scene().recordings.target.clone();
        let target_s = target.map_or(0.0, |target| target.taps.frames() as f64 / target.rate_hz);
        self.engine.tail_samples().unwrap_or(0) + ((target_s + 0.2) * f64::from(self.rate_hz)) as usize
    }
}

impl Processor for Player {
    fn rate_hz(&self) -> u32 {
        self.rate_hz
    }

    fn process(&mut self, channels: &mut [&mut [f32]], microphones: [&[f32]; 2]) {
        if let Some(file) = &mut self.file {
            file.play(channels);
        }
        self.engine.set_controls(&self.session.controls());
        let outputs = self.engine.outputs();
        self.engine.process(channels, Some(microphones));
        for spare in channels.iter_mut().skip(outputs) {
            spare.fill(0.0);
        }
    }

    fn is_measuring(&self) -> bool {
        self.session.params.measure.value()
    }
}
