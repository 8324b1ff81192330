//! Builds the bundles and runs every test, those in Python hosts too.

use crate::build::{self, Purpose};
use crate::shell::{cargo, is_installed, run, sound_features, target_dir, under_xvfb};
use anyhow::{Result, ensure};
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
    build::select(isolate(&mut command).args(["test", "--release"]));
    command
}

pub fn soak() -> Result<()> {
    build::everything(Purpose::Tests)?;
    // With more arenas, glibc keeps freed pages that would pass for growth.
    run(cargo_test(cargo(&[]))
        .args(IGNORED_HOST_TESTS)
        .args(["soak", "--nocapture"])
        .env("MALLOC_ARENA_MAX", "1"))
}

/// CI sets the variable, so that it cannot pass by skipping.
fn skip(what: &str) -> Result<()> {
    ensure!(std::env::var_os("CROSSNULL_REQUIRE_TOOLS").is_none(), "not tested: {what}");
    eprintln!("Skipped: {what}");
    Ok(())
}

pub fn test() -> Result<()> {
    build::everything(Purpose::Tests)?;
    if cfg!(target_os = "linux") && sound_features() != ["--features", "pipewire"] {
        skip("the standalone, which needs libasound2-dev, libjack-jackd2-dev and libpipewire-0.3-dev")?;
    }
    run(cargo_test(cargo(&[])).arg("--no-fail-fast"))?;
    run(&mut cargo(&["test", "--locked", "--package", "xtask"]))?;
    if is_installed("npm") {
        crate::camera::fetch_models()?;
        run(cargo_test(cargo(&[]))
            .args(IGNORED_HOST_TESTS)
            .arg("camera")
            .env("CROSSNULL_FILM", crate::camera::film(10)?))?;
    } else {
        skip("the camera tracker, whose face models need npm")?;
    }
    if cfg!(target_os = "linux") && is_installed("xvfb-run") {
        run(cargo_test(under_xvfb(cargo(&[]).get_program())).args(IGNORED_HOST_TESTS).arg("window"))?;
    } else {
        skip("the real window, which needs Linux and xvfb-run")?;
    }
    run(pytest()?.arg("tests/hosts"))
}

pub fn pytest() -> Result<Command> {
    let mut command = Command::new(python()?);
    command.args(["-m", "pytest", "-q", "-rfEs"]).env("CROSSNULL_TARGET", target_dir());
    Ok(command)
}

pub fn python() -> Result<PathBuf> {
    crate::shell::python("venv", REQUIREMENTS)
}
