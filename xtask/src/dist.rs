//! The release archive: both bundles, the command, the camera tracker, the manual and the notices.

use crate::install::{copy, remove};
use crate::notices::notices;
use crate::shell::{build_standalone, bundle, run, target_dir};
use anyhow::Result;
use std::env::consts::{ARCH, EXE_SUFFIX, OS};
use std::path::Path;
use std::process::Command;

pub fn dist() -> Result<()> {
    let (version, notices) = notices()?;
    let name = format!("crossnull-{version}-{OS}-{ARCH}");
    let dist = target_dir().join("dist");
    let folder = dist.join(&name);
    remove(&folder)?;
    let credits = ["crates/crossnull-core/assets", "crates/crossnull-papers/assets"];
    for part in credits {
        std::fs::create_dir_all(folder.join(part))?;
        copy(&Path::new(part).join("README.md"), &folder.join(part).join("README.md"))?;
    }
    std::fs::write(folder.join("THIRD-PARTY.txt"), notices)?;
    for part in ["README.md", "LICENSE-MIT", "LICENSE-APACHE", "docs", "crates/crossnull-core/README.md"] {
        copy(Path::new(part), &folder.join(part))?;
    }
    // The bundles are built apart from the command, so that they do not link to ALSA or JACK.
    bundle()?;
    for bundle in ["Crossnull.clap", "Crossnull.vst3"] {
        copy(&target_dir().join("bundled").join(bundle), &folder.join(bundle))?;
    }
    build_standalone()?;
    let command = format!("crossnull{EXE_SUFFIX}");
    std::fs::copy(target_dir().join("release").join(&command), folder.join(command))?;
    crate::camera::build_into(&folder)?;

    let archive = format!("{name}.{}", if cfg!(windows) { "zip" } else { "tar.gz" });
    run(Command::new("tar").args(["-acf", &archive, &name]).current_dir(&dist))?;
    println!("{}", dist.join(archive).display());
    Ok(())
}
