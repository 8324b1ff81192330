//! A session's engine, as the work of a sound card's audio thread.

use super::file_feed::FileTap;
use super::input::{Arriving, InputSorter, silence};
use crate::session::Session;
use anyhow::Result;
use crossnull_engine::dsp::Planar;
use crossnull_engine::dsp::simd::peak;
use crossnull_engine::engine::{Activation, Channels, Engine, Pacing};
use crossnull_engine::limits::MOST_INPUTS;
use crossnull_engine::setup::{Content, Controls, Latency};
use crossnull_engine::threads::guarded;
use std::sync::Arc;

/// A device's block is worked through in parts of at most this, so it may have any size.
pub const PART: usize = 128;

/// Owned by the audio thread.
pub struct Player {
    session: Arc<Session>,
    /// None for an output that is left alone.
    engine: Option<Engine>,
    rate_hz: u32,
    pub file: Option<FileTap>,
    sorter: InputSorter,
    /// How many inputs a room to imitate has, if one is loaded.
    target_inputs: Option<usize>,
    /// The input, while a file's part is fetched.
    input: Planar,
    /// How long these controls have held with nothing to play.
    controls: Controls,
    idle_frames: usize,
}

impl Player {
    pub fn new(session: &Arc<Session>, channels: Channels, rate_hz: u32, latency: Latency) -> Result<Self> {
        let activation = Activation { rate_hz: rate_hz.into(), channels, latency, pacing: Pacing::RealTime };
        let engine =
            guarded("starting the engine", || Engine::new(activation, &session.shared, &session.controls()))?;
        let target_inputs = session.shared.scene().target_inputs();
        Ok(Self { engine: Some(engine), target_inputs, ..Self::untouched(session, rate_hz) })
    }

    /// One that passes stereo as it is, and mixes anything wider down.
    pub fn untouched(session: &Arc<Session>, rate_hz: u32) -> Self {
        Self {
            session: session.clone(),
            engine: None,
            rate_hz,
            file: None,
            sorter: InputSorter::new(rate_hz),
            target_inputs: None,
            input: Planar::zeros(MOST_INPUTS, PART),
            controls: session.controls(),
            idle_frames: 0,
        }
    }

    pub fn latency_s(&self) -> f64 {
        self.engine.as_ref().map_or(0, Engine::latency_samples) as f64 / f64::from(self.rate_hz)
    }

    /// Long enough for the end of a file to leave the engine.
    pub fn tail_s(&self) -> f64 {
        let tail_samples = self.engine.as_ref().and_then(Engine::tail_samples).unwrap_or(0);
        tail_samples as f64 / f64::from(self.rate_hz) + self.session.shared.scene().target_s()
    }

    /// The rate that it was made for. At any other, it is not run.
    pub fn rate_hz(&self) -> u32 {
        self.rate_hz
    }

    /// Leaves the input and any file in `channels`, and returns their content.
    fn gather(&mut self, channels: &mut [&mut [f32]], arriving: Arriving) -> Content {
        let mut content = self.sorter.sort(channels, arriving, self.session.params.content());
        if arriving == Arriving::AsSet {
            self.session.sounding_inputs.note(channels, self.rate_hz.into());
        } else if self.target_inputs.is_some_and(|inputs| inputs < content.channels()) {
            self.sorter.convert(channels, content, Content::Stereo);
            content = Content::Stereo;
        }
        let Some(file) = self.file.as_mut().filter(|file| file.is_sounding()) else { return content };
        // Other programs are still heard, as they are beside any player.
        self.sorter.convert(channels, content, file.content);
        for (kept, channel) in self.input.iter_mut().zip(channels.iter()) {
            kept[..channel.len()].copy_from_slice(channel);
        }
        file.play(channels);
        for (channel, kept) in channels.iter_mut().zip(self.input.iter()) {
            for (sample, kept) in channel.iter_mut().zip(kept) {
                *sample += kept;
            }
        }
        file.content
    }

    /// Overwrites the inputs with the outputs. There are channels for any content, whatever the device has.
    pub fn process(&mut self, channels: &mut [&mut [f32]], microphones: [&[f32]; 2], arriving: Arriving) {
        let content = self.gather(channels, arriving);
        self.session.set_playing_content(content);
        let Some(engine) = &mut self.engine else {
            return self.sorter.convert(channels, content, Content::Stereo);
        };
        let controls = self.session.controls();
        let is_idle = std::mem::replace(&mut self.controls, controls) == controls
            && self.session.shared.test_sound().is_none()
            && channels.iter().all(|channel| peak(channel) == 0.0);
        self.idle_frames = if is_idle { self.idle_frames.saturating_add(channels[0].len()) } else { 0 };
        // All has died away and any new filter is in, so the output is the silence that came in.
        if engine.tail_samples().is_some_and(|tail| self.idle_frames > tail + self.rate_hz as usize) {
            return;
        }
        engine.set_controls(&controls);
        engine.process(channels, Some(microphones));
        silence(channels, engine.outputs());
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
    use crate::audio::file_feed::{FileFeed, Queued};
    use crate::heap_guard::without_heap;
    use crossnull_files::audio_reader::AudioReader;
    use crossnull_files::content_reader::ContentReader;
    use crossnull_files::wav_writer;
    use crossnull_testing::{noise, scene};

    #[test]
    fn other_programs_are_heard_beside_a_file_and_while_it_is_paused() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("song.wav");
        wav_writer::write(
            &path,
            &crossnull_testing::planar([vec![0.25; 96_000], vec![0.25; 96_000]]),
            48_000.0,
        )
        .unwrap();
        let reader = ContentReader::new(AudioReader::open(&path).unwrap(), &Default::default()).unwrap();
        let (feed, tap) = FileFeed::start(Queued { reader, index: 0 }, |_| None, 48_000, 0.0, 0.0).unwrap();
        let mut player = Player::untouched(&Arc::new(Session::new(scene(""))), 48_000);
        player.file = Some(tap);
        for (is_paused, wanted) in [(false, 0.75), (true, 0.5)] {
            feed.pause(is_paused);
            let play = |_| {
                let mut channels = [[0.5; PART]; 8];
                let microphones = [&[0.0; PART][..]; 2];
                player.process(
                    &mut channels.each_mut().map(|own| &mut own[..]),
                    microphones,
                    Arriving::Stereo,
                );
                channels[0][0]
            };
            assert_eq!((0..100).map(play).collect::<Vec<_>>()[99], wanted);
        }
    }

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
        let (_feed, tap) = FileFeed::start(Queued { reader, index: 0 }, |_| None, 48_000, 0.0, 0.0).unwrap();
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
