//! Tells what a file is from its content.

use anyhow::{Result, bail};
use crossnull_core::formats::audio_reader::AudioReader;
use crossnull_core::formats::ear_responses::LONGEST_S;
use crossnull_core::formats::sofa::is_sofa;
use crossnull_core::formats::{about, first_bytes, text};
use std::path::{Path, PathBuf};

/// What can be opened.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Kind {
    Setup,
    Profile,
    Sofa,
    /// A folder of REW's responses, one of them, or several.
    Rew,
    /// Loudspeakers' responses at two ears. Only the user knows which of the next two they are.
    EarResponses,
    MeasuredHead,
    Target,
    /// Music, or a recording of the sweeps.
    Sound,
    Recording,
}

fn of_text(text: &str, path: &Path) -> Result<Kind> {
    let text = text.trim_start();
    Ok(if text.starts_with('{') {
        Kind::Profile
    } else if text.starts_with('*') {
        Kind::Rew
    } else if text.contains("time_s") && !text.contains('=') {
        bail!(
            "it is a motion file, which is for `crossnull render`. Here, automate the head or use a tracker"
        );
    } else if text.contains(['=', '[']) || path.extension().is_some_and(|extension| extension == "toml") {
        Kind::Setup
    } else {
        bail!("it is not a setup, a profile, a SOFA file, REW's responses or audio");
    })
}

/// `paths` is not empty.
pub fn recognise(paths: &[PathBuf]) -> Result<Kind> {
    let path = &paths[0];
    if paths.len() > 1 || path.is_dir() {
        return Ok(Kind::Rew);
    }
    let start = about(path, || first_bytes(path))?;
    if is_sofa(&start) || path.extension().is_some_and(|extension| extension == "sofa") {
        return Ok(Kind::Sofa);
    }
    if let Ok(text) = text::decode(&start)
        && !start.is_empty()
    {
        return about(path, || of_text(&text, path));
    }
    let header = AudioReader::open(path)?.header;
    let is_short = header.frames.is_some_and(|frames| frames as f64 <= LONGEST_S * f64::from(header.rate_hz));
    Ok(if is_short && header.channels >= 4 && header.channels.is_multiple_of(2) {
        Kind::EarResponses
    } else {
        Kind::Sound
    })
}
