//! Builds the bundles and runs every test, those in Python hosts too.

use crate::shell::{bundle, cargo, is_installed, run, target_dir, under_xvfb};
use anyhow::Result;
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
    if is_installed("npm") {
        crate::camera::build()?;
        run(&mut cargo(&["test", "--release", "--locked", "--package", "crossnull-camera"]))?;
        run(cargo(&IGNORED_HOST_TESTS).arg("camera").env("CROSSNULL_FILM", crate::camera::film(10)?))?;
    } else {
        eprintln!("Skipped: the camera tracker, whose face models need npm");
    }
    if cfg!(target_os = "linux") && is_installed("xvfb-run") {
        run(under_xvfb(cargo(&[]).get_program()).args(IGNORED_HOST_TESTS).arg("window"))?;
    } else {
        eprintln!("Skipped: the test of the real window, which needs Linux and xvfb-run");
    }
    run(Command::new(python()?)
        .args(["-m", "pytest", "-q", "-rs", "tests/hosts"])
        .env("CROSSNULL_TARGET", target_dir()))
}

pub fn python() -> Result<PathBuf> {
    crate::shell::python("venv", REQUIREMENTS)
}
