//! Starts the camera tracker, which is a program of its own so that it cannot crash the host.

use crate::session::Session;
use anyhow::{Context, Result};
use crossnull_engine::setup::Tracker;
use crossnull_engine::threads::lock;
use std::env::consts::EXE_SUFFIX;
use std::path::PathBuf;
use std::process::{Child, Command, Stdio};
use std::sync::Mutex;
use std::sync::atomic::Ordering;

/// No console opens beside its window.
#[cfg(windows)]
const CREATE_NO_WINDOW: u32 = 0x0800_0000;

/// There is one camera for all instances. It has its own window, and outlives the editor, but not this program.
static STARTED: Mutex<Option<Child>> = Mutex::new(None);

const APPLICATION: &str = "Crossnull Camera.app";

/// Where `CROSSNULL_CAMERA` says, beside the standalone, where it is installed, or else on the path.
fn program() -> PathBuf {
    let name = format!("crossnull-camera{EXE_SUFFIX}");
    let own = std::env::current_exe().unwrap_or_default();
    let installed = dirs::data_local_dir().map(|folder| folder.join("crossnull"));
    let mut places = Vec::new();
    if cfg!(target_os = "macos") {
        // The standalone is three folders down in an application of its own.
        let folders = own.ancestors().skip(1).take(4).map(PathBuf::from).chain(installed.clone());
        places.extend(folders.chain(["/Applications".into()]).map(|folder| folder.join(APPLICATION)));
    }
    places.push(own.with_file_name(&name));
    places.extend(installed.map(|folder| folder.join(&name)));
    let found = places.into_iter().find(|path| path.exists());
    std::env::var_os("CROSSNULL_CAMERA").map(PathBuf::from).or(found).unwrap_or(name.into())
}

/// A macOS application that is started by `open` asks for the camera in its own name, and not the host's.
fn command(program: PathBuf) -> Command {
    if program.extension().is_none_or(|extension| extension != "app") {
        return Command::new(program);
    }
    let mut command = Command::new("open");
    command.args(["-W", "-a"]).arg(program).arg("--args");
    command
}

pub fn is_running() -> bool {
    lock(&STARTED).as_mut().is_some_and(|child| matches!(child.try_wait(), Ok(None)))
}

/// Starts it, and has the session listen to it.
pub fn track(session: &Session) -> Result<()> {
    let mut settings = Tracker { enabled: true, ..session.tracking.settings() };
    // It sends the room's axes, from where you enrol. But a measured head needs the centre that it had.
    if !session.shared.tracker_mailbox().keeps_origin.load(Ordering::Relaxed) {
        settings = Tracker { centre: Default::default(), invert: [false; 6], turn_axes: false, ..settings };
    }
    start(settings.port)?;
    session.tracking.configure(&settings);
    Ok(())
}

/// Unless it is running already.
fn start(port: u16) -> Result<()> {
    if !is_running() {
        let mut command = command(program());
        #[cfg(windows)]
        std::os::windows::process::CommandExt::creation_flags(&mut command, CREATE_NO_WINDOW);
        // The pipe closes with this program, however that ends. `open` on macOS passes none on.
        if command.get_program() != "open" {
            command.arg("--until-stdin-closes");
        }
        let child = command.args(["--port", &port.to_string()]).stdin(Stdio::piped()).spawn();
        let folder = dirs::data_local_dir().unwrap_or_default().join("crossnull");
        *lock(&STARTED) = Some(child.ok().with_context(|| {
            format!(
                "the camera tracker could not be started. Copy {} to {}",
                if cfg!(target_os = "macos") {
                    APPLICATION
                } else {
                    "crossnull-camera and its models folder"
                },
                folder.display()
            )
        })?);
    }
    Ok(())
}
