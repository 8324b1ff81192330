//! Copies the bundles to where hosts look for a user's plugins.

use crate::shell::{bundle, target_dir};
use anyhow::{Context, Result};
use std::fs;
use std::path::{Path, PathBuf};

pub fn install() -> Result<()> {
    bundle()?;
    for format in ["clap", "vst3"] {
        let name = format!("Crossnull.{format}");
        let folder = plugin_folder(format)?;
        let staged = folder.join(format!(".{name}.partial"));
        let installed = folder.join(&name);
        // A running host keeps the old library, which is replaced and not written over.
        fs::create_dir_all(&folder).with_context(|| format!("cannot create {}", folder.display()))?;
        remove(&staged)?;
        copy(&target_dir().join("bundled").join(&name), &staged)?;
        remove(&installed)?;
        fs::rename(&staged, &installed)?;
        eprintln!("Installed {}", installed.display());
    }
    let folder = dirs::data_local_dir().context("there is no data folder")?.join("crossnull");
    match crate::camera::build_into(&folder) {
        Ok(()) => eprintln!("Installed the camera tracker in {}", folder.display()),
        Err(error) => eprintln!("warning: the plugins are installed, but not the camera tracker: {error:#}"),
    }
    Ok(())
}

fn plugin_folder(format: &str) -> Result<PathBuf> {
    let from = |variable: &str| {
        std::env::var_os(variable).map(PathBuf::from).with_context(|| format!("{variable} is not set"))
    };
    Ok(if cfg!(windows) {
        from("LOCALAPPDATA")?.join("Programs").join("Common").join(format.to_uppercase())
    } else if cfg!(target_os = "macos") {
        from("HOME")?.join("Library/Audio/Plug-Ins").join(format.to_uppercase())
    } else {
        from("HOME")?.join(format!(".{format}"))
    })
}

/// A file, or a folder with all in it.
pub fn copy(from: &Path, to: &Path) -> Result<()> {
    if from.is_dir() {
        fs::create_dir_all(to)?;
        fs::read_dir(from)?.try_for_each(|entry| {
            entry.map_err(Into::into).and_then(|entry| copy(&entry.path(), &to.join(entry.file_name())))
        })
    } else {
        fs::copy(from, to)
            .map(drop)
            .with_context(|| format!("cannot copy {} to {}", from.display(), to.display()))
    }
}

pub fn remove(path: &Path) -> Result<()> {
    match path.symlink_metadata() {
        Ok(found) if found.is_dir() => fs::remove_dir_all(path),
        Ok(_) => fs::remove_file(path),
        Err(_) => Ok(()),
    }
    .with_context(|| format!("cannot remove {}", path.display()))
}
