//! The application's settings file: a plugin state, with its devices and each output's settings beside it.

use crate::audio::control::AudioControl;
use crate::audio::outputs::{KnownOutput, KnownOutputs};
use crate::audio::route::Route;
use crate::audio::volume::Volume;
use crate::session::Session;
use crate::user_folder::{self, UserFolder};
use anyhow::{Context, Result, ensure};
use crossnull_engine::scene::Scene;
use crossnull_engine::threads::{Background, lock};
use crossnull_files::about;
use crossnull_files::state::StoredState;
use serde::{Deserialize, Serialize};
use serde_json::Value;
use std::collections::BTreeMap;
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::Duration;

/// Of the `audio` key. Format 2 added the outputs and the volume.
const AUDIO_FORMAT: u32 = 2;

/// All that the file holds.
#[derive(Clone, Default, PartialEq)]
pub struct Settings {
    /// That of the current output.
    pub scene: Scene,
    pub route: Route,
    pub outputs: KnownOutputs,
    pub volume: Volume,
}

/// The `audio` key.
#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct StoredAudio {
    format: u32,
    route: Route,
    volume: Volume,
    current_output: Option<String>,
    outputs: BTreeMap<String, StoredOutput>,
}

#[derive(Default, Deserialize, Serialize)]
#[serde(default)]
struct StoredOutput {
    /// A plugin state. The current output's is the file itself.
    state: Option<Value>,
    profile: Option<String>,
    is_left_alone: bool,
}

pub fn usual_path(channels: usize) -> Result<PathBuf> {
    UserFolder::usual().path(&format!("standalone-{channels}.json"))
}

fn audio_in(text: &str) -> Result<StoredAudio> {
    #[derive(Deserialize)]
    struct File {
        #[serde(default)]
        audio: StoredAudio,
    }
    let File { audio } = serde_json::from_str(text).context("its audio settings are damaged")?;
    ensure!(audio.format <= AUDIO_FORMAT, "its audio settings are from a later version of crossnull");
    Ok(audio)
}

fn route_in(text: &str) -> Result<Route> {
    Ok(audio_in(text)?.route)
}

/// None before the first run.
pub fn read_settings<T>(path: &Path, parse: impl FnOnce(&str) -> Result<T>) -> Result<Option<T>> {
    let read = || parse(&std::fs::read_to_string(path)?).context("move this file away to start afresh");
    path.exists().then(|| about(path, read)).transpose()
}

/// The devices that were chosen in the stereo standalone's window.
pub fn remembered_route() -> Result<Route> {
    let Ok(path) = usual_path(2) else { return Ok(Route::default()) };
    Ok(read_settings(&path, route_in)?.unwrap_or_default())
}

impl Settings {
    pub fn parse(text: &str) -> Result<Self> {
        let scene = StoredState::decode(text)?;
        let StoredAudio { route, volume, current_output, outputs, .. } = audio_in(text)?;
        let open = |(key, StoredOutput { state, profile, is_left_alone }): (String, StoredOutput)| {
            let scene = state.map(|state| StoredState::decode(&state.to_string())).transpose();
            let scene = scene.with_context(|| format!("the settings of the output {key}"))?;
            Ok((key, KnownOutput { scene, profile, is_left_alone }))
        };
        let outputs = KnownOutputs {
            all: outputs.into_iter().map(open).collect::<Result<_>>()?,
            current: current_output,
        };
        Ok(Self { scene, route, outputs, volume })
    }

    fn text(&self) -> Result<String> {
        let state = |scene: &Scene| serde_json::from_str::<Value>(&StoredState::encode(scene));
        let store = |(key, known): (&String, &KnownOutput)| {
            let state = known.scene.as_ref().map(state).transpose()?;
            Ok((
                key.clone(),
                StoredOutput { state, profile: known.profile.clone(), is_left_alone: known.is_left_alone },
            ))
        };
        let mut file = state(&self.scene)?;
        file["audio"] = serde_json::to_value(StoredAudio {
            format: AUDIO_FORMAT,
            route: self.route.clone(),
            volume: self.volume,
            current_output: self.outputs.current.clone(),
            outputs: self.outputs.all.iter().map(store).collect::<Result<_>>()?,
        })?;
        Ok(file.to_string())
    }

    /// As they are now.
    fn of(session: &Session, control: &AudioControl) -> Self {
        // It is held throughout, since a change of output changes the scene too.
        let outputs = lock(&control.outputs);
        let route = lock(&control.route).clone();
        Self { scene: session.scene(), route, outputs: outputs.clone(), volume: *lock(&control.own_volume) }
    }
}

/// Saves as it goes, so that settings also survive a crash. Devices that flags gave are for this run alone.
pub fn keep_saving(
    path: PathBuf,
    session: Arc<Session>,
    control: Arc<AudioControl>,
    mut stored: Route,
) -> Result<Background> {
    let mut last = Settings::of(&session, &control);
    Background::spawn("settings", move |closing| {
        let mut is_closing = false;
        while !is_closing {
            std::thread::park_timeout(Duration::from_secs(1));
            is_closing = closing.load(Ordering::Acquire);
            let before = std::mem::replace(&mut last, Settings::of(&session, &control));
            stored.change_like(&before.route, &last.route);
            if before != last {
                let text = Settings { route: stored.clone(), ..last.clone() }.text();
                let saved = text.and_then(|text| user_folder::write(&path, &text));
                lock(&control.state).settings_problem = saved.err().map(|error| format!("{error:#}"));
            }
        }
    })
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
        let before = include_str!("../../tests/fixtures/format-1/standalone.json");
        assert_eq!(route_in(before).unwrap(), Route::default());
        let after = include_str!("../../tests/fixtures/format-1/standalone-with-audio.json");
        let route = route_in(after).unwrap();
        assert!(route.backend == Backend::Pipewire && route.system_sound && route.output() == "speakers");
        for text in [before, after] {
            let scene = StoredState::decode(text).unwrap();
            let again = Settings { scene: scene.clone(), route: route.clone(), ..Settings::default() }
                .text()
                .unwrap();
            assert_eq!(scene.setup.speakers.span_deg, 55.0);
            assert!(
                StoredState::decode(&again).unwrap().setup == scene.setup
                    && route_in(&again).unwrap() == route
            );
        }
    }

    #[test]
    fn format_2_opens_with_each_outputs_settings_and_saves_them_again() {
        let opened = Settings::parse(include_str!("../../tests/fixtures/format-2/standalone.json")).unwrap();
        for settings in [Settings::parse(&opened.text().unwrap()).unwrap(), opened] {
            let sofa = &settings.outputs.all["pipewire|receiver|"];
            assert_eq!(sofa.scene.as_ref().unwrap().setup.subwoofer.output, Some(4));
            assert!(settings.outputs.all["pipewire|card|analog-output-headphones"].is_left_alone);
            assert_eq!(
                (settings.outputs.profile(), settings.scene.setup.speakers.span_deg),
                (Some("Study"), 55.0)
            );
            assert_eq!(settings.volume, Volume { gain: 0.125, is_muted: true });
        }
    }
}
