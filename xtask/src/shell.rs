//! Running other programs from the workspace's root.

use anyhow::{Context, Result, ensure};
use std::path::PathBuf;
use std::process::{Command, Stdio};

pub fn run(command: &mut Command) -> Result<()> {
    let status =
        command.status().with_context(|| format!("cannot start {}", command.get_program().display()))?;
    ensure!(status.success(), "{command:?} failed ({status})");
    Ok(())
}

pub fn output(command: &mut Command) -> Result<String> {
    let output = command.stderr(Stdio::inherit()).output()?;
    ensure!(output.status.success(), "{command:?} failed ({})", output.status);
    Ok(String::from_utf8(output.stdout)?)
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

/// The fullest standalone that this machine has the development packages for.
pub fn sound_features() -> Vec<&'static str> {
    let has = |libraries: &[&str]| {
        Command::new("pkg-config")
            .arg("--exists")
            .args(libraries)
            .status()
            .is_ok_and(|status| status.success())
    };
    let is_linux = cfg!(target_os = "linux");
    if is_linux && !has(&["alsa", "jack"]) {
        Vec::new()
    } else if is_linux && has(&["libpipewire-0.3"]) {
        vec!["--features", "pipewire"]
    } else {
        vec!["--features", "standalone"]
    }
}

pub fn require_standalone() -> Result<()> {
    ensure!(!sound_features().is_empty(), "the standalone needs libasound2-dev and libjack-jackd2-dev");
    Ok(())
}

pub fn is_installed(program: &str) -> bool {
    std::env::split_paths(&std::env::var_os("PATH").unwrap_or_default()).any(|folder| {
        ["", ".exe", ".cmd"].iter().any(|suffix| folder.join(format!("{program}{suffix}")).is_file())
    })
}

pub fn under_xvfb(program: impl AsRef<std::ffi::OsStr>) -> Command {
    let mut command = Command::new("xvfb-run");
    command.args(["--auto-servernum", "--server-args=-screen 0 1920x1080x24"]).arg(program);
    command
}

/// The interpreter of a private environment under the target folder, which has these requirements.
pub fn python(name: &str, requirements: &str) -> Result<PathBuf> {
    let venv = target_dir().join(name);
    let python = venv.join(if cfg!(windows) { "Scripts/python.exe" } else { "bin/python" });
    let installed = venv.join("installed.txt");
    let wanted = std::fs::read(requirements)?;
    if !python.exists() || std::fs::read(&installed).ok().as_ref() != Some(&wanted) {
        run(Command::new(if cfg!(windows) { "python" } else { "python3" })
            .args(["-m", "venv", "--clear"])
            .arg(&venv))
        .context("this needs Python 3.11 or later with its venv module")?;
        run(Command::new(&python).args(["-m", "pip", "install", "--quiet", "--requirement", requirements]))?;
        std::fs::write(installed, wanted)?;
    }
    Ok(python)
}

/// The one with the packages that the tests and the scorers need.
pub fn test_python() -> Result<PathBuf> {
    python("venv", "tests/hosts/requirements.txt")
}
