//! Copies the bundles to where hosts look for a user's plugins, and the programs to the user's data folder.

use crate::build::{self, Purpose};
use crate::files::{copy, remove};
use crate::programs::Build;
use crate::shell::{is_installed, require_standalone, sound_features, target_dir};
use anyhow::{Context, Result};
use std::fs;
use std::path::{Path, PathBuf};
use std::time::Duration;

const READING_TIME: Duration = Duration::from_secs(10);

/// The parts that cannot be built here, each with the Debian packages that it needs.
fn lacking(sound_features: &[&str], has_npm: bool) -> Vec<&'static str> {
    let sound = match sound_features.last() {
        None => Some(
            "the application needs pkg-config libasound2-dev libjack-jackd2-dev libpipewire-0.3-dev libclang-dev",
        ),
        Some(&"standalone") if cfg!(target_os = "linux") => {
            Some("the system's sound needs libpipewire-0.3-dev libclang-dev")
        }
        _ => None,
    };
    sound.into_iter().chain((!has_npm).then_some("the camera tracker needs npm python3-venv")).collect()
}

pub fn install() -> Result<()> {
    let lacking = lacking(&sound_features(), is_installed("npm"));
    for part in &lacking {
        eprintln!("warning: {part}");
    }
    if !lacking.is_empty() {
        eprintln!("Press Ctrl-C and install those packages first, or wait to get the rest without them.");
        // The compiler's lines would push this out of sight.
        std::thread::sleep(READING_TIME);
    }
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

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn what_a_fresh_machine_lacks_is_named_by_its_packages() {
        let words = lacking(&[], false).join("\n");
        assert!(
            ["libasound2-dev", "libpipewire-0.3-dev", "npm"].iter().all(|package| words.contains(package))
        );
        assert!(lacking(&["--features", "pipewire"], true).is_empty());
    }
}
