//! The release archive: both bundles, the programs, the manual and the notices.

use crate::build::{self, Purpose};
use crate::files::{copy, remove};
use crate::notices::notices;
use crate::programs::Build;
use crate::shell::{output, require_standalone, run, target_dir};
use anyhow::{Result, ensure};
use std::path::{Path, PathBuf};
use std::process::Command;

/// Ubuntu 22.04's; Debian 12 has the next.
const OLDEST_GLIBC: u32 = 35;

pub fn dist() -> Result<()> {
    require_standalone()?;
    build::everything(Purpose::Release)?;
    crate::camera::fetch_models()?;
    if cfg!(target_os = "linux") {
        check_linking()?;
    }
    let mut build = Build::native();
    if cfg!(target_os = "macos") {
        build::add_other_mac()?;
        build.arch = "universal";
    }
    pack(&build, true).map(drop)
}

/// Everything must start on the oldest system, and the plugins without any sound library.
pub fn check_linking() -> Result<()> {
    for name in ["libcrossnull.so", "crossnull", "crossnull-app", "crossnull-camera"] {
        let listing = output(
            Command::new("readelf")
                .args(["--dynamic", "--version-info"])
                .arg(target_dir().join("release").join(name)),
        )?;
        let needs = listing.lines().filter(|line| !line.contains("WEAK"));
        let minor =
            |line: &str| line.split_once("Name: GLIBC_2.")?.1.split(['.', ' ']).next()?.parse::<u32>().ok();
        let newest = needs.filter_map(minor).max().unwrap_or(0);
        ensure!(
            newest <= OLDEST_GLIBC,
            "{name} needs glibc 2.{newest}; build the release on Debian 12 or older"
        );
        let sound =
            ["libasound", "libjack", "libpipewire"].into_iter().find(|library| listing.contains(library));
        ensure!(
            sound.is_none() || !name.ends_with(".so"),
            "the plugins would need {}",
            sound.unwrap_or_default()
        );
    }
    Ok(())
}

/// Returns the folder that the archive was made from.
pub fn pack(build: &Build, has_standalone: bool) -> Result<PathBuf> {
    let name = format!("crossnull-{}-{}-{}", env!("CARGO_PKG_VERSION"), build.os, build.arch);
    let dist = target_dir().join("dist");
    let folder = dist.join(&name);
    remove(&folder)?;
    let credits = ["crates/crossnull-engine/assets", "crates/crossnull-papers/assets"];
    for part in credits {
        std::fs::create_dir_all(folder.join(part))?;
        copy(&Path::new(part).join("README.md"), &folder.join(part).join("README.md"))?;
    }
    std::fs::write(folder.join("THIRD-PARTY.txt"), notices(build.triple)?)?;
    for part in [
        "README.md",
        "CHANGELOG.md",
        "CONTRIBUTING.md",
        "LICENSE-MIT",
        "LICENSE-APACHE",
        "docs",
        "crates/crossnull-core/README.md",
    ] {
        std::fs::create_dir_all(folder.join(part).with_file_name(""))?;
        copy(Path::new(part), &folder.join(part))?;
    }
    crate::manual::write(&folder)?;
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
        if build.os == "windows" { Command::new(crate::shell::test_python()?) } else { Command::new("tar") };
    packer.args(if build.os == "windows" { &["-m", "zipfile", "-c"][..] } else { &["-czf"] });
    run(packer.args([&archive, &name]).current_dir(&dist))?;
    println!("{}", dist.join(archive).display());
    Ok(folder)
}
