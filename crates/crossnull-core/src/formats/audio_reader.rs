//! Audio files of any supported kind, read a packet at a time.

use super::about;
use super::wav_reader::{WavReader, is_wav};
use crate::acoustics::responses::Responses;
use crate::dsp::planar::Planar;
use crate::dsp::simd::peak;
use crate::scene::limits::{RATE_HZ, within};
use anyhow::{Context, Result, anyhow, ensure};
use std::fs::File;
use std::io::{BufRead, BufReader, Seek};
use std::path::{Path, PathBuf};
use symphonia::core::codecs::audio::AudioDecoder;
use symphonia::core::errors::Error;
use symphonia::core::formats::{FormatReader, TrackType};
use symphonia::core::io::MediaSourceStream;

/// The decoder behind an [`AudioReader`].
enum Source {
    Wav(WavReader<BufReader<File>>),
    Coded { container: Box<dyn FormatReader>, decoder: Box<dyn AudioDecoder>, track: u32 },
}

/// Reads an audio file of any known kind, a packet at a time.
pub struct AudioReader {
    path: PathBuf,
    source: Source,
    pub channels: usize,
    pub rate_hz: u32,
    /// The length, if the file states it.
    pub frames: Option<u64>,
    /// A file shorter than this is damaged. Lossy formats only estimate their length.
    promised_frames: u64,
    frames_read: u64,
}

impl AudioReader {
    pub fn open(path: &Path) -> Result<Self> {
        about(path, || {
            let mut file = BufReader::new(File::open(path).context("cannot open it")?);
            let start = file.fill_buf().context("cannot read it")?;
            ensure!(!start.is_empty(), "the file is empty");
            let lossless = is_wav(start) || start.starts_with(b"fLaC") || start.starts_with(b"FORM");
            let (source, channels, rate_hz, frames) = if is_wav(start) {
                let wav = WavReader::new(file)?;
                let channels = wav.channels;
                let rate_hz = wav.rate_hz;
                let frames = wav.frames;
                (Source::Wav(wav), channels, rate_hz, frames)
            } else {
                open_coded(file.into_inner())?
            };
            within("its sample rate", f64::from(rate_hz), RATE_HZ)?;
            let promised_frames = frames.filter(|_| lossless).unwrap_or(0);
            Ok(Self { path: path.into(), source, channels, rate_hz, frames, promised_frames, frames_read: 0 })
        })
    }

    /// Replaces `samples` with the next interleaved ones. Returns false at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        samples.clear();
        let outcome = self.decode(samples).and_then(|()| {
            let promised_s = self.promised_frames as f64 / f64::from(self.rate_hz);
            ensure!(
                !samples.is_empty() || self.frames_read >= self.promised_frames,
                "the file is cut short; its header promises {promised_s:.3} s"
            );
            Ok(!samples.is_empty())
        });
        self.frames_read += (samples.len() / self.channels) as u64;
        about(&self.path, || {
            outcome.with_context(|| format!("at {:.3} s", self.frames_read as f64 / f64::from(self.rate_hz)))
        })
    }

    fn decode(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        let (container, decoder, track) = match &mut self.source {
            Source::Wav(wav) => return wav.read(samples),
            Source::Coded { container, decoder, track } => (container, decoder, *track),
        };
        while samples.is_empty() {
            let packet = match container.next_packet() {
                Ok(Some(packet)) => packet,
                Ok(None) => break,
                Err(Error::IoError(error)) if error.kind() == std::io::ErrorKind::UnexpectedEof => break,
                Err(error) => return Err(anyhow!("the audio is damaged ({error})")),
            };
            if packet.track_id == track {
                let audio =
                    decoder.decode(&packet).map_err(|error| anyhow!("the audio is damaged ({error})"))?;
                ensure!(
                    audio.num_planes() == self.channels && audio.spec().rate() == self.rate_hz,
                    "the channel count or sample rate changes"
                );
                audio.copy_to_vec_interleaved(samples);
            }
        }
        Ok(())
    }
}

fn open_coded(mut file: File) -> Result<(Source, usize, u32, Option<u64>)> {
    file.rewind().context("only WAV can be read from a pipe")?;
    let stream = MediaSourceStream::new(Box::new(file), Default::default());
    let container = symphonia::default::get_probe()
        .probe(&Default::default(), stream, Default::default(), Default::default())
        .map_err(|error| {
            anyhow!("it is not WAV, AIFF, FLAC, MP3 or Ogg Vorbis audio, or its header is damaged ({error})")
        })?;
    let track = container.default_track(TrackType::Audio).context("it has no audio track")?;
    let parameters =
        track.codec_params.as_ref().and_then(|codec| codec.audio()).context("its audio coding is unknown")?;
    let decoder = symphonia::default::get_codecs()
        .make_audio_decoder(parameters, &Default::default())
        .map_err(|error| anyhow!("its audio coding is not supported; convert it to WAV or FLAC ({error})"))?;
    let channels = parameters.channels.as_ref().map(|channels| channels.count()).filter(|&count| count > 0);
    let (channels, rate_hz) =
        channels.zip(parameters.sample_rate).context("its header gives no channel count or sample rate")?;
    let (track, frames) = (track.id, track.num_frames);
    Ok((Source::Coded { container, decoder, track }, channels, rate_hz, frames))
}

/// A whole audio file with finite samples.
pub fn read_audio(path: &Path, longest_s: f64) -> Result<Responses> {
    let mut reader = AudioReader::open(path)?;
    let rate_hz = f64::from(reader.rate_hz);
    let mut all = Vec::new();
    let mut packet = Vec::new();
    while reader.read(&mut packet)? {
        all.extend(&packet);
        ensure!(
            (all.len() / reader.channels) as f64 <= longest_s * rate_hz,
            "{}: it is longer than the limit of {longest_s} s",
            path.display()
        );
    }
    about(path, || {
        all.first().context("it has no samples")?;
        ensure!(peak(&all).is_finite(), "it has samples that are not finite");
        Ok(Responses { rate_hz, taps: Planar::from_interleaved(&all, reader.channels) })
    })
}
