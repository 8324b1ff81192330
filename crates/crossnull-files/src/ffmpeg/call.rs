//! Calls ffmpeg or ffprobe safely on a file, and reads its complaint.

use crate::text::excerpt;
use anyhow::Result;
use std::ffi::OsString;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

/// A file to decode.
#[derive(Clone)]
pub(crate) struct Input {
    pub path: PathBuf,
    /// ffmpeg's name for its kind, if it has no header to tell that by.
    pub format: Option<&'static str>,
}

/// With the prefix and the whitelist, no name is an option or a protocol, and no playlist reaches the network.
pub(super) fn command(
    program: &Path,
    Input { path, format }: &Input,
    input_options: &[&str],
) -> Result<Command> {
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
pub(super) fn last_words(messages: &str) -> Option<String> {
    let line =
        messages.lines().rfind(|line| !line.trim().is_empty() && !line.contains("Last message repeated"))?;
    Some(excerpt(line.rsplit([':', ']']).next().unwrap_or(line).trim()).to_string())
}
