//! Builds the bundles and runs every test, those in Python hosts too.

use crate::build::{self, Purpose};
use crate::shell::{cargo, is_installed, run, sound_features, target_dir, test_python, under_xvfb};
use crate::test_search::{self, Matches, Target};
use anyhow::{Result, ensure};
use std::process::Command;

const CAMERA: &str = "crossnull-camera";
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
    real_time_tests(&["live_tracker"])?;
    camera_tests(&["camera"])?;
    window_tests(&["window"])?;
    run(pytest()?.arg("tests/hosts"))
}

/// `names` chooses among the ignored tests of the bundles.
fn real_time_tests(names: &[&str]) -> Result<()> {
    run(cargo_test(cargo(&[])).args(IGNORED_HOST_TESTS).args(names))
}

/// Likewise.
fn camera_tests(names: &[&str]) -> Result<()> {
    if !is_installed("npm") {
        return skip("the camera tracker, whose face models need npm");
    }
    crate::camera::fetch_models()?;
    let film = crate::camera::film(10)?;
    run(cargo_test(cargo(&[])).args(IGNORED_HOST_TESTS).args(names).env("CROSSNULL_FILM", film))
}

/// Likewise.
fn window_tests(names: &[&str]) -> Result<()> {
    if !cfg!(target_os = "linux") || !is_installed("xvfb-run") {
        return skip("the real window, which needs Linux and xvfb-run");
    }
    run(cargo_test(under_xvfb(cargo(&[]).get_program())).args(IGNORED_HOST_TESTS).args(names))
}

fn unit_tests(package: &str, names: &[String]) -> Result<()> {
    let mut command = cargo(&["test"]);
    match package {
        "xtask" => command.args(["--locked", "--package", package]),
        CAMERA => build::select(&mut command).args(["--release", "--bin", package]),
        // The camera has no library to build, and with it the features are the whole workspace's.
        "crossnull" => command
            .args(["--locked", "--release", "--lib", "--package", package, "--package", CAMERA])
            .args(sound_features()),
        _ => command.args(["--locked", "--release", "--lib", "--package", package]),
    };
    run(isolate(&mut command).args(["--", "--exact"]).args(names))
}

fn integration_tests(target: &str, names: &[String]) -> Result<()> {
    let is_of_bundles = target == "bundles";
    if is_of_bundles {
        build::for_tests()?;
    }
    run(cargo_test(cargo(&[])).args(["--test", target, "--", "--exact"]).args(names))?;
    let of_module = |module: &str| -> Vec<&str> {
        names.iter().map(String::as_str).filter(|name| is_of_bundles && name.starts_with(module)).collect()
    };
    let [real_time, camera, window] = ["live_tracker::", "camera::", "window::"].map(of_module);
    if !real_time.is_empty() {
        real_time_tests(&real_time)?;
    }
    if !camera.is_empty() {
        camera_tests(&camera)?;
    }
    if !window.is_empty() {
        window_tests(&window)?;
    }
    Ok(())
}

/// Builds only what the tests that match `filter` need, and runs them.
pub fn matching(filter: &str) -> Result<()> {
    let Matches { rust, python } = test_search::matching(filter)?;
    ensure!(!rust.is_empty() || !python.is_empty(), "no test's name, module or file contains `{filter}`");
    for (target, names) in &rust {
        match target {
            Target::Unit(package) => unit_tests(package, names)?,
            Target::Integration(target) => integration_tests(target, names)?,
        }
    }
    if !python.is_empty() {
        build::for_tests()?;
        run(pytest()?.args(python))?;
    }
    Ok(())
}

pub fn pytest() -> Result<Command> {
    let mut command = Command::new(test_python()?);
    command.args(["-m", "pytest", "-q", "-rfEs"]).env("CROSSNULL_TARGET", target_dir());
    Ok(command)
}
