//! A session's engine, as the work of a sound card's audio thread.

use super::file_feed::FileTap;
use crate::session::Session;
use anyhow::Result;
use crossnull_engine::engine::{Activation, Channels, Engine, Pacing};
use crossnull_engine::setup::Latency;
use crossnull_engine::threads::guarded;
use std::sync::Arc;

/// Owned by the audio thread.
pub struct Player {
    session: Arc<Session>,
    engine: Engine,
    rate_hz: u32,
    pub file: Option<FileTap>,
}

impl Player {
    pub fn new(session: &Arc<Session>, channels: Channels, rate_hz: u32, latency: Latency) -> Result<Self> {
        let activation = Activation { rate_hz: rate_hz.into(), channels, latency, pacing: Pacing::RealTime };
        let engine =
            guarded("starting the engine", || Engine::new(activation, &session.shared, &session.controls()))?;
        Ok(Self { session: session.clone(), engine, rate_hz, file: None })
    }

    pub fn latency_ms(&self) -> u32 {
        (1e3 * self.engine.latency_samples() as f64 / f64::from(self.rate_hz)).round() as u32
    }

    /// Long enough for the end of a file to leave the engine.
    pub fn tail_s(&self) -> f64 {
        self.engine.tail_samples().unwrap_or(0) as f64 / f64::from(self.rate_hz)
            + self.session.shared.scene().target_s()
    }

    /// The rate that it was made for. At any other, it is not run.
    pub fn rate_hz(&self) -> u32 {
        self.rate_hz
    }

    /// Overwrites the inputs with the outputs. There are channels for any content, whatever the device has.
    pub fn process(&mut self, channels: &mut [&mut [f32]], microphones: [&[f32]; 2]) {
        match &mut self.file {
            Some(file) => file.play(channels),
            None => self.session.sounding_inputs.note(channels, self.rate_hz.into()),
        }
        self.engine.set_controls(&self.session.controls());
        let outputs = self.engine.outputs();
        self.engine.process(channels, Some(microphones));
        for spare in channels.iter_mut().skip(outputs) {
            spare.fill(0.0);
        }
    }

    /// A measurement needs the microphones' clock left as it is.
    pub fn is_measuring(&self) -> bool {
        self.session.params.measure.value()
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::bridge::{FIRST_SLACK_S, bridge};
    use crate::audio::callback::{Callback, Part};
    use crate::audio::file_feed::FileFeed;
    use crate::heap_guard::without_heap;
    use crossnull_engine::dsp::simd::peak;
    use crossnull_files::audio_reader::AudioReader;
    use crossnull_files::content_reader::ContentReader;
    use crossnull_files::wav_writer;
    use crossnull_testing::{noise, scene};

    #[test]
    fn the_audio_threads_never_use_the_heap_through_a_file_a_bridge_and_a_swap() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("song.wav");
        wav_writer::write(&path, &noise(2, 20_000, 0.1, 1), 44_100.0).unwrap();
        let session = Arc::new(Session::new(scene("")));
        let channels = Channels { inputs: 2, outputs: 2 };
        let (mut callback, mut link) = Callback::new(channels);
        let (mut sender, mut receiver) = bridge(2, 48_000, 48_000, FIRST_SLACK_S).unwrap();
        let reader = ContentReader::new(AudioReader::open(&path).unwrap(), &Default::default()).unwrap();
        let (_feed, tap) = FileFeed::start(reader, 48_000, 0.0, 0.0).unwrap();
        let mut player = Player::new(&session, channels, 48_000, Latency::Normal).unwrap();
        player.file = Some(tap);
        let mut block = 0;
        for (next, is_heard) in [(Some(Box::new(player)), true), (None, false)] {
            assert!(link.incoming.push(next).is_ok());
            let mut loudest = 0.0;
            without_heap(|| {
                for _ in 0..40 {
                    block += 1;
                    let now_s = f64::from(block) * 300.0 / 48_000.0;
                    sender.send(300, now_s, |_, _| 0.5);
                    receiver.steer(300, now_s, false);
                    let read = |part: Part| receiver.receive(part.microphones, part.frames.len());
                    callback.run(48_000, 300, read, |part| loudest = peak(part.channels.samples()));
                }
            });
            assert!(link.retired.pop().is_ok() && (loudest > 0.01) == is_heard);
        }
    }
}
