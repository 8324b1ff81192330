//! Streams a track from a running ffmpeg.

use super::call::last_words;
use super::track::Track;
use crate::audio_header::AudioHeader;
use crate::length::Counting;
use crate::wav_reader::WavReader;
use anyhow::{Context, Result, bail, ensure};
use std::io::{BufRead, BufReader, Read, Seek};
use std::process::{Child, ChildStdout, Stdio};

const VIDEO_DECODERS: [&str; 5] = ["[h264 ", "[hevc ", "[mpeg2video ", "[mpeg4 ", "[NULL "];

/// Ends the process when dropped.
struct KilledOnDrop(Child);

impl Drop for KilledOnDrop {
    fn drop(&mut self) {
        let _ = self.0.kill();
        let _ = self.0.wait();
    }
}

/// Reads one audio track.
pub struct FfmpegReader {
    wav: WavReader<BufReader<ChildStdout>>,
    process: KilledOnDrop,
    /// Its standard error. A pipe could fill up and stop it.
    messages: std::fs::File,
    pub header: AudioHeader,
    pub track: Box<Track>,
    /// Its last complaint, once it has ended. It plays on past a damaged packet, and counts that as a success.
    pub complaint: Option<String>,
}

fn complaint(messages: &mut std::fs::File) -> Option<String> {
    let mut bytes = Vec::new();
    let length = messages.metadata().ok()?.len();
    messages.seek(std::io::SeekFrom::Start(length.saturating_sub(4096))).ok()?;
    messages.read_to_end(&mut bytes).ok()?;
    if length > 4096 {
        // The first line is only a part of one.
        bytes.drain(..bytes.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    }
    // A broadcast starts in the middle of a picture, which says nothing of its sound.
    let is_of_sound = |line: &&str| !VIDEO_DECODERS.iter().any(|name| line.starts_with(name));
    last_words(&String::from_utf8_lossy(&bytes).lines().filter(is_of_sound).collect::<Vec<_>>().join("\n"))
}

impl FfmpegReader {
    pub(super) fn new(track: Track, start_s: f64) -> Result<Self> {
        let mut messages = tempfile::tempfile()?;
        let decoder = track.decoder(start_s)?.stdout(Stdio::piped()).stderr(messages.try_clone()?).spawn();
        let mut process = KilledOnDrop(decoder.context("ffmpeg cannot be started")?);
        let mut output =
            BufReader::with_capacity(1 << 16, process.0.stdout.take().context("ffmpeg has no output")?);
        if output.fill_buf()?.is_empty() {
            process.0.wait()?;
            bail!(
                "ffmpeg cannot decode it: {}",
                complaint(&mut messages).unwrap_or("it gives no reason".into())
            );
        }
        let wav = WavReader::new(output).context("ffmpeg stopped early")?;
        let frame_at = |time_s: f64| (time_s * f64::from(wav.header.rate_hz)) as u64;
        let header = AudioHeader {
            frames: track.duration_s.map(frame_at),
            counting: Counting::Estimate,
            ..wav.header
        };
        Ok(Self { wav, process, messages, header, track: track.into(), complaint: None })
    }

    /// Starts ffmpeg again at this time.
    pub fn seek(&mut self, time_s: f64) -> Result<()> {
        *self = Self::new(Track::clone(&self.track), time_s)?;
        Ok(())
    }

    /// Fills the empty `samples` with the next interleaved ones; with none at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        self.wav.read(samples)?;
        if samples.is_empty() {
            let status = self.process.0.wait()?;
            self.complaint = complaint(&mut self.messages);
            ensure!(
                status.success(),
                "ffmpeg stopped early: {}",
                self.complaint.take().unwrap_or(status.to_string())
            );
        }
        Ok(())
    }
}
