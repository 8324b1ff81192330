//! Decodes files ahead of the audio thread, at the device's rate and with no gap between them.

use super::converter::Converter;
use super::playlist::Playing;
use crate::terminal::tell;
use anyhow::Result;
use crossnull_engine::setup::Content;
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
    /// Each file as it was at its start, with the frames that were queued before it.
    files: Mutex<Vec<(u64, Playing)>>,
    /// The frames queued in all, and whether the last file failed.
    end: Mutex<Option<(u64, Result<()>)>>,
    /// Of the last file that has lost sound.
    warning: Mutex<Option<String>>,
}

/// An opened file, and its place in the playlist.
pub struct Queued {
    pub reader: ContentReader,
    pub index: usize,
}

/// The decoding thread's owner.
pub struct FileFeed {
    progress: Arc<FeedState>,
    rate_hz: f64,

    _thread: Background,
}

/// Owned by the audio thread.
pub struct FileTap {
    queue: Consumer<f32>,
    pub content: Content,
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

/// Files of one rate share a converter, which would otherwise leave a click between them.
struct Resampling {
    from_hz: u32,
    converter: Option<Converter>,
    waiting: VecDeque<f32>,
}

impl Resampling {
    fn new(reader: &ContentReader, to_hz: u32) -> Result<Self> {
        let from_hz = reader.file.header.rate_hz;
        let converter = (from_hz != to_hz).then(|| Converter::new(reader.content.channels(), from_hz, to_hz));
        Ok(Self { from_hz, converter: converter.transpose()?, waiting: VecDeque::new() })
    }

    fn push(&mut self, samples: &[f32], outlet: &mut Outlet) {
        let Some(converter) = &mut self.converter else { return outlet.push(samples) };
        self.waiting.extend(samples);
        while self.waiting.len() >= converter.input().len() {
            for sample in converter.input() {
                *sample = self.waiting.pop_front().filter(|sample| sample.is_finite()).unwrap_or(0.0);
            }
            converter.step();
            outlet.push(&converter.output);
        }
    }

    /// Silence pushes the end through.
    fn flush(&mut self, outlet: &mut Outlet) {
        self.push(&vec![0.0; self.converter.as_ref().map_or(0, Converter::flushing_samples)], outlet);
    }
}

impl Queued {
    fn playing(&self, position_s: f64) -> Playing {
        let file = &self.reader.file;
        Playing {
            index: self.index,
            position_s,
            length_s: file.header.frames.map(|frames| frames as f64 / f64::from(file.header.rate_hz)),
            tracks: file.tracks.clone(),
            content: self.reader.content,
            channels: file.header.channels,
            notes: file.notes.clone(),
        }
    }
}

fn decode(
    mut file: Queued,
    next: impl Fn(usize) -> Option<Queued>,
    rate_hz: u32,
    outlet: &mut Outlet,
) -> Result<()> {
    let content = file.reader.content;
    let mut resampling = Resampling::new(&file.reader, rate_hz)?;
    let mut packet = Vec::new();
    while !outlet.closing.load(Ordering::Acquire) {
        let has_more = file.reader.read(&mut packet)?;
        resampling.push(&packet, outlet);
        if has_more {
            continue;
        }
        if let Some(warning) = file.reader.file.loss.warning() {
            let warning = format!("{}: {warning}", file.reader.file.path.display());
            tell(&format!("warning: {warning}"));
            *lock(&outlet.progress.warning) = Some(warning);
        }
        // Other content needs another engine.
        let Some(following) = next(file.index).filter(|following| following.reader.content == content) else {
            break;
        };
        file = following;
        if file.reader.file.header.rate_hz != resampling.from_hz {
            resampling.flush(outlet);
            resampling = Resampling::new(&file.reader, rate_hz)?;
        }
        lock(&outlet.progress.files).push((outlet.samples / content.channels() as u64, file.playing(0.0)));
    }
    resampling.flush(outlet);
    Ok(())
}

impl FileFeed {
    /// Returns once enough is decoded to play. `next` opens the file that follows the one at an index, if there is
    /// one. `tail_s` of silence follow the last, besides what a device holds back.
    pub fn start(
        mut first: Queued,
        next: impl Fn(usize) -> Option<Queued> + Send + 'static,
        rate_hz: u32,
        start_s: f64,
        tail_s: f64,
    ) -> Result<(Self, FileTap)> {
        first.reader.file.skip(start_s)?;
        let content = first.reader.content;
        let frames = |seconds: f64| (seconds * f64::from(rate_hz)) as usize;
        let tail = vec![0.0; content.channels() * frames(tail_s + DEVICE_TAIL_S)];
        let lead = vec![0.0; content.channels() * frames(LEAD_S)];
        let (producer, queue) = RingBuffer::new(content.channels() * frames(AHEAD_S));
        let files = Mutex::new(vec![(frames(LEAD_S) as u64, first.playing(start_s))]);
        let progress = Arc::new(FeedState { files, ..FeedState::default() });
        let shared = progress.clone();
        let thread = Background::spawn("file", move |closing| {
            let mut outlet = Outlet { queue: producer, samples: 0, progress: &shared, closing };
            outlet.push(&lead);
            let outcome = guarded("reading the file", || decode(first, next, rate_hz, &mut outlet));
            outlet.push(&tail);
            *lock(&shared.end) = Some((outlet.samples / content.channels() as u64, outcome));
            shared.is_ready.store(true, Ordering::Release);
        })?;
        while !progress.is_ready.load(Ordering::Acquire) {
            std::thread::sleep(Duration::from_millis(2));
        }
        let feed = Self { progress: progress.clone(), rate_hz: rate_hz.into(), _thread: thread };
        Ok((
            feed,
            FileTap { queue, content, progress, gain: 0.0, gain_step: 1.0 / (FADE_S * rate_hz as f32) },
        ))
    }

