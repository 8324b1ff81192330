//! A setup with the data of its files, and the one step that decides what is designed for it.

pub mod notices;
mod resolve;

use crate::acoustics::{MeasuredHead, Responses, SofaHead};
use crate::frozen::Frozen;
use crate::setup::{Content, HeadModel, Setup};

/// Spans that differ by less are not told apart by ear.
const SAME_SPAN_DEG: f64 = 8.0;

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

    /// How many inputs the target response has, if there is one.
    pub fn target_inputs(&self) -> Option<usize> {
        self.data.target.as_ref().map(|target| target.taps.channels() / 2)
    }

    /// The measured head, if it is the one chosen.
    pub fn measured_in_use(&self) -> Option<&MeasuredHead> {
        self.data.measured.as_deref().filter(|_| self.setup.head.model == HeadModel::Measured)
    }

    /// Whether the head in use has a sway.
    pub fn is_swayed(&self) -> bool {
        self.measured_in_use().is_some_and(|head| head.sway.is_some())
    }

    /// Whether stereo is placed on virtual loudspeakers that stand where a real pair does, which changes nothing.
    pub fn is_ordinary_stereo(&self) -> bool {
        let Setup { speakers, input, filter, .. } = &self.setup;
        input.content == Content::Stereo
            && self.data.target.is_none()
            && speakers.channels() == 2
            && filter.width_db == 0.0
            && (input.stage_width_deg - speakers.stereo_span_deg()).abs() < SAME_SPAN_DEG
    }

    /// The same with `head` in use.
    pub fn with_measured(mut self, head: MeasuredHead) -> Self {
        self.setup.head.model = HeadModel::Measured;
        self.data.measured = Some(Frozen::new(head));
        self
    }
}
