//! Decodes a file ahead of the audio thread, at the device's rate.

use super::converter::Converter;
use super::playlist::Playing;
use anyhow::Result;
use crossnull_engine::threads::{Background, guarded, lock};
use crossnull_files::content_reader::ContentReader;
use rtrb::{Consumer, Producer, RingBuffer};
use std::collections::VecDeque;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// A pause fades for this long, and so does a player that comes or goes.
pub const FADE_S: f32 = 0.005;
const AHEAD_S: f64 = 2.0;
/// Silence before the file, so that the engine has faded in.
const LEAD_S: f64 = 0.05;
const DEVICE_TAIL_S: f64 = 0.2;

/// What the decoding thread, the audio thread and the owner share.
#[derive(Default)]
struct FeedState {
    played: AtomicU64,
    is_ready: AtomicBool,
    is_paused: AtomicBool,
    /// The frames queued in all, or why it failed.
    end: Mutex<Option<Result<u64>>>,
}

/// The decoding thread's owner.
pub struct FileFeed {
    progress: Arc<FeedState>,
    rate_hz: f64,
    /// As it was at the start.
    playing: Playing,
    _thread: Background,
}

/// Owned by the audio thread.
pub struct FileTap {
    queue: Consumer<f32>,
    inputs: usize,
    progress: Arc<FeedState>,
    /// Fades a pause in and out.
    gain: f32,
    gain_step: f32,
}

/// The decoding thread's end of the queue.
struct Outlet<'a> {
    queue: Producer<f32>,
    samples: u64,
    progress: &'a FeedState,
    closing: &'a AtomicBool,
}

impl Outlet<'_> {
    fn push(&mut self, mut samples: &[f32]) {
        self.samples += samples.len() as u64;
        loop {
            samples = self.queue.push_partial_slice(samples).1;
            if samples.is_empty() || self.closing.load(Ordering::Acquire) {
                return;
            }
            self.progress.is_ready.store(true, Ordering::Release);
            std::thread::park_timeout(Duration::from_millis(50));
        }
    }
}

fn decode(reader: &mut ContentReader, mut converter: Option<Converter>, outlet: &mut Outlet) -> Result<()> {
    let mut packet = Vec::new();
    let mut waiting = VecDeque::<f32>::new();
    let mut has_more = true;
    while has_more && !outlet.closing.load(Ordering::Acquire) {
        has_more = reader.read(&mut packet)?;
        let Some(converter) = &mut converter else {
            outlet.push(&packet);
            continue;
        };
        waiting.extend(&packet);
        if !has_more {
            // Silence pushes the end through.
            waiting.resize(waiting.len() + converter.flushing_samples(), 0.0);
        }
        while waiting.len() >= converter.input().len() {
            for sample in converter.input() {
                *sample = waiting.pop_front().filter(|sample| sample.is_finite()).unwrap_or(0.0);
            }
            converter.step();
            outlet.push(&converter.output);
        }
    }
    Ok(())
}

impl FileFeed {
    /// Returns once enough is decoded to play. `tail_s` of silence follow the file, besides what a device holds back.
    pub fn start(
        mut reader: ContentReader,
        rate_hz: u32,
        start_s: f64,
        tail_s: f64,
    ) -> Result<(Self, FileTap)> {
        reader.file.skip(start_s)?;
        let header = reader.file.header;
        let inputs = reader.content.channels();
        let playing = Playing {
            position_s: start_s,
            length_s: header.frames.map(|frames| frames as f64 / f64::from(header.rate_hz)),
            tracks: reader.file.tracks.clone(),
            content: reader.content,
            notes: reader.file.notes.clone(),
        };
        let converter = (header.rate_hz != rate_hz)
            .then(|| Converter::new(inputs, header.rate_hz, rate_hz))
            .transpose()?;
        let samples = |seconds: f64, rate_hz: u32| inputs * (seconds * f64::from(rate_hz)) as usize;
        let tail = vec![0.0; samples(tail_s + DEVICE_TAIL_S, rate_hz)];
        let lead = vec![0.0; samples(LEAD_S, rate_hz)];
        let (producer, queue) = RingBuffer::new(samples(AHEAD_S, rate_hz));
        let progress = Arc::<FeedState>::default();
        let shared = progress.clone();
        let thread = Background::spawn("file", move |closing| {
            let mut outlet = Outlet { queue: producer, samples: 0, progress: &shared, closing };
            outlet.push(&lead);
            let outcome = guarded("reading the file", || decode(&mut reader, converter, &mut outlet));
            outlet.push(&tail);
            *lock(&shared.end) = Some(outcome.map(|()| outlet.samples / inputs as u64));
            shared.is_ready.store(true, Ordering::Release);
        })?;
        while !progress.is_ready.load(Ordering::Acquire) {
            std::thread::sleep(Duration::from_millis(2));
        }
        let feed = Self { progress: progress.clone(), rate_hz: rate_hz.into(), playing, _thread: thread };
        Ok((feed, FileTap { queue, inputs, progress, gain: 0.0, gain_step: 1.0 / (FADE_S * rate_hz as f32) }))
    }

