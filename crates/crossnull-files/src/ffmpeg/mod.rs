//! Audio that the user's own ffmpeg decodes. This file finds the program, and calls it safely.

mod reader;
mod track;

pub(crate) use reader::FfmpegReader;
use track::Track;

use crate::text::excerpt;
use anyhow::Result;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};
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

/// A file to decode.
#[derive(Clone)]
pub(crate) struct Input {
    pub path: PathBuf,
    /// ffmpeg's name for its kind, if it has no header to tell that by.
    pub format: Option<&'static str>,
}

/// With the prefix and the whitelist, no name is an option or a protocol, and no playlist reaches the network.
fn command(program: &Path, Input { path, format }: &Input, input_options: &[&str]) -> Result<Command> {
    let mut input = OsString::from("file:");
    input.push(std::path::absolute(path)?);
    let mut command = Command::new(program);
    command.args(["-hide_banner", "-protocol_whitelist", "file"]).args(input_options);
    command.args(format.iter().flat_map(|format| ["-f", format])).arg("-i").arg(input).stdin(Stdio::null());
    #[cfg(windows)]
    {
        const CREATE_NO_WINDOW: u32 = 0x0800_0000;
        std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
    }
    Ok(command)
}

/// Its last message, without the file's name or the decoder's address.
fn last_words(messages: &str) -> Option<String> {
    let line =
        messages.lines().rfind(|line| !line.trim().is_empty() && !line.contains("Last message repeated"))?;
    Some(excerpt(line.rsplit([':', ']']).next().unwrap_or(line).trim()).to_string())
}
