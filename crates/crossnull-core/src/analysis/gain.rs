//! What a sway has gained.

use super::Prediction;
use crate::acoustics::measured::MeasuredHead;
use crate::acoustics::scene::Scene;
use crate::scene::choices::{HeadModel, Method};
use crate::scene::setup::Setup;
use anyhow::Result;
use std::sync::Arc;

/// The expected separations of a tracked listener who moves about the seat.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Gain {
    /// With the sway, as the chirps that were left out of its fit show it.
    pub swayed_db: f64,
    pub unmeasured_db: f64,
}

impl Gain {
    pub fn of(head: &MeasuredHead, measured_at: [f64; 6], setup: &Setup) -> Result<Self> {
        let mut scene = Scene { setup: setup.clone(), ..Scene::default() };
        scene.setup.tracker.enabled = true;
        scene.setup.filter.method = Method::Inverse;
        scene.setup.filter.amount = 1.0;
        scene.setup.head.model = HeadModel::Average;
        let unmeasured_db = Prediction::new(&scene)?.expected_db;
        scene.setup.head.model = HeadModel::Measured;
        scene.setup.head.measured_at = measured_at;
        scene.recordings.measured = Some(Arc::new(head.clone()));
        Ok(Self { swayed_db: Prediction::new(&scene)?.expected_db, unmeasured_db })
    }

    pub fn words(&self) -> String {
        format!(
            "Tracked, within 15 cm of your seat, expect {:.0} dB of separation; unmeasured, it was {:.0} dB.",
            self.swayed_db, self.unmeasured_db
        )
    }
}
