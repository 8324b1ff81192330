//! The plugin as an application of its own, which remembers its settings.

use super::session::Session;
use super::{Crossnull, first_scene};
use anyhow::{Context, Result, bail, ensure};
use crossnull_core::acoustics::scene::Scene;
use crossnull_core::formats::state::StoredState;
use crossnull_core::formats::{about, output_file};
use crossnull_core::threads::Background;
use nice_plug::prelude::nice_export_standalone_with_args;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Arc, OnceLock};
use std::time::Duration;

/// The wrapper makes the plugin itself, so this is how it gets the remembered session.
pub(super) static SESSION: OnceLock<Arc<Session>> = OnceLock::new();

pub fn run(channels: u32, settings: Option<PathBuf>, audio_options: Vec<String>) -> Result<()> {
    let usual = || Some(dirs::config_dir()?.join("crossnull").join(format!("standalone-{channels}.json")));
    let path = settings.or_else(usual).context("there is no folder for settings; give --settings")?;
    let scene = about(&path, || {
        std::fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?;
        if !path.exists() {
            return Ok(first_scene(channels));
        }
        StoredState::decode(&std::fs::read_to_string(&path)?).context("move this file away to start afresh")
    })?;
    let session = SESSION.get_or_init(|| Arc::new(Session::new(scene)));

    // Saving as it goes means that settings also survive a crash or a log-out.
    let _saver = Background::spawn("settings", move |closing| {
        let mut saved = session.scene();
        while !closing.load(Ordering::Acquire) {
            std::thread::park_timeout(Duration::from_secs(1));
            let scene = session.scene();
            if !Scene::is_same(&scene, &saved) {
                let _ = output_file::write(&path, StoredState::encode(&scene).as_bytes())
                    .inspect_err(|error| eprintln!("warning: {error:#}"));
                saved = scene;
            }
        }
    })?;
    let arguments = ["crossnull standalone --".to_string()].into_iter().chain(audio_options);
    let ran = match channels {
        2 => nice_export_standalone_with_args::<Crossnull<2>, _>(arguments),
        4 => nice_export_standalone_with_args::<Crossnull<4>, _>(arguments),
        8 => nice_export_standalone_with_args::<Crossnull<8>, _>(arguments),
        16 => nice_export_standalone_with_args::<Crossnull<16>, _>(arguments),
        32 => nice_export_standalone_with_args::<Crossnull<32>, _>(arguments),
        _ => bail!("--channels is {channels}, but must be 2, 4, 8, 16 or 32"),
    };
    ensure!(ran, "the audio device or the window could not be opened; the lines above say why");
    Ok(())
}
