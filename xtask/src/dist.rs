//! The release archive: both bundles, the programs, the manual and the notices.

use crate::install::{copy, remove};
use crate::notices::notices;
use crate::programs::Build;
use crate::shell::{build_standalone, bundle, run, target_dir};
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::process::Command;

pub fn dist() -> Result<()> {
    // The bundles are built apart from the command, so that they do not link to ALSA or PipeWire.
    bundle()?;
    build_standalone()?;
    crate::camera::build()?;
    pack(&Build::native(), true).map(drop)
}

/// Returns the folder that the archive was made from.
pub fn pack(build: &Build, has_standalone: bool) -> Result<PathBuf> {
    let name = format!("crossnull-{}-{}-{}", env!("CARGO_PKG_VERSION"), build.os, build.arch);
    let dist = target_dir().join("dist");
    let folder = dist.join(&name);
    remove(&folder)?;
    let credits = ["crates/crossnull-core/assets", "crates/crossnull-papers/assets"];
    for part in credits {
        std::fs::create_dir_all(folder.join(part))?;
        copy(&Path::new(part).join("README.md"), &folder.join(part).join("README.md"))?;
    }
    std::fs::write(folder.join("THIRD-PARTY.txt"), notices(build.triple)?)?;
    for part in ["README.md", "LICENSE-MIT", "LICENSE-APACHE", "docs", "crates/crossnull-core/README.md"] {
        copy(Path::new(part), &folder.join(part))?;
    }
    for bundle in ["Crossnull.clap", "Crossnull.vst3"] {
        copy(&build.folder.join("bundled").join(bundle), &folder.join(bundle))?;
    }
    build.copy_program("crossnull", &folder)?;
    if has_standalone {
        build.copy_standalone(&folder)?;
    }
    build.copy_camera(&target_dir().join("models"), &folder)?;

    let archive = format!("{name}.{}", if build.os == "windows" { "zip" } else { "tar.gz" });
    remove(&dist.join(&archive))?;
    // GNU tar, which some Windows shells have first on the path, writes no zip.
    let mut packer =
        if build.os == "windows" { Command::new(crate::test::python()?) } else { Command::new("tar") };
    packer.args(if build.os == "windows" { &["-m", "zipfile", "-c"][..] } else { &["-czf"] });
    run(packer.args([&archive, &name]).current_dir(&dist))?;
    println!("{}", dist.join(archive).display());
    Ok(folder)
}
