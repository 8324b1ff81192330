//! Files that must not outlive the program, even if a signal ends it.

use crossnull_engine::threads::lock;
use std::fs::File;
use std::path::{Path, PathBuf};
use std::sync::Mutex;

static UNFINISHED: Mutex<Vec<PathBuf>> = Mutex::new(Vec::new());

/// Keeps a file on the list that [`remove_unfinished`] takes, until it is dropped.
pub(crate) struct Unfinished(PathBuf);

impl Unfinished {
    pub fn new(path: &Path) -> Self {
        lock(&UNFINISHED).push(path.into());
        Self(path.into())
    }
}

impl Drop for Unfinished {
    fn drop(&mut self) {
        lock(&UNFINISHED).retain(|path| *path != self.0);
    }
}

/// For a program that is about to exit without dropping anything.
pub fn remove_unfinished() {
    for path in lock(&UNFINISHED).iter() {
        let _ = std::fs::remove_file(path);
    }
}

/// A temporary file that ffmpeg can open too.
pub(crate) struct Scratch {
    pub file: File,
    pub path: PathBuf,
    _named: Option<(tempfile::TempPath, Unfinished)>,
}

impl Scratch {
    /// On Linux it is in no folder, so not even a kill leaves it behind.
    pub fn new() -> std::io::Result<Self> {
        #[cfg(target_os = "linux")]
        {
            let file = tempfile::tempfile()?;
            let descriptor = std::os::fd::AsRawFd::as_raw_fd(&file);
            let path = PathBuf::from(format!("/proc/{}/fd/{descriptor}", std::process::id()));
            if File::open(&path).is_ok() {
                return Ok(Self { file, path, _named: None });
            }
        }
        let (file, named) = tempfile::NamedTempFile::new()?.into_parts();
        let unfinished = Unfinished::new(&named);
        Ok(Self { file, path: named.to_path_buf(), _named: Some((named, unfinished)) })
    }
}
