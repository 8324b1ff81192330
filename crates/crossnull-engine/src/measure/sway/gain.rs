//! What a sway has gained.

use crate::acoustics::measured::MeasuredHead;
use crate::scene::setup::Setup;
use anyhow::Result;

/// Takes a head and the pose of its first take. It has to run the engine, which measuring knows nothing of.
pub type Predictor = fn(&MeasuredHead, [f64; 6], &Setup) -> Result<Gain>;

/// The expected separations of a tracked listener who moves about the seat.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gain {
    /// With the sway, as the chirps that were left out of its fit show it.
    pub swayed_db: f64,
    pub unmeasured_db: f64,
}

impl Gain {
    pub fn words(&self) -> String {
        format!(
            "Tracked, within 15 cm of your seat, expect {:.0} dB of separation; unmeasured, it was {:.0} dB.",
            self.swayed_db, self.unmeasured_db
        )
    }
}
