//! What the listener is told of a recording.

use super::check::Checked;
use super::sway::refresh::Refreshed;

/// What a recording led to. Its notes say what was corrected, or may be wrong.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    /// The left ear is done, and the right is next.
    LeftEar,
    Measured {
        signal_to_noise_db: f64,
        /// From the first sweep to its first sound at an ear.
        delay_s: f64,
        notes: Vec<String>,
    },
    Checked(Checked),
    Swayed {
        /// The true lag, if a tracker's poses were dated from the signal's start.
        lag_ms: Option<f64>,
        /// Names a movement that the sway lacks. No gain can then be promised.
        warning: Option<String>,
        notes: Vec<String>,
    },
    Refreshed(Refreshed),
}

impl Finding {
    /// What was corrected, or may be wrong.
    pub fn notes(&self) -> &[String] {
        if let Self::Measured { notes, .. } | Self::Swayed { notes, .. } = self { notes } else { &[] }
    }

    /// Whether a new or corrected head came of it.
    pub fn gives_a_head(&self) -> bool {
        !matches!(self, Self::LeftEar | Self::Checked(_))
    }
}
