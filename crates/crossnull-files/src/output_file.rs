//! Files that appear whole or not at all.

use crate::scratch::Unfinished;
use crate::{STANDARD_STREAM, about};
use anyhow::{Context, Result, ensure};
use same_file::Handle;
use std::fs::File;
use std::io::Write;
use std::path::{Path, PathBuf};
use std::time::{Duration, Instant};
use tempfile::NamedTempFile;

/// On Windows, a virus scanner or an indexer holds a new file for a moment.
const PATIENCE: Duration = Duration::from_secs(1);

/// Windows cannot replace a file that is open: access is denied, or sharing is violated.
fn is_held_open(error: &std::io::Error) -> bool {
    cfg!(windows) && matches!(error.raw_os_error(), Some(5 | 32))
}

/// Written beside its destination, and removed again unless committed.
pub struct OutputFile {
    partial: NamedTempFile,
    destination: PathBuf,
    _unfinished: Unfinished,
}

impl OutputFile {
    pub fn create(path: &Path) -> Result<Self> {
        // Through a link, the file it points to is replaced.
        let destination = path.canonicalize().unwrap_or(path.into());
        let existing = destination.metadata().ok();
        ensure!(existing.as_ref().is_none_or(|existing| existing.is_file()), "it is not an ordinary file");
        let folder =
            destination.parent().filter(|folder| !folder.as_os_str().is_empty()).unwrap_or(Path::new("."));
        ensure!(folder.is_dir(), "the folder {} does not exist", folder.display());
        let mut builder = tempfile::Builder::new();
        let partial =
            builder.prefix(".crossnull-").suffix(".partial").make_in(folder, |path| File::create_new(path));
        let partial = partial.context("cannot write in its folder")?;
        // On Windows the only permission is read-only, and such a partial file could not be removed.
        if let Some(existing) = existing.filter(|_| cfg!(unix)) {
            partial.as_file().set_permissions(existing.permissions())?;
        }
        Ok(Self { _unfinished: Unfinished::new(partial.path()), partial, destination })
    }

    /// Ready to commit.
    pub fn holding(path: &Path, bytes: &[u8]) -> Result<Self> {
        let mut output = Self::create(path)?;
        output.file().write_all(bytes).context("cannot write it")?;
        Ok(output)
    }

    pub fn file(&mut self) -> &mut File {
        self.partial.as_file_mut()
    }

    pub fn commit(self) -> Result<()> {
        self.partial.as_file().sync_all().context("cannot write it")?;
        let Self { mut partial, destination, _unfinished } = self;
        let start = Instant::now();
        loop {
            let Err(failure) = partial.persist(&destination) else { return Ok(()) };
            if !is_held_open(&failure.error) {
                return Err(failure.error).context("cannot replace it");
            }
            ensure!(
                start.elapsed() < PATIENCE,
                "cannot replace it: another program has it open, or it is read-only"
            );
            partial = failure.file;
            std::thread::sleep(PATIENCE / 20);
        }
    }
}

pub fn write(path: &Path, bytes: &[u8]) -> Result<()> {
    about(path, || OutputFile::holding(path, bytes)?.commit())
}

/// The ordinary file behind `path`, if there is one. For `-` it is what the standard `stream` was redirected to.
fn identity(path: &Path, stream: fn() -> std::io::Result<Handle>) -> Option<Handle> {
    if path != Path::new(STANDARD_STREAM) {
        // Opening a named pipe would wait for its other end.
        return path.is_file().then(|| Handle::from_path(path).ok())?;
    }
    stream().ok().filter(|handle| handle.as_file().metadata().is_ok_and(|metadata| metadata.is_file()))
}

/// Refuses an output that is one of the inputs, under any name or through a redirection.
pub fn protect_inputs(output: &Path, inputs: impl IntoIterator<Item = impl AsRef<Path>>) -> Result<()> {
    let Some(written) = identity(output, Handle::stdout) else { return Ok(()) };
    for input in inputs {
        let input = input.as_ref();
        let is_same = identity(input, Handle::stdin).is_some_and(|read| read == written);
        ensure!(!is_same, "{}: the output would overwrite the input {}", output.display(), input.display());
    }
    Ok(())
}
