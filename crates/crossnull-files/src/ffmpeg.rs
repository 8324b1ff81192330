//! Audio that the user's own ffmpeg decodes, streamed through a pipe.

use crate::audio_header::{AudioHeader, Tracks};
use crate::text::excerpt;
use crate::wav_reader::WavReader;
use anyhow::{Context, Result, bail, ensure};
use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

static IS_ALLOWED: AtomicBool = AtomicBool::new(false);

/// Only a program of its own calls this. A plugin must start nothing inside its host.
pub fn allow() {
    IS_ALLOWED.store(true, Ordering::Relaxed);
}

/// None unless it is allowed and on the path.
pub fn program() -> Option<PathBuf> {
    let folders = std::env::var_os("PATH").filter(|_| IS_ALLOWED.load(Ordering::Relaxed))?;
    let name = format!("ffmpeg{}", std::env::consts::EXE_SUFFIX);
    std::env::split_paths(&folders)
        .map(|folder| folder.join(&name))
        .find(|path| path.is_absolute() && path.is_file())
}

/// What to do about a file that needs it, when there is none.
pub fn advice() -> &'static str {
    if IS_ALLOWED.load(Ordering::Relaxed) {
        "install ffmpeg, and Crossnull will read it through that"
    } else {
        "convert it to WAV or FLAC"
    }
}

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
    pub tracks: Tracks,
    position: u64,
}

/// With the prefix and the whitelist, no name is an option or a protocol, and no playlist reaches the network.
fn command(program: &Path, path: &Path, input_options: &[&str]) -> Result<Command> {
    let mut input = OsString::from("file:");
    input.push(std::path::absolute(path)?);
    let mut command = Command::new(program);
    command.args(["-nostdin", "-hide_banner", "-protocol_whitelist", "file", "-guess_layout_max", "0"]);
    command.args(input_options).arg("-i").arg(input).stdin(Stdio::null());
    #[cfg(windows)]
    {
        const CREATE_NO_WINDOW: u32 = 0x0800_0000;
        std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
    }
    Ok(command)
}

/// From a line such as `Stream #0:1(eng): Audio: ac3, 48000 Hz, 5.1(side), fltp (default)`.
fn track_name(line: &str) -> Option<String> {
    let (stream, details) = line.trim_start().strip_prefix("Stream #0:")?.split_once(": Audio: ")?;
    let language = stream.split(['(', ')']).nth(1).filter(|&language| language != "und");
    let coding = details.split([' ', ',']).next();
    Some(language.into_iter().chain(coding).chain(details.split(", ").nth(2)).collect::<Vec<_>>().join(", "))
}

fn duration_s(listing: &str) -> Option<f64> {
    let clock = listing.lines().find_map(|line| line.strip_prefix("  Duration: "))?.split(',').next()?;
    clock.split(':').try_fold(0.0, |sum, part| Some(60.0 * sum + part.parse::<f64>().ok()?))
}

/// Its last message, without the file's name or the decoder's address.
fn last_words(messages: &str) -> Option<String> {
    let line =
        messages.lines().rfind(|line| !line.trim().is_empty() && !line.contains("Last message repeated"))?;
    Some(excerpt(line.rsplit([':', ']']).next().unwrap_or(line).trim()).to_string())
}

fn complaint(messages: &mut std::fs::File) -> Option<String> {
    let mut bytes = Vec::new();
    let length = messages.metadata().ok()?.len();
    messages.seek(std::io::SeekFrom::Start(length.saturating_sub(4096))).ok()?;
    messages.read_to_end(&mut bytes).ok()?;
    last_words(&String::from_utf8_lossy(&bytes))
}

impl FfmpegReader {
    /// `wanted` counts the audio tracks from 0. Without it, the default one is read.
    pub fn new(program: &Path, path: &Path, wanted: Option<usize>, start_s: f64) -> Result<Self> {
        // With no output named, it lists the streams and fails.
        let listing = command(program, path, &[])?.output().context("ffmpeg cannot be started")?.stderr;
        let listing = String::from_utf8_lossy(&listing);
        ensure!(
            listing.contains("Stream #0:"),
            "ffmpeg cannot read it: {}",
            last_words(&listing).unwrap_or("it gives no reason".into())
        );
        let mut audio = listing.lines().filter(|line| track_name(line).is_some());
        let default = audio.position(|line| line.contains("(default)"));
        let tracks = Tracks::new(listing.lines().filter_map(track_name).collect(), wanted.or(default))?;

        let start = start_s.to_string();
        let options = ["-v", "error", "-ss", &start];
        let mut messages = tempfile::tempfile()?;
        let mut decoder = command(program, path, &options[..if start_s > 0.0 { 4 } else { 2 }])?;
        decoder.args([
            "-map",
            &format!("0:a:{}", tracks.chosen),
            "-map_metadata",
            "-1",
            "-c:a",
            "pcm_f32le",
            "-f",
            "wav",
            "-",
        ]);
        let decoder = decoder.stdout(Stdio::piped()).stderr(messages.try_clone()?).spawn();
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
        let header =
            AudioHeader { frames: duration_s(&listing).map(frame_at), promised_frames: 0, ..wav.header };
        Ok(Self { position: frame_at(start_s), wav, process, messages, header, tracks })
    }

    /// Fills the empty `samples` with the next interleaved ones; with none at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        self.wav.read(samples)?;
        self.position += (samples.len() / self.header.channels) as u64;
        if !samples.is_empty() {
            return Ok(());
        }
        let status = self.process.0.wait()?;
        let complaint = complaint(&mut self.messages);
        ensure!(status.success(), "ffmpeg stopped early: {}", complaint.unwrap_or(status.to_string()));
        // It plays on past a damaged packet, and counts a file that is cut short as a success. A film's sound may
        // also end before its picture, so neither sign is enough alone.
        let stated = self.header.frames.unwrap_or(0);
        let is_short = self.position + (stated / 10).min(self.header.rate_hz.into()) < stated;
        match complaint.filter(|_| is_short) {
            Some(complaint) => bail!("the file is cut short or damaged (ffmpeg: {complaint})"),
            None => Ok(()),
        }
    }
}
