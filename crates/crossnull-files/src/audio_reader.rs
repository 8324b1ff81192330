//! Audio files of any supported kind, read a packet at a time.

use crate::audio_header::{AudioHeader, Tracks};
use crate::bitstream::{self, Bitstream, BitstreamFinder};
use crate::decoding::{Decoding, open_pipe};
use crate::ffmpeg::{self, FfmpegReader, Input};
use crate::layout::{self, Claim};
use crate::length::{Counting, Loss};
use crate::scratch::Scratch;
use crate::wav_reader::{WavReader, is_wav};
use crate::{STANDARD_STREAM, about};
use anyhow::{Context, Result, anyhow, bail, ensure};
use crossnull_engine::dsp::simd::peak;
use crossnull_engine::dsp::{Audio, Planar};
use crossnull_engine::limits::{RATE_HZ, within};
use std::collections::VecDeque;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};

/// A bitstream is looked for in this many samples from the first sound, after at most this long a silence.
const SEARCHED_SAMPLES: usize = 32_768;
const LONGEST_LEAD_S: usize = 5;
/// A recording or a response that lacks more is refused. A phone's first packet can be a good part of this late.
const MOST_MISSING_S: f64 = 0.5;

/// Reads an audio file of any known kind, a packet at a time.
pub struct AudioReader {
    pub path: PathBuf,
    source: Decoding,
    /// Packets that were decoded to look for a bitstream, and are still to be read.
    ahead: VecDeque<Result<Vec<f32>>>,
    finder: BitstreamFinder,
    /// What is decoded in the file's place: all that came through a pipe unless it is WAV, or a bitstream.
    stored: Option<Scratch>,
    bitstream: Option<Bitstream>,
    pub header: AudioHeader,
    /// What is known of its channels.
    pub(crate) claim: Claim,
    pub tracks: Tracks,
    /// What may surprise about how it is read.
    pub notes: Vec<String>,
    /// Known once it has ended.
    pub loss: Loss,
    frames_read: u64,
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
                Some(Err(stored)) => (Decoding::open(&stored.path, track, &mut notes)?, Some(stored)),
            };
            let tracks = match &source {
                Decoding::Coded(coded) => coded.tracks.clone(),
                Decoding::Ffmpeg(reader) => {
                    notes.extend_from_slice(&reader.track.notes);
                    reader.track.tracks.clone()
                }
                _ => Tracks::new(vec![String::new()], track)?,
            };
            let mut reader = Self {
                path: path.into(),
                header: source.header(),
                source,
                ahead: VecDeque::new(),
                finder: BitstreamFinder::default(),
                stored,
                bitstream: None,
                claim: Claim::Nothing,
                tracks,
                notes,
                loss: Loss::default(),
                frames_read: 0,
            };
            within("its sample rate", f64::from(reader.header.rate_hz), RATE_HZ)?;
            if let Some(bitstream) = reader.look_ahead() {
                reader.decode_bitstream(bitstream)?;
            }
            if reader.header.channels > 2 {
                let is_piped = matches!(reader.source, Decoding::PipedWav(_));
                let file = (!is_piped).then(|| File::open(reader.decoded_path())).transpose()?;
                reader.claim = reader.source.claim(file, reader.tracks.chosen);
            }
            Ok(reader)
        })
    }

    /// Overrules what the file says of its channels, with a layout's name or with a name for each channel.
    pub fn choose_layout(&mut self, words: &str) -> Result<()> {
        self.claim = Claim::Chosen(about(&self.path, || layout::chosen(words, self.header.channels))?);
        Ok(())
    }

    /// Decodes the start of a file of two channels, and says whether that is a bitstream.
    fn look_ahead(&mut self) -> Option<Bitstream> {
        let mut finder = BitstreamFinder::default();
        let (mut silent, mut sounding) = (0, 0);
        while self.header.channels == 2
            && sounding < SEARCHED_SAMPLES
            && silent < 2 * LONGEST_LEAD_S * self.header.rate_hz as usize
        {
            let mut packet = Vec::new();
            let outcome = self.source.read(&mut packet);
            let found = finder.find(&packet);
            let has_ended = packet.is_empty() || outcome.is_err();
            *(if sounding > 0 || peak(&packet) > 0.0 { &mut sounding } else { &mut silent }) += packet.len();
            self.ahead.push_back(outcome.map(|()| packet));
            if found.is_some() || has_ended {
                return found;
            }
        }
        None
    }

    /// Stores the `bitstream` that the samples are, and decodes that in their place.
    fn decode_bitstream(&mut self, bitstream: Bitstream) -> Result<()> {
        let refusal = format!("its samples are not sound, but {}", bitstream.name);
        ensure!(bitstream.format.is_some(), "{refusal}; decode it first");
        ensure!(ffmpeg::program().is_some(), "{refusal}; {}", ffmpeg::advice());
        let mut stored = Scratch::new()?;
        let mut packet = Vec::new();
        let mut has_begun = false;
        while self.decode(&mut packet)? {
            self.frames_read += packet.len() as u64 / 2;
            has_begun |= peak(&packet) > 0.0;
            if has_begun {
                stored.file.write_all(&bitstream::bytes_of(&packet)).context("cannot store it")?;
            }
        }
        (self.stored, self.bitstream, self.frames_read) = (Some(stored), Some(bitstream), 0);
        let reader = self.through_ffmpeg().context("ffmpeg is gone").flatten().context(refusal.clone())?;
        self.header = reader.header;
        self.source = Decoding::Ffmpeg(reader);
        self.notes.push(format!("{refusal}, which is decoded"));
        Ok(())
    }

    /// The notes, and which of several tracks is read, each with the file's name.
    pub fn remarks(&self) -> Vec<String> {
        let tracks = &self.tracks;
        let choice = (tracks.names.len() > 1)
            .then(|| format!("of its audio tracks {}, this is {}", tracks.listed(), tracks.chosen + 1));
        self.notes.iter().chain(&choice).map(|note| format!("{}: {note}", self.path.display())).collect()
    }

    fn decoded_path(&self) -> &Path {
        self.stored.as_ref().map_or(&self.path, |stored| &stored.path)
    }

    fn through_ffmpeg(&self) -> Option<Result<FfmpegReader>> {
        let track = if self.bitstream.is_some() { 0 } else { self.tracks.chosen };
        let format = self.bitstream.and_then(|bitstream| bitstream.format);
        ffmpeg::open(Input { path: self.decoded_path().into(), format }, Some(track))
    }

    /// For one that has read nothing yet. Coded audio may start a packet early.
    pub fn skip(&mut self, time_s: f64) -> Result<()> {
        let frame = (time_s * f64::from(self.header.rate_hz)) as u64;
        if frame == 0 {
            return Ok(());
        }
        let has_jumped = match &mut self.source {
            Decoding::Wav(wav) => wav.seek(frame).is_ok(),
            Decoding::PipedWav(_) => false,
            Decoding::Coded(coded) => coded.seek(frame).is_ok(),
            Decoding::Ffmpeg(reader) => {
                about(&self.path, || reader.seek(time_s))?;
                true
            }
        };
        self.header.counting = Counting::Estimate;
        if has_jumped {
            self.ahead.clear();
            self.frames_read = frame;
        }
        let mut skipped = Vec::new();
        while self.frames_read < frame && self.read(&mut skipped)? {}
        Ok(())
    }

    /// Goes on from the same frame with ffmpeg, which mends more, and fills `samples`.
    fn hand_over(&mut self, samples: &mut Vec<f32>) -> Option<()> {
        let mut reader = self.through_ffmpeg()?.ok()?;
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
        let outcome = self.decode(samples).and_then(|has_more| match self.finder.find(samples) {
            Some(Bitstream { name, .. }) => bail!("its samples are not sound, but {name}"),
            None => Ok(has_more),
        });
        self.frames_read += (samples.len() / self.header.channels) as u64;
        about(&self.path, || {
            outcome.with_context(|| format!("at {:.3} s", self.frames_read as f64 / rate_hz))
        })
    }

    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        samples.clear();
        let mut outcome = match self.ahead.pop_front() {
            Some(packet) => packet.map(|packet| *samples = packet),
            None => self.source.read(samples),
        };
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
        if samples.is_empty() {
            let AudioHeader { frames, counting, rate_hz, .. } = self.header;
            self.loss = Loss::at_end(
                frames.unwrap_or(0),
                counting,
                self.frames_read,
                rate_hz,
                self.source.is_damaged(),
            )?;
        }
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
    check_length(reader.header.promised_frames())?;
    let samples = (reader.header.promised_frames() as usize).saturating_mul(channels);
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
    about(path, || {
        ensure!(reader.loss.missing_s < MOST_MISSING_S, "{}", reader.loss.warning().unwrap_or_default());
        whole_audio(&all, reader.header)
    })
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
                (before / reader.header.channels) as u64 >= reader.header.promised_frames(),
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
