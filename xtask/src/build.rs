//! One build for everything. Cargo compiles a crate again for each new set of features, so all tasks share this one.

use crate::shell::{cargo, run, sound_features, target_dir};
use anyhow::Result;
use std::process::Command;

/// What a build is for. The tests' dependencies change some features, so it is one or the other.
#[derive(Clone, Copy, PartialEq)]
pub enum Purpose {
    Release,
    Tests,
}

/// Gives a Cargo command the packages and the features.
pub fn select(command: &mut Command) -> &mut Command {
    command.args(["--locked", "--workspace", "--exclude", "xtask"]).args(sound_features())
}

/// The programs and the bundles. The linker drops the sound libraries from the bundles, which call none of them.
pub fn everything(purpose: Purpose) -> Result<()> {
    let mut command = cargo(&["build", "--release", "--lib", "--bins"]);
    if purpose == Purpose::Tests {
        command.args(["--tests", "--examples"]);
    }
    build_and_bundle(command)
}

/// The programs and the bundles as the tests get them, without building any test.
pub fn for_tests() -> Result<()> {
    // Any example brings in the features of the tests' dependencies.
    build_and_bundle(cargo(&["build", "--release", "--lib", "--bins", "--example", "realtime"]))
}

fn build_and_bundle(mut command: Command) -> Result<()> {
    run(select(&mut command))?;
    nice_plug_xtask::bundle(&target_dir(), "crossnull", &["--release".into()], false)
}

/// On a Mac, joins the built programs and bundles with those for the other kind of processor.
pub fn add_other_mac() -> Result<()> {
    let other = if cfg!(target_arch = "aarch64") { "x86_64-apple-darwin" } else { "aarch64-apple-darwin" };
    run(select(&mut cargo(&["build", "--release", "--lib", "--bins", "--target", other])))?;
    for name in ["libcrossnull.dylib", "crossnull", "crossnull-app", "crossnull-camera"] {
        let [own, others] =
            [target_dir(), target_dir().join(other)].map(|folder| folder.join("release").join(name));
        // Cargo's own copy is a link to the same file, and must stay as it is.
        let joined = own.with_added_extension("universal");
        run(Command::new("lipo").arg("-create").args([&own, &others]).arg("-output").arg(&joined))?;
        std::fs::rename(joined, own)?;
    }
    nice_plug_xtask::bundle(&target_dir(), "crossnull", &["--release".into()], false)
}
