//! Audio that the user's own ffmpeg decodes, streamed through a pipe.

use crate::audio_header::{AudioHeader, Tracks};
use crate::length::Counting;
use crate::text::excerpt;
use crate::wav_reader::WavReader;
use anyhow::{Context, Result, bail, ensure};
use crossnull_engine::limits::RATE_HZ;
use std::ffi::OsString;
use std::io::{BufRead, BufReader, Read, Seek};
use std::path::{Path, PathBuf};
use std::process::{Child, ChildStdout, Command, Stdio};
use std::sync::atomic::{AtomicBool, Ordering};

static IS_ALLOWED: AtomicBool = AtomicBool::new(false);

/// Where Homebrew and MacPorts put it. A program that the Finder starts has none of them on its path.
const MACOS_FOLDERS: [&str; 3] = ["/opt/homebrew/bin", "/usr/local/bin", "/opt/local/bin"];
/// A higher rate than the engine takes is halved until it is no more than this, which also removes DSD's noise.
const RESAMPLED_HZ: u32 = 96_000;
/// The codings of broadcasts, whose layout changes with the programme.
const CHANGEABLE: [&str; 5] = ["ac3", "eac3", "aac", "aac_latm", "dts"];
const VIDEO_DECODERS: [&str; 5] = ["[h264 ", "[hevc ", "[mpeg2video ", "[mpeg4 ", "[NULL "];
/// A larger file is looked at in so many places, and not throughout.
const MOST_SEARCHED_BYTES: u64 = 16 * crate::MEBIBYTE;
const SEARCHED_PLACES: u32 = 100;

/// Only a program of its own calls this. A plugin must start nothing inside its host.
pub fn allow() {
    IS_ALLOWED.store(true, Ordering::Relaxed);
}

/// None unless it is allowed and on the path.
pub fn program() -> Option<PathBuf> {
    let folders = std::env::var_os("PATH").filter(|_| IS_ALLOWED.load(Ordering::Relaxed))?;
    let name = format!("ffmpeg{}", std::env::consts::EXE_SUFFIX);
    let is_usual_path = cfg!(target_os = "macos") && !folders.is_empty();
    std::env::split_paths(&folders)
        .chain(MACOS_FOLDERS.iter().filter(|_| is_usual_path).map(PathBuf::from))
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
    /// The stream says that it is Ambisonics, which its mask cannot.
    pub is_ambisonic: bool,
    pub notes: Vec<String>,
    /// Its last complaint, once it has ended. It plays on past a damaged packet, and counts that as a success.
    pub complaint: Option<String>,
}

/// A file to decode.
#[derive(Clone, Copy)]
pub struct Input<'a> {
    pub path: &'a Path,
    /// ffmpeg's name for its kind, if it has no header to tell that by.
    pub format: Option<&'static str>,
}

/// With the prefix and the whitelist, no name is an option or a protocol, and no playlist reaches the network.
fn command(program: &Path, Input { path, format }: Input, input_options: &[&str]) -> Result<Command> {
    let mut input = OsString::from("file:");
    input.push(std::path::absolute(path)?);
    let mut command = Command::new(program);
    command.args(["-hide_banner", "-protocol_whitelist", "file"]).args(input_options);
    command
        .args(format.into_iter().flat_map(|format| ["-f", format]))
        .arg("-i")
        .arg(input)
        .stdin(Stdio::null());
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
    if length > 4096 {
        // The first line is only a part of one.
        bytes.drain(..bytes.iter().position(|&byte| byte == b'\n').unwrap_or(0));
    }
    // A broadcast starts in the middle of a picture, which says nothing of its sound.
    let is_of_sound = |line: &&str| !VIDEO_DECODERS.iter().any(|name| line.starts_with(name));
    last_words(&String::from_utf8_lossy(&bytes).lines().filter(is_of_sound).collect::<Vec<_>>().join("\n"))
}

