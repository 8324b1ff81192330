//! The editor and the engine as an application of their own, which remembers its settings.

use crate::audio::control::AudioControl;
use crate::audio::route::{Purpose, Route};
use crate::audio::service::Service;
use crate::editor::{Editor, editor};
use crate::session::Session;
use crate::user_folder::{self, UserFolder};
use anyhow::{Context, Result, anyhow, ensure};
use crossnull_engine::engine::Channels;
use crossnull_engine::limits::MOST_INPUTS;
use crossnull_engine::scene::Scene;
use crossnull_engine::threads::{Background, lock};
use crossnull_files::about;
use crossnull_files::state::StoredState;
use nice_plug::context::gui::{GuiContext, GuiContextInner};
use nice_plug::editor::{Editor as _, EditorHandle};
use nice_plug::prelude::{ParamPtr, PluginApi, PluginState};
use serde::Deserialize;
use std::path::{Path, PathBuf};
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// Of the `audio` key that the settings file has beside a plugin state's. Earlier releases pass over it.
const AUDIO_FORMAT: u32 = 1;

/// How the application is started.
pub struct Options {
    pub channels: usize,
    pub settings: Option<PathBuf>,
    pub has_window: bool,
    pub scale: Option<f64>,
}

/// The standalone's part of the settings file.
#[derive(Default, Deserialize)]
#[serde(default)]
struct StoredAudio {
    format: u32,
    route: Route,
}

/// Takes the host's place for the editor.
struct OwnHost;

impl GuiContextInner for OwnHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Standalone
    }

    unsafe fn raw_begin_set_parameter(&self, _: ParamPtr) {}

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        // SAFETY: the caller vouches for the pointer, and the value is an atomic.
        let _ = unsafe { param._internal_set_normalized_value(normalized) };
    }

    unsafe fn raw_end_set_parameter(&self, _: ParamPtr) {}

    fn get_state(&self) -> PluginState {
        PluginState { version: String::new(), params: Default::default(), fields: Default::default() }
    }

    fn set_state(&self, _: PluginState) {}

    /// The audio service notices by itself.
    fn request_restart(&self) {}
}

fn usual_settings(channels: usize) -> Result<PathBuf> {
    UserFolder::usual().path(&format!("standalone-{channels}.json"))
}

fn route_in(text: &str) -> Result<Route> {
    #[derive(Deserialize)]
    struct File {
        #[serde(default)]
        audio: StoredAudio,
    }
    let File { audio } = serde_json::from_str(text).context("its audio settings are damaged")?;
    ensure!(audio.format <= AUDIO_FORMAT, "its audio settings are from a later version of crossnull");
    Ok(audio.route)
}

/// None before the first run.
fn read_settings<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
    let read = || parse(&std::fs::read_to_string(path)?).context("move this file away to start afresh");
    path.exists().then(|| about(path, read)).transpose()
}

/// The devices that were chosen in the stereo standalone's window.
pub fn remembered_route() -> Result<Route> {
    let Ok(path) = usual_settings(2) else { return Ok(Route::default()) };
    Ok(read_settings(&path, route_in)?.unwrap_or_default())
}

fn settings_text(scene: &Scene, route: &Route) -> Result<String> {
    let mut settings: serde_json::Value = serde_json::from_str(&StoredState::encode(scene))?;
    settings["audio"] = serde_json::json!({ "format": AUDIO_FORMAT, "route": route });
    Ok(settings.to_string())
}

/// Saves as it goes, so that settings also survive a crash. Devices that flags gave are for this run alone.
fn keep_saving(
    path: PathBuf,
    session: Arc<Session>,
    control: Arc<AudioControl>,
    mut stored: Route,
) -> Result<Background> {
    let mut scene = session.scene();
    let mut route = lock(&control.route).clone();
    Background::spawn("settings", move |closing| {
        let mut is_closing = false;
        while !is_closing {
            std::thread::park_timeout(Duration::from_secs(1));
            is_closing = closing.load(Ordering::Acquire);
            let is_same_scene = std::mem::replace(&mut scene, session.scene()) == scene;
            let before = std::mem::replace(&mut route, lock(&control.route).clone());
            stored.change_like(&before, &route);
            if !(is_same_scene && before == route) {
                let saved = settings_text(&scene, &stored).and_then(|text| user_folder::write(&path, &text));
                lock(&control.state).settings_problem = saved.err().map(|error| format!("{error:#}"));
            }
        }
    })
}

