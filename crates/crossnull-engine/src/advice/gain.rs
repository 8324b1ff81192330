//! Predicts what a sway has gained.

use super::predict_for;
use crate::analysis::Manner;
use crate::scene::Scene;
use crate::setup::{HeadModel, Method};
use anyhow::Result;

/// The separation that a tracked listener can expect from the inverse filter at its full amount.
#[derive(Clone, Copy, PartialEq)]
pub struct Gain {
    pub swayed_db: f64,
    pub unmeasured_db: f64,
}

impl Gain {
    /// Compares the scene's measured head with the average one, whichever is in use.
    pub fn of(scene: &Scene) -> Result<Self> {
        let mut scene = scene.clone();
        scene.setup.filter.method = Method::Inverse;
        scene.setup.filter.amount = 1.0;
        let mut expected_db = |model: HeadModel| {
            scene.setup.head.model = model;
            predict_for(&scene, Manner::Tracked).map(|prediction| prediction.expected_db)
        };
        Ok(Self {
            swayed_db: expected_db(HeadModel::Measured)?,
            unmeasured_db: expected_db(HeadModel::Average)?,
        })
    }

    /// One sentence for the listener.
    pub fn words(&self) -> String {
        format!(
            "Tracked, within 15 cm of your seat, expect {:.0} dB of separation; unmeasured, it was {:.0} dB.",
            self.swayed_db, self.unmeasured_db
        )
    }
}