/// The layout of the widest part of a track, as ffprobe finds it, with its number of channels.
fn widest_part(program: &Path, input: Input, track: usize, listing: &str) -> Option<(usize, String)> {
    let ffprobe = program.with_file_name(format!("ffprobe{}", std::env::consts::EXE_SUFFIX));
    let stream = format!("a:{track}");
    let mut options = vec![
        "-v",
        "quiet",
        "-select_streams",
        &stream,
        "-show_entries",
        "frame=channels,channel_layout",
        "-of",
        "csv=p=0",
    ];

    // A broadcast's clock starts anywhere.
    let start_s = listing
        .split(", start: ")
        .nth(1)
        .and_then(|rest| rest.split(',').next()?.parse().ok())
        .unwrap_or(0.0);
    let step_s = duration_s(listing).unwrap_or(0.0) / f64::from(SEARCHED_PLACES);
    let places = (0..SEARCHED_PLACES).map(|index| format!("{:.2}%+#4", start_s + step_s * f64::from(index)));
    let places = places.collect::<Vec<_>>().join(",");
    if input.path.metadata().ok()?.len() > MOST_SEARCHED_BYTES {
        options.extend(["-read_intervals", &places]);
    }
    let frames = command(&ffprobe, input, &options).ok()?.output().ok()?.stdout;
    let layout = |line: &str| {
        let mut fields = line.split(',');
        let channels = fields.next()?.parse().ok()?;
        // It becomes part of a filter, so it must be a plain name such as `5.1(side)`.
        let name = fields.next().filter(|name| {
            name.chars().all(|letter| letter.is_ascii_alphanumeric() || ".()-".contains(letter))
        })?;
        (name != "unknown").then(|| (channels, name.into()))
    };
    String::from_utf8_lossy(&frames).lines().filter_map(layout).max()
}

impl FfmpegReader {
    /// `wanted` counts the audio tracks from 0. Without it, the default one is read.
    pub fn new(program: &Path, input: Input, wanted: Option<usize>, start_s: f64) -> Result<Self> {
        let mut options = vec!["-nostdin", "-guess_layout_max", "0"];
        // With no output named, it lists the streams and fails.
        let listing = command(program, input, &options)?.output().context("ffmpeg cannot be started")?.stderr;
        let listing = String::from_utf8_lossy(&listing);
        ensure!(
            listing.contains("Stream #0:"),
            "ffmpeg cannot read it: {}",
            last_words(&listing).unwrap_or("it gives no reason".into())
        );
        let audio: Vec<&str> = listing.lines().filter(|line| track_name(line).is_some()).collect();
        let default = audio.iter().position(|line| line.contains("(default)"));
        let tracks = Tracks::new(audio.iter().copied().filter_map(track_name).collect(), wanted.or(default))?;
        let details = audio[tracks.chosen].split_once(": Audio: ").map_or("", |(_, details)| details);
        let coding = details.split([' ', ',']).next().unwrap_or("");
        let layout = details.split(", ").nth(2).unwrap_or("");

        let start = start_s.to_string();
        options.extend(["-v", "error"]);
        if start_s > 0.0 {
            options.extend(["-ss", &start]);
        }
        if coding.ends_with("ac3") {
            // Its compression is meant for listening at night.
            options.extend(["-drc_scale", "0"]);
        }
        let mut decoder = command(program, input, &options)?;
        decoder.args(["-map", &format!("0:a:{}", tracks.chosen), "-map_metadata", "-1"]);
        let mut notes = Vec::new();
        let rate_hz = details.split(", ").find_map(|detail| detail.strip_suffix(" Hz")?.parse::<u32>().ok());
        if let Some(rate_hz) = rate_hz.filter(|&rate_hz| f64::from(rate_hz) > *RATE_HZ.end()) {
            let lower_hz = rate_hz >> rate_hz.div_ceil(RESAMPLED_HZ).next_power_of_two().ilog2();
            decoder.args(["-ar", &lower_hz.to_string()]);
            notes.push(format!("it is resampled from {rate_hz} to {lower_hz} Hz"));
        }
        // ffmpeg would mix each later part down to the layout of the first.
        let may_widen = CHANGEABLE.contains(&coding)
            && ["mono", "stereo"].contains(&layout)
            && !listing.contains("Input #0, mov,");
        let widest = may_widen.then(|| widest_part(program, input, tracks.chosen, &listing)).flatten();
        if let Some((_, widest)) = widest.filter(|(channels, _)| *channels > 2) {
            decoder.args(["-af", &format!("aformat=channel_layouts={widest}")]);
            notes.push(format!(
                "it changes from {layout} to {widest}, so its {layout} parts play from the front of that"
            ));
        }
        decoder.args(["-c:a", "pcm_f32le", "-f", "wav", "-"]);
        let mut messages = tempfile::tempfile()?;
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
        let header = AudioHeader {
            frames: duration_s(&listing).map(frame_at),
            counting: Counting::Estimate,
            ..wav.header
        };
        let is_ambisonic = layout.starts_with("ambisonic");
        Ok(Self { wav, process, messages, header, tracks, is_ambisonic, notes, complaint: None })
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
