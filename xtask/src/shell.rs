//! Running other programs from the workspace's root.

use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use std::process::Command;

pub fn run(command: &mut Command) -> Result<()> {
    let status =
        command.status().with_context(|| format!("cannot start {}", command.get_program().display()))?;
    ensure!(status.success(), "{command:?} failed ({status})");
    Ok(())
}

pub fn cargo(arguments: &[&str]) -> Command {
    let mut command = Command::new(std::env::var_os("CARGO").unwrap_or("cargo".into()));
    command.args(arguments);
    command
}

pub fn target_dir() -> PathBuf {
    std::env::current_dir()
        .unwrap_or_default()
        .join(std::env::var_os("CARGO_TARGET_DIR").unwrap_or("target".into()))
}

pub fn bundle() -> Result<()> {
    nice_plug_xtask::main_with_args(
        "cargo xtask",
        ["bundle", "crossnull", "--release", "--locked"].map(String::from),
    )
}
