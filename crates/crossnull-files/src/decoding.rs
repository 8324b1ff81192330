//! Chooses the decoder for a file or a pipe.

use crate::MEBIBYTE;
use crate::audio_header::{AudioHeader, NoSuchTrack};
use crate::coded_reader::{CodedReader, CutShort};
use crate::ffmpeg::{self, FfmpegReader, Input};
use crate::layout::{self, Claim};
use crate::scratch::Scratch;
use crate::wav_reader::{Compressed, WavReader, is_wav};
use anyhow::{Context, Result, anyhow, ensure};
use std::fs::File;
use std::io::{BufRead, BufReader, Read};
use std::path::Path;

/// Of a pipe that has to be stored before it can be read.
const MOST_PIPED_BYTES: u64 = 8192 * MEBIBYTE;
/// So many are tried when the default one cannot be read.
const MOST_TRACKS: usize = 32;

/// The decoder behind an `AudioReader`.
pub enum Decoding {
    Wav(WavReader<BufReader<File>>),
    PipedWav(WavReader<Box<dyn BufRead + Send>>),
    Coded(Box<CodedReader>),
    Ffmpeg(FfmpegReader),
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
    pub fn open(path: &Path, track: Option<usize>, notes: &mut Vec<String>) -> Result<Self> {
        let built_in = Self::built_in(path, track);
        let is_final = match &built_in {
            Ok(Self::Coded(coded)) => !coded.may_lack_treble && !coded.may_widen,
            Ok(_) => true,
            Err(error) => error.is::<NoSuchTrack>() || error.is::<CutShort>(),
        };
        if is_final {
            return built_in;
        }
        let advice = ffmpeg::advice();
        match (ffmpeg::open(Input { path: path.into(), format: None }, track), built_in) {
            (other, Ok(Self::Coded(coded))) if !coded.may_lack_treble => Ok(match other {
                Some(Ok(reader)) if reader.header.channels > 2 => Self::Ffmpeg(reader),
                _ => Self::Coded(coded),
            }),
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

    /// What is known of the channels. `file` is None for a pipe, whose further chunks cannot be reached.
    pub fn claim(&self, mut file: Option<File>, track: usize) -> Claim {
        let AudioHeader { channels, channel_mask, is_furse_malham, .. } = self.header();
        let masked = layout::of_mask(channel_mask, channels);
        if is_furse_malham {
            return Claim::Stated("format", layout::furse_malham(channels));
        }
        if let Some(claim) =
            file.as_mut().and_then(|file| layout::stated_by(file, track, channels, masked.is_some()))
        {
            return claim;
        }
        match self {
            Self::Wav(_) | Self::PipedWav(_) => {
                masked.map_or(Claim::NoMask, |roles| Claim::Stated("channel mask", roles))
            }
            // Symphonia gives these in another order than its own mask has.
            Self::Coded(coded) if coded.is_alac && channels >= 7 => {
                let places =
                    if channels == 7 { "FL FR FC LFE BC BL BR" } else { "FL FR FC LFE FLC FRC BL BR" };
                layout::roles(places).map_or(Claim::Nothing, Claim::Implied)
            }
            Self::Coded(coded) => {
                let tagged = file.filter(|_| coded.is_flac).and_then(|mut file| layout::flac_mask(&mut file));
                match tagged.map(|mask| (mask, layout::of_mask(mask, channels))) {
                    Some((_, Some(roles))) => Claim::Stated("channel mask", roles),
                    // That is how FLAC says that its channels are not loudspeakers.
                    Some((0, None)) => Claim::Nothing,
                    _ => masked.map_or(Claim::Nothing, Claim::Implied),
                }
            }
            Self::Ffmpeg(reader) if reader.track.is_ambisonic => {
                Claim::Stated("header", layout::ambix(channels))
            }
            Self::Ffmpeg(_) => masked.map_or(Claim::Nothing, |roles| Claim::Stated("header", roles)),
        }
    }

    /// For one that has ended: whether it met anything that it could not read.
    pub fn is_damaged(&self) -> bool {
        match self {
            Self::Coded(coded) => coded.is_damaged,
            Self::Ffmpeg(reader) => reader.complaint.is_some(),
            _ => false,
        }
    }

    pub fn header(&self) -> AudioHeader {
        match self {
            Self::Wav(wav) => wav.header,
            Self::PipedWav(wav) => wav.header,
            Self::Coded(coded) => coded.header,
            Self::Ffmpeg(reader) => reader.header,
        }
    }

    /// Replaces `samples` with the next interleaved ones; with none at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        samples.clear();
        match self {
            Self::Wav(wav) => wav.read(samples),
            Self::PipedWav(wav) => wav.read(samples),
            Self::Coded(coded) => coded.read(samples),
            Self::Ffmpeg(reader) => reader.read(samples),
        }
    }
}

/// Uncompressed WAV is read as it comes. Anything else is stored, and that file returned.
pub fn open_pipe(mut pipe: Box<dyn Read + Send>) -> Result<Result<Decoding, Scratch>> {
    let mut start = Vec::new();
    pipe.by_ref().take(4096).read_to_end(&mut start).context("cannot read it")?;
    ensure!(!start.is_empty(), "nothing came from it");
    let is_plain_wav =
        is_wav(&start) && !WavReader::new(&start[..]).is_err_and(|error| error.is::<Compressed>());
    let whole = std::io::Cursor::new(start).chain(pipe);
    if is_plain_wav {
        return Ok(Ok(Decoding::PipedWav(WavReader::new(Box::new(BufReader::new(whole)) as _)?)));
    }
    let mut stored = Scratch::new()?;
    let length =
        std::io::copy(&mut whole.take(MOST_PIPED_BYTES), &mut stored.file).context("cannot store it")?;
    ensure!(length < MOST_PIPED_BYTES, "it is too long to store; pipe it as WAV, which is read as it comes");
    Ok(Err(stored))
}
