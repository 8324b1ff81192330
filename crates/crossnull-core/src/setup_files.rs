use crate::error::Error;
use crate::setup::Setup;
use crossnull_engine::scene::Scene;
use crossnull_files::state::StoredState;
use crossnull_files::{scene_files, setup_file, text};
use std::path::Path;

/// These need the `files` feature.
impl Setup {
    /// Reads a setup file and the files that it names. That reaches every setting.
    pub fn load(path: impl AsRef<Path>) -> Result<Self, Error> {
        Ok(Self { scene: scene_files::read(path.as_ref()).map_err(Error::file)? })
    }

    /// Reads the text of a setup file. Relative paths in it start at the working folder.
    pub fn from_toml(text: &str) -> Result<Self, Error> {
        let mut scene = Scene::from(setup_file::parse(text).map_err(Error::file)?);
        scene_files::complete(&mut scene).map_err(Error::file)?;
        Ok(Self { scene })
    }

    /// Reads the content of a setup file, or of a profile, which holds its head too.
    pub fn from_bytes(bytes: &[u8]) -> Result<Self, Error> {
        let text = text::decode(bytes).map_err(Error::file)?;
        if !text.trim_start().starts_with('{') {
            return Self::from_toml(&text);
        }
        Self { scene: StoredState::decode(&text).map_err(Error::file)? }.changed(|_| {})
    }

    /// The same for another listener, from the content of a SOFA file or a measured head.
    pub fn with_head_bytes(mut self, bytes: &[u8]) -> Result<Self, Error> {
        scene_files::adopt_head(&mut self.scene, bytes).map_err(Error::file)?;
        Ok(self)
    }
}
