//! What ffmpeg and ffprobe find in a file, and the command that decodes one of its tracks.

use super::call::{Input, command, last_words};
use crate::audio_header::Tracks;
use anyhow::{Context, Result, ensure};
use crossnull_engine::limits::RATE_HZ;
use std::path::{Path, PathBuf};
use std::process::Command;

/// Without the second, ffmpeg makes up a layout for a file that has none.
const INPUT_OPTIONS: [&str; 3] = ["-nostdin", "-guess_layout_max", "0"];
/// A higher rate than the engine takes is halved until it is no more than this, which also removes DSD's noise.
const RESAMPLED_HZ: u32 = 96_000;
/// The codings of broadcasts, whose layout changes with the programme.
const CHANGEABLE: [&str; 5] = ["ac3", "eac3", "aac", "aac_latm", "dts"];
/// A larger file is looked at in so many places, and not throughout.
const MOST_SEARCHED_BYTES: u64 = 16 * crate::MEBIBYTE;
const SEARCHED_PLACES: u32 = 100;

/// One audio track of a file. Finding it can take seconds, so it is kept for decoding from another time.
#[derive(Clone)]
pub struct Track {
    program: PathBuf,
    input: Input,
    is_dolby_digital: bool,
    /// The options that change its rate or its layout.
    conversions: Vec<String>,
    pub duration_s: Option<f64>,
    pub tracks: Tracks,
    /// The stream says that it is Ambisonics, which its mask cannot.
    pub is_ambisonic: bool,
    pub notes: Vec<String>,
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

/// The layout of the widest part of a track, as ffprobe finds it, with its number of channels.
fn widest_part(program: &Path, input: &Input, track: usize, listing: &str) -> Option<(usize, String)> {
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

impl Track {
    /// `wanted` counts the audio tracks from 0. Without it, the default one is found.
    pub fn find(program: PathBuf, input: Input, wanted: Option<usize>) -> Result<Self> {
        // With no output named, it lists the streams and fails.
        let listing =
            command(&program, &input, &INPUT_OPTIONS)?.output().context("ffmpeg cannot be started")?;
        let listing = String::from_utf8_lossy(&listing.stderr);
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

        let (mut conversions, mut notes) = (Vec::new(), Vec::new());
        let rate_hz = details.split(", ").find_map(|detail| detail.strip_suffix(" Hz")?.parse::<u32>().ok());
        if let Some(rate_hz) = rate_hz.filter(|&rate_hz| f64::from(rate_hz) > *RATE_HZ.end()) {
            let lower_hz = rate_hz >> rate_hz.div_ceil(RESAMPLED_HZ).next_power_of_two().ilog2();
            conversions.extend(["-ar".into(), lower_hz.to_string()]);
            notes.push(format!("it is resampled from {rate_hz} to {lower_hz} Hz"));
        }
        // ffmpeg would mix each later part down to the layout of the first.
        let may_widen = CHANGEABLE.contains(&coding)
            && ["mono", "stereo"].contains(&layout)
            && !listing.contains("Input #0, mov,");
        let widest = may_widen.then(|| widest_part(&program, &input, tracks.chosen, &listing)).flatten();
        if let Some((_, widest)) = widest.filter(|(channels, _)| *channels > 2) {
            conversions.extend(["-af".into(), format!("aformat=channel_layouts={widest}")]);
            notes.push(format!(
                "it changes from {layout} to {widest}, so its {layout} parts play from the front of that"
            ));
        }
        Ok(Self {
            program,
            input,
            is_dolby_digital: coding.ends_with("ac3"),
            conversions,
            duration_s: duration_s(&listing),
            tracks,
            is_ambisonic: layout.starts_with("ambisonic"),
            notes,
        })
    }

    /// The command that writes the track from `start_s` on to standard output, as WAV.
    pub(super) fn decoder(&self, start_s: f64) -> Result<Command> {
        let start = start_s.to_string();
        let mut options = [&INPUT_OPTIONS[..], &["-v", "error"]].concat();
        if start_s > 0.0 {
            options.extend(["-ss", &start]);
        }
        if self.is_dolby_digital {
            // Its compression is meant for listening at night.
            options.extend(["-drc_scale", "0"]);
        }
        let mut decoder = command(&self.program, &self.input, &options)?;
        decoder.args(["-map", &format!("0:a:{}", self.tracks.chosen), "-map_metadata", "-1"]);
        decoder.args(&self.conversions).args(["-c:a", "pcm_f32le", "-f", "wav", "-"]);
        Ok(decoder)
    }
}
