//! A setup with the data of its files, and the one step that decides what is designed for it.

pub mod notices;
mod resolve;

use crate::acoustics::{MeasuredHead, Responses, SofaHead};
use crate::frozen::Frozen;
use crate::setup::{HeadModel, Setup};

/// The data behind a setup's files. It stays while another head or content is chosen.
#[derive(Clone, Default, PartialEq)]
pub struct SceneData {
    pub sofa: Option<Frozen<SofaHead>>,
    /// Channel = input * 2 + ear.
    pub target: Option<Frozen<Responses>>,
    pub measured: Option<Frozen<MeasuredHead>>,
}

/// All that the user has given.
#[derive(Clone, Default, PartialEq)]
pub struct Scene {
    pub setup: Setup,
    pub data: SceneData,
}

impl From<Setup> for Scene {
    fn from(setup: Setup) -> Self {
        Self { setup, data: SceneData::default() }
    }
}

impl Scene {
    /// How long the target response rings.
    pub fn target_s(&self) -> f64 {
        self.data.target.as_ref().map_or(0.0, |target| target.taps.frames() as f64 / target.rate_hz)
    }

    /// The measured head, if it is the one chosen.
    pub fn measured_in_use(&self) -> Option<&MeasuredHead> {
        self.data.measured.as_deref().filter(|_| self.setup.head.model == HeadModel::Measured)
    }

    /// Whether the head in use has a sway.
    pub fn is_swayed(&self) -> bool {
        self.measured_in_use().is_some_and(|head| head.sway.is_some())
    }

    /// The same with `head` in use.
    pub fn with_measured(mut self, head: MeasuredHead) -> Self {
        self.setup.head.model = HeadModel::Measured;
        self.data.measured = Some(Frozen::new(head));
        self
    }
}
