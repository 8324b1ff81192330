//! Where the camera is, and the size of the face.

use anyhow::{Result, ensure};
use serde::{Deserialize, Serialize};
use std::ops::RangeInclusive;

pub const DISTANCE_M: RangeInclusive<f64> = 0.25..=5.0;
pub const PUPILS_MM: RangeInclusive<f64> = 45.0..=80.0;
pub const EARS_BACK_MM: RangeInclusive<f64> = -30.0..=30.0;

/// What the listener measures with a tape.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(default)]
pub struct Measures {
    /// From the lens to the point between the ears, at the seat.
    pub distance_m: f64,
    pub pupils_mm: f64,
    /// From that point too.
    pub camera_above_m: f64,
    pub camera_left_m: f64,
    /// How much further behind the face the ears are than usual.
    pub ears_back_mm: f64,
}

impl Default for Measures {
    fn default() -> Self {
        Self { distance_m: 0.7, pupils_mm: 63.0, camera_above_m: 0.0, camera_left_m: 0.0, ears_back_mm: 0.0 }
    }
}

impl Measures {
    pub fn check(&self) -> Result<()> {
        for (name, value, range, unit) in [
            ("the distance", self.distance_m, DISTANCE_M, "m"),
            ("the pupils' spacing", self.pupils_mm, PUPILS_MM, "mm"),
            ("the ears' offset", self.ears_back_mm, EARS_BACK_MM, "mm"),
        ] {
            ensure!(range.contains(&value), "{name} must be {} to {} {unit}", range.start(), range.end());
        }
        ensure!(
            self.camera_above_m.hypot(self.camera_left_m) <= 0.8 * self.distance_m,
            "the camera is too far above or beside the head for its distance; put it more nearly in front"
        );
        Ok(())
    }
}