    pub fn playing(&self) -> Playing {
        let played_s = (self.progress.played.load(Ordering::Relaxed) as f64 / self.rate_hz - LEAD_S).max(0.0);
        let position_s = (self.playing.position_s + played_s).min(self.playing.length_s.unwrap_or(f64::MAX));
        Playing { position_s, ..self.playing.clone() }
    }

    pub fn pause(&self, is_paused: bool) {
        self.progress.is_paused.store(is_paused, Ordering::Relaxed);
    }

    /// Some once it has all been played, or has failed.
    pub fn take_end(&self) -> Option<Result<()>> {
        let played = self.progress.played.load(Ordering::Relaxed);
        let end =
            lock(&self.progress.end).take_if(|end| end.as_ref().map_or(true, |&frames| played >= frames));
        end.map(|end| end.map(drop))
    }
}

impl FileTap {
    /// Replaces the inputs.
    pub fn play(&mut self, channels: &mut [&mut [f32]]) {
        let frames = channels[0].len().min(self.queue.slots() / self.inputs);
        for channel in channels.iter_mut() {
            channel.fill(0.0);
        }
        let is_paused = self.progress.is_paused.load(Ordering::Relaxed);
        for frame in 0..frames {
            self.gain =
                (self.gain + if is_paused { -self.gain_step } else { self.gain_step }).clamp(0.0, 1.0);
            if self.gain == 0.0 {
                break;
            }
            self.progress.played.fetch_add(1, Ordering::Relaxed);
            for input in 0..self.inputs {
                if let (Ok(sample), Some(channel)) = (self.queue.pop(), channels.get_mut(input)) {
                    channel[frame] = self.gain * sample;
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crossnull_files::audio_reader::AudioReader;
    use crossnull_files::wav_writer;
    use crossnull_testing::planar;
    use std::f32::consts::TAU;

    #[test]
    fn a_file_at_another_rate_keeps_its_pitch_level_and_length() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("tone.wav");
        let tone = (0..22_050).map(|frame| 0.5 * (TAU * (frame % 441) as f32 / 44.1).sin()).collect();
        wav_writer::write(&path, &planar([tone]), 44_100.0).unwrap();
        let reader = ContentReader::new(AudioReader::open(&path).unwrap(), &Default::default()).unwrap();
        let (feed, mut tap) = FileFeed::start(reader, 96_000, 0.1, 0.0).unwrap();
        let [mut left, mut right] = [vec![1.0; 96_000], vec![1.0; 96_000]];
        feed.pause(true);
        tap.play(&mut [&mut left, &mut right]);
        assert!(feed.take_end().is_none() && feed.playing().position_s == 0.1 && left == [0.0; 96_000]);
        feed.pause(false);
        tap.play(&mut [&mut left, &mut right]);
        assert!(left == right && feed.take_end().unwrap().is_ok());
        let energy: f32 = left.iter().map(|sample| sample * sample).sum();
        assert!((energy / (0.4 * 96_000.0 * 0.125) - 1.0).abs() < 0.002, "{energy}");
        assert_eq!(left.windows(2).filter(|pair| pair[0] < 0.25 && pair[1] >= 0.25).count(), 400);
    }
}
