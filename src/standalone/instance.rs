//! Lets a second start reach the application that is already running with the same settings.
//!
//! The first locks a file beside its settings. A second leaves a request there, which the first looks for.

use anyhow::{Context, Result};
use crossnull_files::{MEBIBYTE, about, read_limited};
use serde::{Deserialize, Serialize};
use std::fs::{File, TryLockError};
use std::path::{Path, PathBuf};

/// What a second start wants of the first.
#[derive(Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct Request {
    pub files: Vec<PathBuf>,
    pub shows_window: bool,
    pub quits: bool,
}

/// The right to be asked. The system takes it back when the program ends, even by a crash.
pub struct Instance {
    _locked: File,
    request: PathBuf,
}

fn beside(settings: &Path, ending: &str) -> PathBuf {
    settings.with_added_extension(ending)
}

impl Instance {
    /// None if another is running.
    pub fn claim(settings: &Path) -> Result<Option<Self>> {
        let path = beside(settings, "lock");
        about(&path, || {
            std::fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
            let file = File::options().create(true).write(true).truncate(false).open(&path)?;
            match file.try_lock() {
                Err(TryLockError::WouldBlock) => return Ok(None),
                locked => locked.context("cannot lock it")?,
            }
            let instance = Self { _locked: file, request: beside(settings, "request") };
            // One that the last run never took is out of date.
            instance.take_request();
            Ok(Some(instance))
        })
    }

    pub fn take_request(&self) -> Option<Request> {
        let bytes = read_limited(&self.request, MEBIBYTE).ok()?;
        std::fs::remove_file(&self.request).ok()?;
        serde_json::from_slice(&bytes).ok()
    }
}

impl Request {
    /// Leaves it for the application that has these settings.
    pub fn send(mut self, settings: &Path) -> Result<()> {
        self.files = self.files.iter().map(std::path::absolute).collect::<Result<_, _>>()?;
        crate::user_folder::write(&beside(settings, "request"), &serde_json::to_string(&self)?)
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_start_reaches_the_first_once_and_never_a_later_one() {
        let folder = tempfile::tempdir().unwrap();
        let settings = folder.path().join("new/settings.json");
        let first = Instance::claim(&settings).unwrap().unwrap();
        assert!(Instance::claim(&settings).unwrap().is_none());
        Request { files: vec!["song.flac".into()], ..Request::default() }.send(&settings).unwrap();
        assert!(first.take_request().unwrap().files[0].is_absolute());
        assert_eq!(first.take_request(), None);
        Request { quits: true, ..Request::default() }.send(&settings).unwrap();
        drop(first);
        assert_eq!(Instance::claim(&settings).unwrap().unwrap().take_request(), None);
    }
}
