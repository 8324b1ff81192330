//! Impulse responses that Room EQ Wizard exports, as text or as WAV files.

use crate::audio_reader::read_audio;
use crate::text::{decode, excerpt};
use crate::{MEBIBYTE, about, read_limited};
use anyhow::{Context, Result, ensure};
use crossnull_engine::acoustics::Responses;
use crossnull_engine::dsp::{Planar, fir};
use crossnull_engine::limits::{MOST_SPEAKERS, RATE_HZ, within};
use std::path::{Path, PathBuf};

/// Kept from before the earliest peak, and in all.
const KEPT_BEFORE_S: f64 = 0.02;
const KEPT_S: f64 = 0.8;
/// Peaks further apart than this were not timed against one reference.
const MOST_SPREAD_S: f64 = 0.06;

/// One impulse response from REW.
pub struct RewExport {
    rate_hz: f64,
    start_s: f64,
    /// At their level before normalisation.
    samples: Vec<f64>,
}

impl RewExport {
    fn peak_s(&self) -> f64 {
        let peak = (0..self.samples.len())
            .max_by(|&a, &b| self.samples[a].abs().total_cmp(&self.samples[b].abs()))
            .unwrap_or(0);
        self.start_s + peak as f64 / self.rate_hz
    }
}

pub fn parse(text: &str) -> Result<RewExport> {
    let mut header = Vec::new();
    let mut samples = Vec::new();
    let mut in_data = false;
    for (index, line) in text.lines().map(str::trim).enumerate().filter(|line| !line.1.is_empty()) {
        if let Some(comment) = line.strip_prefix('*') {
            in_data |= comment.to_lowercase().contains("data start");
            continue;
        }
        let (value, label) = line.split_once("//").unwrap_or((line, ""));
        let number =
            value.trim().replacen(',', ".", 1).parse::<f64>().ok().filter(|number| number.abs() < 1e12);
        let number = number.with_context(|| {
            format!(
                "line {}: `{}` is not a number; export the impulse response, not the measurement, as text",
                index + 1,
                excerpt(value)
            )
        })?;
        if in_data { samples.push(number) } else { header.push((label.to_lowercase(), number)) }
    }
    let field = |name: &str| header.iter().find(|entry| entry.0.contains(name)).map(|entry| entry.1);
    let required = |name: &str| {
        field(name)
            .with_context(|| format!("its header has no {name}; it is not REW's impulse response as text"))
    };
    let rate_hz = (1.0 / required("sample interval")?).round();
    let start_s = required("start time")?;
    within("its sample rate", rate_hz, RATE_HZ)?;
    let peak = samples.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
    let stated = field("response length").unwrap_or(0.0);
    ensure!(
        samples.len() as f64 >= stated,
        "the file is cut short: it has {} of its {stated} samples",
        samples.len()
    );
    ensure!(peak > 1e-20, "it has no samples after `* Data start`, or only zeros");
    let gain = field("peak value").map_or(1.0, |before| before.abs() / peak);
    Ok(RewExport { rate_hz, start_s, samples: samples.iter().map(|sample| sample * gain).collect() })
}

/// A WAV has no start time, so all must have been exported with the same one.
fn read_one(path: &Path) -> Result<RewExport> {
    if !has_extension(path, "wav") {
        return about(path, || parse(&decode(&read_limited(path, 128 * MEBIBYTE)?)?));
    }
    let Responses { rate_hz, taps } = read_audio(path, 60.0)?.into();
    about(path, || {
        ensure!(
            taps.channels() == 1,
            "it has {} channels, but REW's responses have one each",
            taps.channels()
        );
        Ok(RewExport { rate_hz, start_s: 0.0, samples: fir::widened(&taps[0]) })
    })
}

fn has_extension(path: &Path, wanted: &str) -> bool {
    path.extension().is_some_and(|extension| extension.eq_ignore_ascii_case(wanted))
}

