//! Predicts what a sway has gained.

use super::Prediction;
use crate::acoustics::measured::MeasuredHead;
use crate::acoustics::scene::Scene;
use crate::measure::sway::gain::Gain;
use crate::scene::choices::{HeadModel, Method};
use crate::scene::setup::Setup;
use anyhow::Result;
use std::sync::Arc;

pub fn predict(head: &MeasuredHead, measured_at: [f64; 6], setup: &Setup) -> Result<Gain> {
    let mut scene = Scene { setup: setup.clone(), ..Scene::default() };
    scene.setup.tracker.enabled = true;
    scene.setup.filter.method = Method::Inverse;
    scene.setup.filter.amount = 1.0;
    scene.setup.head.model = HeadModel::Average;
    let unmeasured_db = Prediction::new(&scene)?.expected_db;
    scene.setup.head.model = HeadModel::Measured;
    scene.setup.head.measured_at = measured_at;
    scene.recordings.measured = Some(Arc::new(head.clone()));
    Ok(Gain { swayed_db: Prediction::new(&scene)?.expected_db, unmeasured_db })
}
