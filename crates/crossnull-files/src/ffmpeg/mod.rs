//! Audio that the user's own ffmpeg decodes. This file finds the program.

mod call;
mod reader;
mod track;

pub(crate) use call::Input;
pub(crate) use reader::FfmpegReader;
use track::Track;

use anyhow::Result;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};

static IS_ALLOWED: AtomicBool = AtomicBool::new(false);

/// Where Homebrew and MacPorts put it. A program that the Finder starts has none of them on its path.
const MACOS_FOLDERS: [&str; 3] = ["/opt/homebrew/bin", "/usr/local/bin", "/opt/local/bin"];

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

/// Starts to decode a track, which `wanted` counts from 0. None if there is no ffmpeg.
pub(crate) fn open(input: Input, wanted: Option<usize>) -> Option<Result<FfmpegReader>> {
    Some(Track::find(program()?, input, wanted).and_then(|track| FfmpegReader::new(track, 0.0)))
}
