//! All that a plant is made from.

use super::recordings::{Learned, Recordings};
use crate::scene::choices::{Content, HeadModel};
use crate::scene::setup::Setup;
use std::sync::Arc;

/// A setup with the data that its files hold.
#[derive(Clone, Default)]
pub struct Scene {
    pub setup: Setup,
    pub recordings: Recordings,
}

impl Scene {
    /// The same settings and the very same recordings.
    pub fn is_same(&self, other: &Self) -> bool {
        let pointers = |Recordings { sofa, target, measured, .. }: &Recordings| {
            (
                sofa.as_ref().map(Arc::as_ptr),
                target.as_ref().map(Arc::as_ptr),
                measured.as_ref().map(Arc::as_ptr),
            )
        };
        self.setup == other.setup && pointers(&self.recordings) == pointers(&other.recordings)
    }

    /// How long the target response rings.
    pub fn target_s(&self) -> f64 {
        self.recordings.target.as_ref().map_or(0.0, |target| target.taps.frames() as f64 / target.rate_hz)
    }

    /// Whether the head in use has a sway.
    pub fn is_swayed(&self) -> bool {
        self.setup.head.model == HeadModel::Measured
            && self.recordings.measured_head().is_some_and(|head| head.sway.is_some())
    }

    /// `setup` as the canceller sees it: a target response has made the input binaural by then, and
    /// microphones know better than the settings.
    pub fn as_heard(&self, setup: &Setup) -> Setup {
        let mut setup = setup.clone();
        if self.recordings.target.is_some() {
            setup.input.content = Content::Binaural;
        }
        if let Some(Learned::Plant(_, pose)) = self.recordings.learned.as_deref() {
            setup.head.model = HeadModel::Measured;
            setup.head.measured_at = (*pose).into();
        }
        if let (HeadModel::Measured, Some(head)) = (setup.head.model, self.recordings.measured_head()) {
            head.fit(&mut setup);
        }
        setup
    }
}
