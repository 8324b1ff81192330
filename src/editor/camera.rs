//! Starts the camera tracker, which is a program of its own so that it cannot crash the host.

use anyhow::{Context, Result};
use crossnull_core::threads::lock;
use std::env::consts::EXE_SUFFIX;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;

/// No console opens beside its window.
#[cfg(windows)]
const CREATE_NO_WINDOW: u32 = 0x0800_0000;

/// There is one camera for all instances. It has its own window, and outlives the editor.
static STARTED: Mutex<Option<Child>> = Mutex::new(None);

/// Where `CROSSNULL_CAMERA` says, beside the standalone, where it is installed, or else on the path.
fn program() -> PathBuf {
    let name = format!("crossnull-camera{EXE_SUFFIX}");
    let beside = std::env::current_exe().ok().map(|own| own.with_file_name(&name));
    let installed = dirs::data_local_dir().map(|folder| folder.join("crossnull").join(&name));
    let found = [beside, installed].into_iter().flatten().find(|path| path.is_file());
    std::env::var_os("CROSSNULL_CAMERA").map(PathBuf::from).or(found).unwrap_or(name.into())
}

pub fn is_running() -> bool {
    lock(&STARTED).as_mut().is_some_and(|child| matches!(child.try_wait(), Ok(None)))
}

/// Unless it is running already.
pub fn start(port: u16) -> Result<()> {
    if !is_running() {
        let mut command = Command::new(program());
        #[cfg(windows)]
        std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
        let child = command.args(["--port", &port.to_string()]).stdin(Stdio::null()).spawn();
        let folder = dirs::data_local_dir().unwrap_or_default().join("crossnull");
        *lock(&STARTED) = Some(child.ok().with_context(|| {
            format!(
                "the camera tracker could not be started. Copy crossnull-camera and its models folder to {}",
                folder.display()
            )
        })?);
    }
    Ok(())
}