    /// The file that is heard now, which may be an earlier one than is being decoded.
    pub fn playing(&self) -> Playing {
        let played = self.progress.played.load(Ordering::Relaxed);
        let files = lock(&self.progress.files);
        let (start, playing) = files.iter().rfind(|(start, _)| *start <= played).unwrap_or(&files[0]);
        let position_s = playing.position_s + played.saturating_sub(*start) as f64 / self.rate_hz;
        let mut playing =
            Playing { position_s: position_s.min(playing.length_s.unwrap_or(f64::MAX)), ..playing.clone() };
        playing.notes.extend(lock(&self.progress.warning).clone());
        playing
    }

    pub fn pause(&self, is_paused: bool) {
        self.progress.is_paused.store(is_paused, Ordering::Relaxed);
    }

    /// Some once all has been played that could be read.
    pub fn take_end(&self) -> Option<Result<()>> {
        let played = self.progress.played.load(Ordering::Relaxed);
        lock(&self.progress.end).take_if(|(frames, _)| played >= *frames).map(|(_, outcome)| outcome)
    }
}

impl FileTap {
    /// False once a pause has faded out.
    pub fn is_sounding(&self) -> bool {
        self.gain > 0.0 || !self.progress.is_paused.load(Ordering::Relaxed)
    }

    /// Replaces the inputs.
    pub fn play(&mut self, channels: &mut [&mut [f32]]) {
        let inputs = self.content.channels();
        let frames = channels[0].len().min(self.queue.slots() / inputs);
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
            for input in 0..inputs {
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
        let (feed, mut tap) =
            FileFeed::start(Queued { reader, index: 0 }, |_| None, 96_000, 0.1, 0.0).unwrap();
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

    #[test]
    fn two_files_cut_from_one_tone_play_as_the_whole_tone_does_at_any_rate() {
        let folder = tempfile::tempdir().unwrap();
        let tone: Vec<f32> = (0..20_000).map(|frame| 0.5 * (0.1 * frame as f32).sin()).collect();
        let paths = ["whole.wav", "one.wav", "two.wav"].map(|name| folder.path().join(name));
        for (path, part) in paths.iter().zip([&tone[..], &tone[..7777], &tone[7777..]]) {
            wav_writer::write(path, &planar([part.to_vec()]), 44_100.0).unwrap();
        }
        let open = move |index: usize| {
            let reader = ContentReader::new(AudioReader::open(&paths[index]).unwrap(), &Default::default());
            Queued { reader: reader.unwrap(), index }
        };
        for rate_hz in [44_100, 48_000] {
            let [(whole, _), (joined, last)] = [0, 1].map(|first| {
                let open = open.clone();
                let first = open(first);
                let (feed, mut tap) =
                    FileFeed::start(first, move |index| (index == 1).then(|| open(2)), rate_hz, 0.0, 0.0)
                        .unwrap();
                let [mut left, mut right] = [vec![0.0; 48_000], vec![0.0; 48_000]];
                tap.play(&mut [&mut left, &mut right]);
                (left, feed.playing().index)
            });
            crossnull_testing::assert_close(&joined, &whole, 0.0);
            assert_eq!(last, 2);
        }
    }
}
