//! Copies the bundles to where hosts look for a user's plugins, and the programs to the user's data folder.

use crate::build::{self, Purpose};
use crate::files::{copy, remove};
use crate::programs::Build;
use crate::shell::{require_standalone, target_dir};
use anyhow::{Context, Result};
use std::fs;
use std::path::{Path, PathBuf};

pub fn install() -> Result<()> {
    build::everything(Purpose::Release)?;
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
    crate::manual::write(&folder)?;
    let build = Build::native();
    let camera =
        crate::camera::fetch_models().and_then(|()| build.copy_camera(&target_dir().join("models"), &folder));
    for (name, outcome) in
        [("the camera tracker", camera), ("the standalone", install_standalone(&build, &folder))]
    {
        match outcome {
            Ok(()) => eprintln!("Installed {name} in {}", folder.display()),
            Err(error) => eprintln!("warning: the plugins are installed, but not {name}: {error:#}"),
        }
    }
    Ok(())
}

/// On Linux it also goes into the desktop's menu.
fn install_standalone(build: &Build, folder: &Path) -> Result<()> {
    require_standalone()?;
    build.copy_program("crossnull", folder)?;
    build.copy_standalone(folder)?;
    if cfg!(target_os = "linux") {
        let menu = folder.with_file_name("applications");
        let program = folder.join("crossnull-app");
        let entry = format!(
            "[Desktop Entry]\nType=Application\nName=Crossnull\nComment=Binaural sound over loudspeakers\nExec=\"{}\" %F\nIcon=audio-speakers\nCategories=AudioVideo;Audio;\n",
            program.display()
        );
        fs::create_dir_all(&menu)?;
        fs::write(menu.join("crossnull.desktop"), entry)?;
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