/// Also says on standard error whatever changes.
fn keep_playing(session: Arc<Session>, control: Arc<AudioControl>, channels: usize) -> Result<Background> {
    Background::spawn("audio", move |closing| {
        let channels = Channels { inputs: channels.min(MOST_INPUTS), outputs: channels };
        let mut service = Service::new(session, control, Purpose { channels, has_input: true });
        while !closing.load(Ordering::Acquire) {
            service.step();
            service.tell_changes();
        }
    })
}

/// `flags` changes the remembered route.
pub fn run(options: Options, flags: impl FnOnce(&mut Route)) -> Result<()> {
    let Options { channels, settings, has_window, scale } = options;
    ensure!(
        [2, 4, 6, 8, 12, 16, 32].contains(&channels),
        "--channels is {channels}, but must be 2, 4, 8, 16 or 32, or 6 for 5.1, or 12 for 7.1.4"
    );
    let path = settings.map_or_else(|| usual_settings(channels), Ok)?;
    let (session, stored) =
        match read_settings(&path, |text| Ok((StoredState::decode(text)?, route_in(text)?)))? {
            Some((scene, route)) => (Session::new(scene), route),
            None => (Session::fresh(channels, &UserFolder::usual()), Route::default()),
        };
    let session = Arc::new(session);
    let control = Arc::new(AudioControl { route: stored.clone().into(), ..AudioControl::default() });
    flags(&mut lock(&control.route));

    let threads = [
        keep_playing(session.clone(), control.clone(), channels)?,
        keep_saving(path, session.clone(), control.clone(), stored)?,
    ];
    let threads = Arc::new(Mutex::new(Some(threads)));
    // Ending them gives the system's sound back, and saves.
    let stop = move || drop(lock(&threads).take());
    let on_signal = stop.clone();
    ctrlc::set_handler(move || {
        on_signal();
        std::process::exit(0)
    })?;
    if !has_window {
        loop {
            std::thread::park();
        }
    }
    if UserFolder::usual().preferences().is_ok_and(|preferences| preferences.starts_camera)
        && let Err(error) = crate::editor::camera::track(&session)
    {
        crate::terminal::tell(&format!("warning: {error:#}"));
    }
    let outcome = show_window(editor(session, channels, Some(control)), scale);
    stop();
    outcome
}

fn show_window(editor: Option<Editor>, scale: Option<f64>) -> Result<()> {
    let editor = editor.context("the window could not be made")?;
    let failure = |error: &dyn std::fmt::Display| {
        anyhow!("the window could not be opened ({error}); --no-window runs without one")
    };
    let spawned = editor.spawn(None, false, scale, GuiContext::new(Arc::new(OwnHost)), None);
    let spawned = spawned.map_err(|error| failure(&error))?;
    <Editor as nice_plug::editor::Editor>::Handle::run_until_closed(spawned.window)
        .map_err(|error| failure(&error))
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::audio::route::Backend;

    #[test]
    fn a_flag_s_device_is_not_stored_with_a_change_made_in_the_window() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("settings.json");
        let stored = Route { output: Some("speakers".into()), ..Route::default() };
        let flagged =
            Route { output: Some("television".into()), backend: Backend::Dummy, ..Route::default() };
        let control = Arc::new(AudioControl { route: flagged.into(), ..AudioControl::default() });
        let session = Arc::new(Session::new(Scene::default()));
        let saver = keep_saving(path.clone(), session, control.clone(), stored.clone()).unwrap();
        lock(&control.route).block = Some(512);
        drop(saver);
        assert_eq!(read_settings(&path, route_in).unwrap(), Some(Route { block: Some(512), ..stored }));
    }

    #[test]
    fn settings_open_with_and_without_their_devices() {
        let before = include_str!("../tests/fixtures/format-1/standalone.json");
        assert_eq!(route_in(before).unwrap(), Route::default());
        let after = include_str!("../tests/fixtures/format-1/standalone-with-audio.json");
        let route = route_in(after).unwrap();
        assert!(route.backend == Backend::Pipewire && route.system_sound && route.output() == "speakers");
        for text in [before, after] {
            let scene = StoredState::decode(text).unwrap();
            let again = settings_text(&scene, &route).unwrap();
            assert_eq!(scene.setup.speakers.span_deg, 55.0);
            assert!(
                StoredState::decode(&again).unwrap().setup == scene.setup
                    && route_in(&again).unwrap() == route
            );
        }
    }
}
