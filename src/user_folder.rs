//! What all projects and the standalone share: the user's profiles and preferences.

use anyhow::{Context, Result, ensure};
use crossnull_engine::scene::Scene;
use crossnull_files::state::StoredState;
use crossnull_files::{MEBIBYTE, about, output_file, read_limited};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const PREFERENCES_FORMAT: u32 = 1;
const LONGEST_NAME: usize = 60;

/// The folder that they are kept in. None if the system has no place for it.
#[derive(Clone)]
pub struct UserFolder(pub Option<PathBuf>);

/// Choices that belong to no project.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct Preferences {
    format: u32,
    pub inches: bool,
    /// What new instances start from.
    pub default_profile: Option<String>,
    /// The camera has been used for tracking, and the application starts it by itself.
    pub has_used_camera: bool,
    pub starts_camera: bool,
    /// Closing the application's window leaves it playing.
    pub keeps_playing: bool,
    /// How much larger than usual the window is drawn.
    pub zoom: Option<f32>,
}

/// A profile is a plugin state, so it holds the data of its head.
pub fn read_profile(path: &Path) -> Result<Scene> {
    about(path, || StoredState::decode(&String::from_utf8_lossy(&read_limited(path, 1024 * MEBIBYTE)?)))
}

/// `profile` with what belongs to the project: its content, target, output and adaptation.
pub fn with_profile(project: &Scene, mut profile: Scene) -> Scene {
    profile.setup.input = project.setup.input.clone();
    profile.setup.output = project.setup.output.clone();
    profile.setup.adapt = project.setup.adapt.clone();
    profile.data.target = project.data.target.clone();
    profile
}

/// The name is the file's too, so it must be one on every system.
fn check_name(name: &str) -> Result<()> {
    let is_device = ["con", "prn", "aux", "nul"].contains(&name.to_lowercase().as_str())
        || matches!(
            name.to_lowercase().as_bytes(),
            [b'c', b'o', b'm', b'0'..=b'9'] | [b'l', b'p', b't', b'0'..=b'9']
        );
    ensure!(
        (1..=LONGEST_NAME).contains(&name.chars().count()),
        "a profile's name has 1 to {LONGEST_NAME} letters"
    );
    ensure!(
        !name.contains(|letter: char| letter.is_control() || "/\\:*?\"<>|".contains(letter)),
        "a profile's name cannot have any of / \\ : * ? \" < > |"
    );
    ensure!(!is_device && !name.starts_with('.'), "a profile cannot be called \"{name}\"");
    Ok(())
}

impl UserFolder {
    /// Where `CROSSNULL_CONFIG` says, or else in the user's configuration folder.
    pub fn usual() -> Self {
        let chosen = std::env::var_os("CROSSNULL_CONFIG").map(PathBuf::from);
        Self(chosen.or_else(|| Some(dirs::config_dir()?.join("crossnull"))))
    }

    pub fn path(&self, name: &str) -> Result<PathBuf> {
        Ok(self
            .0
            .as_ref()
            .context("there is no folder for settings; set CROSSNULL_CONFIG to one")?
            .join(name))
    }

    pub fn profile_path(&self, name: &str) -> Result<PathBuf> {
        check_name(name)?;
        Ok(self.path("profiles")?.join(format!("{name}.json")))
    }

    pub fn profile_names(&self) -> Vec<String> {
        let entries = self.path("profiles").ok().and_then(|folder| folder.read_dir().ok());
        let files =
            entries.into_iter().flatten().flatten().filter_map(|entry| entry.file_name().into_string().ok());
        let mut names: Vec<String> =
            files.filter_map(|file| file.strip_suffix(".json").map(String::from)).collect();
        names.retain(|name| check_name(name).is_ok());
        names.sort_by_key(|name| name.to_lowercase());
        names
    }

    pub fn profile(&self, name: &str) -> Result<Scene> {
        let path = self.profile_path(name)?;
        let names = self.profile_names();
        let known = if names.is_empty() { "none".into() } else { names.join(", ") };
        ensure!(path.exists(), "there is no profile \"{name}\"; you have {known}");
        read_profile(&path)
    }

    pub fn default_profile(&self) -> Result<Option<Scene>> {
        self.preferences()?.default_profile.map(|name| self.profile(&name)).transpose()
    }

    pub fn remove_profile(&self, name: &str) -> Result<()> {
        let path = self.profile_path(name)?;
        about(&path, || Ok(std::fs::remove_file(&path)?))?;
        self.edit_preferences(|preferences| {
            drop(preferences.default_profile.take_if(|default| default == name))
        })
    }

    pub fn preferences(&self) -> Result<Preferences> {
        let Some(path) = self.path("preferences.json").ok().filter(|path| path.exists()) else {
            return Ok(Preferences::default());
        };
        about(&path, || {
            let preferences: Preferences =
                serde_json::from_slice(&read_limited(&path, MEBIBYTE)?).context("it is damaged")?;
            ensure!(preferences.format <= PREFERENCES_FORMAT, "it is from a later version of crossnull");
            Ok(preferences)
        })
    }

    /// Reads them afresh, since another instance may have changed them.
    pub fn edit_preferences(&self, edit: impl FnOnce(&mut Preferences)) -> Result<()> {
        let mut preferences = Preferences { format: PREFERENCES_FORMAT, ..self.preferences()? };
        edit(&mut preferences);
        write(&self.path("preferences.json")?, &serde_json::to_string_pretty(&preferences)?)
    }
}

pub fn write_profile(path: &Path, scene: &Scene) -> Result<()> {
    write(path, &StoredState::encode(&with_profile(&Scene::default(), scene.clone())))
}

/// Makes the folder if need be.
pub fn write(path: &Path, text: &str) -> Result<()> {
    about(path, || Ok(std::fs::create_dir_all(path.parent().unwrap_or(Path::new("")))?))?;
    output_file::write(path, text.as_bytes())
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn format_1_opens_whole() {
        let folder =
            UserFolder(Some(Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/format-1/user")));
        let scene = folder.default_profile().unwrap().unwrap();
        assert!(folder.preferences().unwrap().inches && folder.profile_names() == ["Study"]);
        let head = scene.data.measured.unwrap();
        assert_eq!((head.speakers(), head.name.as_deref()), (2, Some("measured.wav")));
    }

    #[test]
    fn a_name_that_is_no_file_name_is_refused() {
        for name in ["", "../me", "a\\b", "NUL", "com1", ".hidden", "what?"] {
            assert!(check_name(name).is_err(), "{name}");
        }
        assert!(check_name("Wohnzimmer 2.1 – Sofá").is_ok());
    }
}
