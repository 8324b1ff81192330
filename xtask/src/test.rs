//! Builds the bundles and runs every test, those in Python hosts too.

use crate::shell::{bundle, cargo, is_installed, run, sound_features, target_dir, under_xvfb};
use anyhow::Result;
use std::path::PathBuf;
use std::process::Command;

const REQUIREMENTS: &str = "tests/hosts/requirements.txt";
const IGNORED_HOST_TESTS: [&str; 4] = ["--test", "bundles", "--", "--ignored"];

/// Keeps the user's default profile out of the plugins under test.
pub fn isolate(command: &mut Command) -> &mut Command {
    command.env("CROSSNULL_CONFIG", target_dir().join("no-settings"))
}

/// `command` starts Cargo.
fn cargo_test(mut command: Command) -> Command {
    isolate(&mut command).args(["test", "--release", "--locked"]).args(sound_features());
    command
}

pub fn soak() -> Result<()> {
    bundle()?;
    // With more arenas, glibc keeps freed pages that would pass for growth.
    run(cargo_test(cargo(&[]))
        .args(IGNORED_HOST_TESTS)
        .args(["soak", "--nocapture"])
        .env("MALLOC_ARENA_MAX", "1"))
}

pub fn test() -> Result<()> {
    bundle()?;
    if sound_features().is_empty() {
        eprintln!("Skipped: the standalone, which needs libasound2-dev and libjack-jackd2-dev");
    }
    run(&mut cargo_test(cargo(&[])))?;
    run(&mut cargo(&["test", "--locked", "--package", "xtask"]))?;
    if is_installed("npm") {
        crate::camera::build()?;
        run(&mut cargo(&["test", "--release", "--locked", "--package", "crossnull-camera"]))?;
        run(cargo_test(cargo(&[]))
            .args(IGNORED_HOST_TESTS)
            .arg("camera")
            .env("CROSSNULL_FILM", crate::camera::film(10)?))?;
    } else {
        eprintln!("Skipped: the camera tracker, whose face models need npm");
    }
    if cfg!(target_os = "linux") && is_installed("xvfb-run") {
        run(cargo_test(under_xvfb(cargo(&[]).get_program())).args(IGNORED_HOST_TESTS).arg("window"))?;
    } else {
        eprintln!("Skipped: the test of the real window, which needs Linux and xvfb-run");
    }
    run(pytest()?.arg("tests/hosts"))
}

pub fn pytest() -> Result<Command> {
    let mut command = Command::new(python()?);
    command.args(["-m", "pytest", "-q", "-rs"]).env("CROSSNULL_TARGET", target_dir());
    Ok(command)
}

pub fn python() -> Result<PathBuf> {
    crate::shell::python("venv", REQUIREMENTS)
}
