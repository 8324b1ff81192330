//! The files of crossnull. It is internal: use `crossnull-core`.
//!
//! Every error names the file and, where there is one, the place in it.

pub mod album;
pub mod audio_header;
pub mod audio_reader;
mod bitstream;
mod coded_reader;
pub mod content_reader;
mod decoding;
pub mod ear_responses;
pub mod export;
pub mod ffmpeg;
#[cfg(test)]
mod fuzz;
pub mod head_file;
pub mod layout;
pub mod length;
mod mended;
pub mod motion_file;
mod mp4;
pub mod output_file;
pub mod reports_file;
pub mod rew;
pub mod scene_files;
pub mod scratch;
pub mod setup_file;
pub mod sofa;
pub mod state;
mod stored;
pub mod text;
mod wav_reader;
pub mod wav_writer;

use anyhow::{Context, Result, ensure};
use std::io::Read;
use std::path::Path;

/// As a path, it stands for standard input or output.
pub const STANDARD_STREAM: &str = "-";
pub const MEBIBYTE: u64 = 1 << 20;

/// Puts the file's name in front of any error.
pub fn about<T>(path: &Path, work: impl FnOnce() -> Result<T>) -> Result<T> {
    work().with_context(|| path.display().to_string())
}

/// A whole file, unless it is larger than `limit` bytes.
pub fn read_limited(path: &Path, limit: u64) -> Result<Vec<u8>> {
    let file = std::fs::File::open(path).context("cannot open it")?;
    let mut bytes = Vec::new();
    let fits = file.metadata()?.len() <= limit
        && file.take(limit + 1).read_to_end(&mut bytes).context("cannot read it")? as u64 <= limit;
    ensure!(fits, "it is larger than the limit of {} MiB for this kind of file", limit / MEBIBYTE);
    Ok(bytes)
}

/// Enough of a file to tell its kind.
pub fn first_bytes(path: &Path) -> Result<Vec<u8>> {
    let mut bytes = Vec::new();
    let file = std::fs::File::open(path).context("cannot open it")?;
    file.take(4096).read_to_end(&mut bytes).context("cannot read it")?;
    Ok(bytes)
}

/// A file's name without its folder, to show to the user. The path may have been saved on another system.
pub fn name_of(path: &Path) -> String {
    let path = path.to_string_lossy();
    path.rsplit(['/', '\\']).find(|part| !part.is_empty()).unwrap_or(&path).into()
}
