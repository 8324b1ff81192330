//! The user's own acoustic data, which a setup names by file.

use super::hrtf::{Hrtf, Measurements};
use super::measured::MeasuredHead;
use super::responses::Responses;
use crate::acoustics::matrix::Matrix;
use crate::scene::pose::Pose;
use std::sync::Arc;

/// The data behind a setup's files. Copies share it, between threads too.
#[derive(Clone, Default)]
pub struct Recordings {
    pub sofa: Option<Arc<OwnHead>>,
    /// Channel = input * 2 + ear.
    pub target: Option<Arc<Responses>>,
    pub measured: Option<Arc<MeasuredHead>>,
    /// Never saved: it lasts while the microphones are in use.
    pub learned: Option<Arc<Learned>>,
}

/// What adaptation has found out.
pub enum Learned {
    /// The plant, and the pose that the head was said to have then. It takes the head model's place.
    Plant(MeasuredHead, Pose),
    /// A delay for each loudspeaker's designed filter, if any, and what to add to it on the design's grid.
    Filter { delays_s: Vec<f64>, added: Matrix },
}

impl Recordings {
    pub fn measured_head(&self) -> Option<&MeasuredHead> {
        match self.learned.as_deref() {
            Some(Learned::Plant(head, _)) => Some(head),
            _ => self.measured.as_deref(),
        }
    }
}

/// The measurements are kept, to be saved with the project.
pub struct OwnHead {
    pub measurements: Measurements,
    pub hrtf: Arc<Hrtf>,
}

impl OwnHead {
    pub fn new(measurements: Measurements) -> Arc<Self> {
        Arc::new(Self { hrtf: Arc::new(Hrtf::new(&measurements)), measurements })
    }
}
