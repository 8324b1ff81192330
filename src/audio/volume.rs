//! The one volume, which governs other programs, files and test sounds alike.

use serde::{Deserialize, Serialize};

/// On PipeWire it is the device's own. Elsewhere it is applied to the feeds, last of all.
#[derive(Clone, Copy, Debug, Deserialize, PartialEq, Serialize)]
pub struct Volume {
    /// A factor of the amplitude.
    pub gain: f32,
    pub is_muted: bool,
}

impl Default for Volume {
    fn default() -> Self {
        Self { gain: 1.0, is_muted: false }
    }
}

impl Volume {
    /// As desktops show it: half way is 18 dB down.
    pub fn percent(self) -> f32 {
        100.0 * self.gain.cbrt()
    }

    pub fn at_percent(self, percent: f32) -> Self {
        Self { gain: (0.01 * percent.max(0.0)).powi(3), ..self }
    }

    /// What the feeds are multiplied by, which never raises them past the limiter's ceiling.
    pub fn factor(self) -> f32 {
        if self.is_muted || self.gain.is_nan() { 0.0 } else { self.gain.clamp(0.0, 1.0) }
    }
}
