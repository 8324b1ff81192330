//! Keeps a second tracker from starting, which would fight the first for the camera and the settings.

use anyhow::{Result, bail};
use std::fs::{File, TryLockError};
use std::path::Path;

/// The right to use the cameras. The system takes it back when the program ends, even by a crash.
pub struct Claim {
    _locked: Option<File>,
}

impl Claim {
    /// Locks a file beside `settings`. Where no file can be locked, tracking still works, with a warning.
    pub fn beside(settings: &Path) -> Result<Self> {
        let path = settings.with_extension("lock");
        match locked(&path) {
            Ok(file) => Ok(Self { _locked: Some(file) }),
            Err(TryLockError::WouldBlock) => {
                bail!("another crossnull-camera is already running; use that one, or close it first")
            }
            Err(TryLockError::Error(error)) => {
                eprintln!(
                    "warning: cannot lock {} ({error}), so a second tracker could start",
                    path.display()
                );
                Ok(Self { _locked: None })
            }
        }
    }
}

fn locked(path: &Path) -> Result<File, TryLockError> {
    path.parent().map_or(Ok(()), std::fs::create_dir_all).map_err(TryLockError::Error)?;
    let file =
        File::options().create(true).write(true).truncate(false).open(path).map_err(TryLockError::Error)?;
    file.try_lock().map(|()| file)
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_second_claim_is_refused_until_the_first_ends() {
        let folder = tempfile::tempdir().unwrap();
        let settings = folder.path().join("new/camera.json");
        let first = Claim::beside(&settings).unwrap();
        assert!(Claim::beside(&settings).is_err_and(|error| error.to_string().contains("already running")));
        drop(first);
        assert!(Claim::beside(&settings).is_ok());
    }
}
