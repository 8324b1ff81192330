//! Audio files of any supported kind, read a packet at a time.

use crate::audio_header::{AudioHeader, NoSuchTrack, Tracks};
use crate::coded_reader::{CodedReader, CutShort};
use crate::ffmpeg::{self, FfmpegReader};
use crate::wav_reader::{Compressed, WavReader, is_wav};
use crate::{MEBIBYTE, STANDARD_STREAM, about};
use anyhow::{Context, Result, anyhow, ensure};
use crossnull_engine::dsp::simd::peak;
use crossnull_engine::dsp::{Audio, Planar};
use crossnull_engine::limits::{RATE_HZ, within};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::{Path, PathBuf};
use tempfile::TempPath;

/// Of a pipe that has to be stored before it can be read.
const MOST_PIPED_BYTES: u64 = 8192 * MEBIBYTE;
/// So many are tried when the default one cannot be read.
const MOST_TRACKS: usize = 32;

/// The decoder behind an [`AudioReader`].
enum Decoding {
    Wav(WavReader<BufReader<File>>),
    PipedWav(WavReader<Box<dyn BufRead + Send>>),
    Coded(Box<CodedReader>),
    Ffmpeg(FfmpegReader),
}

/// Reads an audio file of any known kind, a packet at a time.
pub struct AudioReader {
    pub path: PathBuf,
    source: Decoding,
    /// What came through a pipe, unless it is WAV. Other kinds cannot be read without going back.
    stored: Option<TempPath>,
    pub header: AudioHeader,
    pub tracks: Tracks,
    /// What may surprise about how it is read.
    pub notes: Vec<String>,
    frames_read: u64,
}

impl Decoding {
    fn built_in(path: &Path, track: Option<usize>) -> Result<Self> {
        let mut file = BufReader::new(File::open(path)?);
        let coded = |file: File| CodedReader::new(file, track).map(|coded| Self::Coded(coded.into()));
        if !is_wav(file.fill_buf()?) {
            return coded(file.into_inner());
        }
        let again = file.get_ref().try_clone()?;
        match WavReader::new(file) {
            Err(error) if error.is::<Compressed>() => coded(again).context(error),
            wav => wav.map(Self::Wav),
        }
    }

    /// The built-in decoders come first, then ffmpeg, and without that any other track.
    fn open(path: &Path, track: Option<usize>, notes: &mut Vec<String>) -> Result<Self> {
        let built_in = Self::built_in(path, track);
        let is_final = match &built_in {
            Ok(Self::Coded(coded)) => !coded.may_lack_treble,
            Ok(_) => true,
            Err(error) => error.is::<NoSuchTrack>() || error.is::<CutShort>(),
        };
        if is_final {
            return built_in;
        }
        let advice = ffmpeg::advice();
        match (ffmpeg::program().map(|program| FfmpegReader::new(&program, path, track, 0.0)), built_in) {
            (Some(Ok(reader)), _) => Ok(Self::Ffmpeg(reader)),
            (_, Ok(source)) => {
                notes.push(format!("if it is HE-AAC, its treble is missing; {advice}"));
                Ok(source)
            }
            (Some(Err(refusal)), Err(_)) if refusal.is::<NoSuchTrack>() => Err(refusal),
            (Some(Err(refusal)), Err(error)) => Err(anyhow!("{error:#}; {refusal:#}")),
            (None, Err(error)) => {
                let others = (0..MOST_TRACKS)
                    .filter(|_| track.is_none())
                    .map(|other| Self::built_in(path, Some(other)));
                let mut others =
                    others.take_while(|other| !other.as_ref().is_err_and(|error| error.is::<NoSuchTrack>()));
                let source = others.find_map(Result::ok).with_context(|| format!("{error:#}; {advice}"))?;
                notes.push(format!(
                    "another track plays in place of the default one, since {error:#}; {advice}"
                ));
                Ok(source)
            }
        }
    }

    fn header(&self) -> AudioHeader {
        match self {
            Self::Wav(wav) => wav.header,
            Self::PipedWav(wav) => wav.header,
            Self::Coded(coded) => coded.header,
            Self::Ffmpeg(reader) => reader.header,
        }
    }

    fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        samples.clear();
        match self {
            Self::Wav(wav) => wav.read(samples),
            Self::PipedWav(wav) => wav.read(samples),
            Self::Coded(coded) => coded.read(samples),
            Self::Ffmpeg(reader) => reader.read(samples),
        }
    }
}

/// Uncompressed WAV is read as it comes. Anything else is stored, and the name of its file returned.
fn open_pipe(mut pipe: Box<dyn Read + Send>) -> Result<Result<Decoding, TempPath>> {
    let mut start = Vec::new();
    pipe.by_ref().take(4096).read_to_end(&mut start).context("cannot read it")?;
    ensure!(!start.is_empty(), "nothing came from it");
    let is_plain_wav =
        is_wav(&start) && !WavReader::new(&start[..]).is_err_and(|error| error.is::<Compressed>());
    let whole = std::io::Cursor::new(start).chain(pipe);
    if is_plain_wav {
        return Ok(Ok(Decoding::PipedWav(WavReader::new(Box::new(BufReader::new(whole)) as _)?)));
    }
    let mut file = tempfile::NamedTempFile::new()?;
    let length = std::io::copy(&mut whole.take(MOST_PIPED_BYTES), &mut file).context("cannot store it")?;
    ensure!(length < MOST_PIPED_BYTES, "it is too long to store; pipe it as WAV, which is read as it comes");
    Ok(Err(file.into_temp_path()))
}

impl AudioReader {
    pub fn open(path: &Path) -> Result<Self> {
        Self::open_track(path, None)
    }

    /// `track` counts the audio tracks from 0. Without it, the default one is read.
    pub fn open_track(path: &Path, track: Option<usize>) -> Result<Self> {
        about(path, || {
            let mut notes = Vec::new();
            let piped = if path == Path::new(STANDARD_STREAM) {
                Some(open_pipe(Box::new(std::io::stdin()))?)
            } else {
                let file = File::open(path).context("cannot open it")?;
                let facts = file.metadata()?;
                ensure!(!facts.is_file() || facts.len() > 0, "the file is empty");
                (!facts.is_file()).then(|| open_pipe(Box::new(file))).transpose()?
            };
            let (source, stored) = match piped {
                None => (Decoding::open(path, track, &mut notes)?, None),
                Some(Ok(source)) => (source, None),
                Some(Err(stored)) => (Decoding::open(&stored, track, &mut notes)?, Some(stored)),
            };
            let tracks = match &source {
                Decoding::Coded(coded) => coded.tracks.clone(),
                Decoding::Ffmpeg(reader) => reader.tracks.clone(),
                _ => Tracks::new(vec![String::new()], track)?,
            };
            let header = source.header();
            within("its sample rate", f64::from(header.rate_hz), RATE_HZ)?;
            Ok(Self { path: path.into(), source, stored, header, tracks, notes, frames_read: 0 })
        })
    }

    /// The notes, and which of several tracks is read, each with the file's name.
    pub fn remarks(&self) -> Vec<String> {
        let tracks = &self.tracks;
        let choice = (tracks.names.len() > 1)
            .then(|| format!("of its audio tracks {}, this is {}", tracks.listed(), tracks.chosen + 1));
        self.notes.iter().chain(&choice).map(|note| format!("{}: {note}", self.path.display())).collect()
    }

    fn through_ffmpeg(&self, start_s: f64) -> Option<Result<FfmpegReader>> {
        let path = self.stored.as_deref().unwrap_or(&self.path);
        Some(FfmpegReader::new(&ffmpeg::program()?, path, Some(self.tracks.chosen), start_s))
    }

    /// For one that has read nothing yet. Coded audio may start a packet early.
    pub fn skip(&mut self, time_s: f64) -> Result<()> {
        let frame = (time_s * f64::from(self.header.rate_hz)) as u64;
        if frame == 0 {
            return Ok(());
        }
        let has_jumped = match &mut self.source {
            Decoding::Wav(wav) => wav.skip(frame).is_ok(),
            Decoding::PipedWav(_) => false,
            Decoding::Coded(coded) => coded.seek(frame).is_ok(),
            Decoding::Ffmpeg(_) => {
                let reader = self.through_ffmpeg(time_s).context("ffmpeg is gone").flatten();
                self.source = Decoding::Ffmpeg(about(&self.path, || reader)?);
                true
            }
        };
        self.header.promised_frames = 0;
        if has_jumped {
            self.frames_read = frame;
        }
        let mut skipped = Vec::new();
        while self.frames_read < frame && self.read(&mut skipped)? {}
        Ok(())
    }

