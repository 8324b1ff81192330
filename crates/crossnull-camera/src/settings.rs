//! What the program remembers.

use crate::face::Face;
use crate::measures::Measures;
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

const FORMAT: u64 = 1;

/// The settings file.
#[derive(Clone, Default, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Settings {
    format: u64,
    /// A camera's name; without one, the first.
    pub camera: Option<String>,
    pub measures: Measures,
    pub face: Option<Face>,
}

impl Settings {
    /// A face holds the lens, which came from the distance and the pupils.
    pub fn forget_face_unless_made_with(&mut self, before: &Measures) {
        if (before.distance_m, before.pupils_mm) != (self.measures.distance_m, self.measures.pupils_mm) {
            self.face = None;
        }
    }

    /// Changes whenever the origin or the axes do. Measured heads store it, so it must never change otherwise.
    pub fn origin_mark(&self) -> i32 {
        let Measures { distance_m, camera_above_m, camera_left_m, ears_back_mm, .. } = self.measures;
        let seat_mm = self.face.iter().flat_map(|face| <[f64; 3]>::from(face.seat.translation.vector));
        let lengths_mm = [1e3 * distance_m, 1e3 * camera_above_m, 1e3 * camera_left_m, ears_back_mm];
        let mix =
            |hash: i32, length_mm: f64| (hash ^ (100.0 * length_mm).round() as i32).wrapping_mul(0x0100_0193);
        seat_mm.chain(lengths_mm).fold(1, mix)
    }

    pub fn usual_path() -> Result<PathBuf> {
        let folder = dirs::config_dir().context("there is no configuration folder; pass --settings")?;
        Ok(folder.join("crossnull/camera.json"))
    }

    /// A file that is not there gives the defaults.
    pub fn read(path: &Path) -> Result<Self> {
        let read = || -> Result<Self> {
            let json: serde_json::Value = serde_json::from_slice(&std::fs::read(path)?)?;
            ensure!(json["format"].as_u64() <= Some(FORMAT), "it is from a later version");
            let settings: Self = serde_json::from_value(json)?;
            ensure!(settings.face.as_ref().is_none_or(Face::is_whole), "its face is damaged");
            Ok(settings)
        };
        if !path.exists() {
            return Ok(Self::default());
        }
        read().with_context(|| format!("cannot read {}; move it away to start afresh", path.display()))
    }

    /// Whole or not at all.
    pub fn write(&self, path: &Path) -> Result<()> {
        let write = || -> Result<()> {
            let path = std::path::absolute(path)?;
            let folder = path.parent().context("it is not a file")?;
            std::fs::create_dir_all(folder)?;
            let file = tempfile::NamedTempFile::new_in(folder)?;
            std::fs::write(&file, serde_json::to_vec(&Self { format: FORMAT, ..self.clone() })?)?;
            file.persist(&path)?;
            Ok(())
        };
        write().with_context(|| format!("cannot save {}", path.display()))
    }
}
