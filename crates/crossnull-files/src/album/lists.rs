//! The text of M3U and PLS playlists, and of cue sheets.

use crate::text::excerpt;
use anyhow::{Context, Result, ensure};
use std::collections::BTreeMap;

/// A cue sheet counts the parts of a second as a CD does.
const CUE_FRAMES_PER_S: f64 = 75.0;

/// One track as a list gives it.
#[derive(Debug, Default, PartialEq)]
pub struct Listed {
    pub location: String,
    pub title: Option<String>,
    pub start_s: f64,
}

fn non_empty(text: &str) -> Option<String> {
    Some(text.trim().to_owned()).filter(|text| !text.is_empty())
}

pub fn m3u(text: &str) -> Vec<Listed> {
    let mut tracks = Vec::new();
    let mut title = None;
    for line in text.lines().map(str::trim).filter(|line| !line.is_empty()) {
        if let Some(facts) = line.strip_prefix("#EXTINF:") {
            title = facts.split_once(',').and_then(|(_, title)| non_empty(title));
        } else if !line.starts_with('#') {
            tracks.push(Listed { location: line.into(), title: title.take(), start_s: 0.0 });
        }
    }
    tracks
}

pub fn pls(text: &str) -> Vec<Listed> {
    let mut tracks = BTreeMap::<u32, Listed>::new();
    for (key, value) in text.lines().filter_map(|line| line.split_once('=')) {
        let key = key.trim().to_lowercase();
        let number_after = |name: &str| key.strip_prefix(name)?.parse().ok();
        if let Some(number) = number_after("file") {
            tracks.entry(number).or_default().location = value.trim().into();
        } else if let Some(number) = number_after("title") {
            tracks.entry(number).or_default().title = non_empty(value);
        }
    }
    tracks.into_values().filter(|track| !track.location.is_empty()).collect()
}

/// What is in quotes, if anything is.
fn quoted(text: &str) -> Option<&str> {
    Some(text.strip_prefix('"')?.rsplit_once('"')?.0)
}

/// From minutes, seconds and frames, such as `03:25:60`.
fn cue_time_s(text: &str) -> Option<f64> {
    let parts: Vec<u32> = text.split(':').map(|part| part.parse().ok()).collect::<Option<_>>()?;
    let [minutes, seconds, frames] = parts[..] else { return None };
    Some(60.0 * f64::from(minutes) + f64::from(seconds) + f64::from(frames) / CUE_FRAMES_PER_S)
}

/// A track starts at its index 1, so the pause before it belongs to the track before.
pub fn cue(text: &str) -> Result<Vec<Listed>> {
    let mut tracks = Vec::<Listed>::new();
    let mut file = "";
    let mut title = None;
    let mut is_audio = false;
    for (line, number) in text.lines().zip(1..) {
        let Some((command, rest)) = line.trim().split_once(char::is_whitespace) else { continue };
        let rest = rest.trim();
        match command.to_uppercase().as_str() {
            "FILE" => file = quoted(rest).or(rest.rsplit_once(' ').map(|(name, _)| name)).unwrap_or(rest),
            "TRACK" => (title, is_audio) = (None, rest.to_uppercase().ends_with("AUDIO")),
            "TITLE" => title = non_empty(quoted(rest).unwrap_or(rest)),
            "INDEX" if is_audio => {
                let (index, time) = rest.split_once(char::is_whitespace).unwrap_or((rest, ""));
                let start_s = cue_time_s(time.trim()).with_context(|| {
                    format!("line {number}: `{}` is not a time such as 03:25:60", excerpt(time))
                })?;
                ensure!(!file.is_empty(), "line {number}: no FILE is named before it");
                if index.parse() == Ok(1) {
                    // What comes before a file's first track is played too, so that nothing is left out.
                    let is_first = tracks.last().is_none_or(|last| last.location != file);
                    tracks.push(Listed {
                        location: file.into(),
                        title: title.take(),
                        start_s: if is_first { 0.0 } else { start_s },
                    });
                }
            }
            _ => {}
        }
    }
    Ok(tracks)
}