    /// Goes on from the same frame with ffmpeg, which mends more, and fills `samples`.
    fn hand_over(&mut self, samples: &mut Vec<f32>) -> Option<()> {
        let mut reader = self.through_ffmpeg(0.0)?.ok()?;
        let shape = |header: AudioHeader| (header.channels, header.rate_hz);
        (shape(reader.header) == shape(self.header)).then_some(())?;
        let mut to_skip = self.frames_read as usize * self.header.channels;
        samples.clear();
        while samples.is_empty() {
            reader.read(samples).ok().filter(|()| !samples.is_empty())?;
            to_skip -= samples.drain(..to_skip.min(samples.len())).len();
        }
        self.source = Decoding::Ffmpeg(reader);
        Some(())
    }

    /// Replaces `samples` with the next interleaved ones. Returns false at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let rate_hz = f64::from(self.header.rate_hz);
        let outcome = self.decode(samples);
        self.frames_read += (samples.len() / self.header.channels) as u64;
        about(&self.path, || {
            outcome.with_context(|| format!("at {:.3} s", self.frames_read as f64 / rate_hz))
        })
    }

    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let mut outcome = self.source.read(samples);
        if matches!(self.source, Decoding::Coded(_) | Decoding::Ffmpeg(_))
            && self.frames_read == 0
            && samples.is_empty()
        {
            outcome = outcome.and(Err(anyhow!("no audio was found in it")));
        }
        if let Err(error) = outcome {
            let is_mended = matches!(self.source, Decoding::Coded(_)) && self.hand_over(samples).is_some();
            ensure!(is_mended, error);
        }
        let AudioHeader { promised_frames, rate_hz, .. } = self.header;
        ensure!(
            !samples.is_empty() || self.frames_read >= promised_frames,
            "the file is cut short; its header promises {:.3} s",
            promised_frames as f64 / f64::from(rate_hz)
        );
        Ok(!samples.is_empty())
    }
}

/// A whole audio file with finite samples.
pub fn read_audio(path: &Path, longest_s: f64) -> Result<Audio> {
    let mut reader = AudioReader::open(path)?;
    let channels = reader.header.channels;
    let rate_hz = f64::from(reader.header.rate_hz);
    let check_length = |frames: u64| {
        let name = path.display();
        ensure!(frames as f64 <= longest_s * rate_hz, "{name}: it is longer than the limit of {longest_s} s");
        Ok(())
    };
    // By its header first, so that none of it is decoded in vain.
    check_length(reader.header.promised_frames)?;
    let samples = (reader.header.promised_frames as usize).saturating_mul(channels);
    let mut all = Vec::new();
    // It is held twice in the end, and running out of memory then would abort.
    ensure!(
        all.try_reserve_exact(samples.saturating_mul(2)).is_ok(),
        "{}: its {channels} channels are too much to hold in memory; save only the tracks that are needed",
        path.display()
    );
    all.shrink_to(samples);
    let mut packet = Vec::new();
    while reader.read(&mut packet)? {
        all.extend(&packet);
        check_length((all.len() / channels) as u64)?;
    }
    about(path, || whole_audio(&all, reader.header))
}

/// The same for an uncompressed WAV file in memory.
pub fn parse_wav(bytes: &[u8]) -> Result<Audio> {
    ensure!(is_wav(bytes), "it is neither SOFA nor WAV");
    let mut reader = WavReader::new(bytes)?;
    within("its sample rate", f64::from(reader.header.rate_hz), RATE_HZ)?;
    let mut all = Vec::new();
    loop {
        let before = all.len();
        reader.read(&mut all)?;
        if all.len() == before {
            ensure!(
                (before / reader.header.channels) as u64 >= reader.header.promised_frames,
                "it is cut short"
            );
            return whole_audio(&all, reader.header);
        }
    }
}

fn whole_audio(samples: &[f32], header: AudioHeader) -> Result<Audio> {
    ensure!(!samples.is_empty(), "it has no samples");
    ensure!(peak(samples).is_finite(), "it has samples that are not finite");
    Ok(Audio { rate_hz: header.rate_hz.into(), samples: Planar::from_interleaved(samples, header.channels) })
}
