//! Builds the bundles and runs every test, those in Python hosts too.

use crate::shell::{bundle, cargo, is_installed, run, target_dir, under_xvfb};
use anyhow::{Context, Result};
use std::path::PathBuf;
use std::process::Command;

const REQUIREMENTS: &str = "tests/hosts/requirements.txt";

const IGNORED_HOST_TESTS: [&str; 7] =
    ["test", "--release", "--locked", "--test", "bundles", "--", "--ignored"];

pub fn soak() -> Result<()> {
    bundle()?;
    // With more arenas, glibc keeps freed pages that would pass for growth.
    run(cargo(&IGNORED_HOST_TESTS).args(["soak", "--nocapture"]).env("MALLOC_ARENA_MAX", "1"))
}

pub fn test() -> Result<()> {
    bundle()?;
    run(&mut cargo(&["test", "--release", "--locked"]))?;
    if cfg!(target_os = "linux") && is_installed("xvfb-run") {
        run(under_xvfb(cargo(&[]).get_program()).args(IGNORED_HOST_TESTS).arg("window"))?;
    } else {
        eprintln!("Skipped: the test of the real window, which needs Linux and xvfb-run");
    }
    run(Command::new(python()?)
        .args(["-m", "pytest", "-q", "-rs", "tests/hosts"])
        .env("CROSSNULL_TARGET", target_dir()))
}

/// The interpreter of a private environment that has the test requirements.
pub fn python() -> Result<PathBuf> {
    let venv = target_dir().join("venv");
    let python = venv.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    let installed = venv.join("installed.txt");
    let wanted = std::fs::read(REQUIREMENTS)?;
    if !python.exists() || std::fs::read(&installed).ok().as_ref() != Some(&wanted) {
        run(Command::new(if cfg!(windows) { "python" } else { "python3" })
            .args(["-m", "venv", "--clear"])
            .arg(&venv))
        .context("the host tests need Python 3.11 or later with its venv module")?;
        run(Command::new(&python).args(["-m", "pip", "install", "--quiet", "--requirement", REQUIREMENTS]))?;
        std::fs::write(installed, wanted)?;
    }
    Ok(python)
}