/// The ear that a file's name gives, as in `left ear`, `ear-R` or `LeftMic`.
fn named_ear(path: &Path) -> Option<usize> {
    let mut name = path.file_stem()?.to_string_lossy().to_lowercase();
    for word in ["left", "right", "speaker"] {
        name = name.replace(word, &format!(" {word} "));
    }
    let words: Vec<&str> =
        name.split(|letter: char| !letter.is_alphabetic()).filter(|word| !word.is_empty()).collect();
    let side = |at: usize| match *words.get(at)? {
        "left" | "l" => Some(0),
        "right" | "r" => Some(1),
        _ => None,
    };
    let at = words.iter().position(|word| ["ear", "mic"].contains(word))?;
    // In `speaker left ear right`, each side follows its word.
    let is_before = side(0).is_some() || side(at + 1).is_none();
    side(if is_before { at.checked_sub(1)? } else { at + 1 })
}

/// Each loudspeaker's left ear and then its right, if every name gives its ear; otherwise as they came.
fn in_channel_order(paths: &[PathBuf]) -> Vec<&PathBuf> {
    let [left, right] =
        [0, 1].map(|ear| paths.iter().filter(|path| named_ear(path) == Some(ear)).collect::<Vec<_>>());
    if [left.len(), right.len()] != [paths.len() / 2; 2] {
        return paths.iter().collect();
    }
    left.into_iter().zip(right).flat_map(<[_; 2]>::from).collect()
}

/// The folder's text files, or else its WAV files, in order of name.
pub fn read_folder(folder: &Path, speakers: usize) -> Result<Responses> {
    let mut paths: Vec<PathBuf> = about(folder, || {
        Ok(folder.read_dir().context("cannot open the folder")?.flatten().map(|entry| entry.path()).collect())
    })?;
    let kind = if paths.iter().any(|path| has_extension(path, "txt")) { "txt" } else { "wav" };
    paths.retain(|path| has_extension(path, kind));
    paths.sort();
    ensure!(
        paths.len() == 2 * speakers,
        "{}: it has {} {kind} files, but {speakers} loudspeakers need {}",
        folder.display(),
        paths.len(),
        2 * speakers
    );
    read_all(&paths)
}

/// Channel by channel, on one time axis.
pub fn read_all(paths: &[PathBuf]) -> Result<Responses> {
    ensure!(
        paths.len().is_multiple_of(2) && (4..=2 * MOST_SPEAKERS).contains(&paths.len()),
        "there are {} files, but each of 2 to {MOST_SPEAKERS} loudspeakers needs two: left ear, then right",
        paths.len()
    );
    let paths = in_channel_order(paths);
    let exports = paths.iter().map(|path| read_one(path)).collect::<Result<Vec<_>>>()?;
    let peak =
        |export: &RewExport| export.samples.iter().fold(0.0, |peak: f64, sample| peak.max(sample.abs()));
    ensure!(
        !exports.iter().all(|export| (peak(export) - 1.0).abs() < 1e-3),
        "every response peaks at full scale, so the levels between the ears are lost; export them without normalising"
    );
    let rate_hz = exports[0].rate_hz;
    let first_s = exports.iter().map(RewExport::peak_s).fold(f64::MAX, f64::min);
    let same_moment = exports.iter().all(|export| (export.peak_s() - first_s) * rate_hz < 1.0);
    ensure!(
        !same_moment,
        "every response peaks at the same time, so the delays between the ears are lost; measure with a timing reference in REW"
    );
    let mut taps = Planar::zeros(exports.len(), (KEPT_S * rate_hz) as usize);
    for ((taps, export), path) in taps.iter_mut().zip(&exports).zip(paths) {
        about(path, || {
            ensure!(
                export.rate_hz == rate_hz,
                "it is at {} Hz, but the first file is at {rate_hz} Hz",
                export.rate_hz
            );
            ensure!(
                export.peak_s() - first_s < MOST_SPREAD_S,
                "it peaks {:.0} ms after another file; measure all against one timing reference",
                1e3 * (export.peak_s() - first_s)
            );
            Ok(())
        })?;
        let offset = (first_s - KEPT_BEFORE_S - export.start_s) * rate_hz;
        let sample = |tap: usize| {
            usize::try_from(offset.floor() as i64 + tap as i64)
                .ok()
                .and_then(|index| export.samples.get(index))
                .copied()
                .unwrap_or(0.0)
        };
        let cut: Vec<f64> = (0..taps.len()).map(sample).collect();
        for (to, from) in taps.iter_mut().zip(fir::shifted(&cut, offset.floor() - offset)) {
            *to = from as f32;
        }
    }
    Ok(Responses { rate_hz, taps })
}
