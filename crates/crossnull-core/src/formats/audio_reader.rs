//! Audio files of any supported kind, read a packet at a time.

use super::about;
use super::coded_reader::CodedReader;
use super::wav_reader::{Compressed, WavReader, is_wav};
use crate::acoustics::responses::Responses;
use crate::dsp::planar::Planar;
use crate::dsp::simd::peak;
use crate::scene::limits::{RATE_HZ, within};
use anyhow::{Context, Result, ensure};
use std::fs::File;
use std::io::{BufRead, BufReader};
use std::path::{Path, PathBuf};

/// What a file's header says of its audio.
#[derive(Clone, Copy)]
pub struct AudioHeader {
    pub channels: usize,
    pub rate_hz: u32,
    /// Where the channels belong, as in a WAV file. 0 if it does not say.
    pub channel_mask: u64,
    /// The length, if the file states it.
    pub frames: Option<u64>,
    /// A file shorter than this is damaged. Some formats only estimate their length.
    pub promised_frames: u64,
}

/// The decoder behind an [`AudioReader`].
enum Source {
    Wav(WavReader<BufReader<File>>),
    Coded(CodedReader),
}

/// Reads an audio file of any known kind, a packet at a time.
pub struct AudioReader {
    path: PathBuf,
    source: Source,
    pub header: AudioHeader,
    frames_read: u64,
}

impl Source {
    fn open(path: &Path) -> Result<Self> {
        let mut file = BufReader::new(File::open(path).context("cannot open it")?);
        let start = file.fill_buf().context("cannot read it")?;
        ensure!(!start.is_empty(), "the file is empty");
        if !is_wav(start) {
            return CodedReader::new(file.into_inner()).map(Self::Coded);
        }
        let again = file.get_ref().try_clone()?;
        match WavReader::new(file) {
            Err(error) if error.is::<Compressed>() => CodedReader::new(again).map(Self::Coded).context(error),
            wav => wav.map(Self::Wav),
        }
    }
}

impl AudioReader {
    pub fn open(path: &Path) -> Result<Self> {
        about(path, || {
            let source = Source::open(path)?;
            let header = match &source {
                Source::Wav(wav) => wav.header,
                Source::Coded(coded) => coded.header,
            };
            within("its sample rate", f64::from(header.rate_hz), RATE_HZ)?;
            Ok(Self { path: path.into(), source, header, frames_read: 0 })
        })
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
        samples.clear();
        match &mut self.source {
            Source::Wav(wav) => wav.read(samples)?,
            Source::Coded(coded) => {
                coded.read(samples)?;
                ensure!(
                    self.frames_read > 0 || !samples.is_empty(),
                    "no audio was found in it; if it plays elsewhere, convert it to WAV or FLAC"
                );
            }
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
pub fn read_audio(path: &Path, longest_s: f64) -> Result<Responses> {
    let mut reader = AudioReader::open(path)?;
    let channels = reader.header.channels;
    let rate_hz = f64::from(reader.header.rate_hz);
    let mut all = Vec::new();
    let mut packet = Vec::new();
    while reader.read(&mut packet)? {
        all.extend(&packet);
        ensure!(
            (all.len() / channels) as f64 <= longest_s * rate_hz,
            "{}: it is longer than the limit of {longest_s} s",
            path.display()
        );
    }
    about(path, || {
        all.first().context("it has no samples")?;
        ensure!(peak(&all).is_finite(), "it has samples that are not finite");
        Ok(Responses { rate_hz, taps: Planar::from_interleaved(&all, channels) })
    })
}
