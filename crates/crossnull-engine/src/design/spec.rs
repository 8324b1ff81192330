//! What is to be designed, with every choice already made.

use super::walls::WallPlan;
use super::{Stage, Timing};
use crate::acoustics::Acoustics;
use crate::acoustics::matrix::Matrix;
use crate::frozen::Frozen;
use crate::setup::{Content, HinfDesign, Tone};

/// All that a design depends on. Equal specs give equal filters.
#[derive(Clone, PartialEq)]
pub struct Spec {
    pub timing: Timing,
    pub acoustics: Acoustics,
    pub stage: Stage,
    pub recipe: Recipe,
    pub effort: Effort,
    pub hinf: HinfPlan,
    pub correction: Option<Frozen<Correction>>,
}

/// What kind of filter the convolver gets.
#[derive(Clone, Copy, PartialEq)]
pub struct Recipe {
    pub solver: Solver,
    pub tone: Tone,
    pub shaping: Shaping,
}

/// How the filter is worked out from the plant.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Solver {
    /// The regularised inverse, for any number of loudspeakers.
    Regularised,
    /// The causal inverse, for a pair in a measured room.
    Adjugate,
    Race,
    /// No cancelling, with a centred source as loud as the filter would make it.
    PlainStereo,
}

/// How far the filter departs from an exact inverse for the sake of its tone.
#[derive(Clone, Copy, PartialEq)]
pub enum Shaping {
    /// Sound from the sides keeps a tone near the centre's.
    Even,
    /// Only the bass that the loudspeakers were measured to lack is spared.
    Original,
    /// As the papers have it.
    Exact,
}

/// How hard the filter tries to cancel.
#[derive(Clone, Copy, PartialEq)]
pub struct Effort {
    /// From 0 for plain stereo to 1.
    pub amount: f64,
    pub max_boost_db: f64,
    /// A constant regularisation, in place of the boost limit.
    pub beta: Option<f64>,
    /// From 0 for one pose to 1 for the widest sweet spot.
    pub robustness: f64,
    /// How far what differs between the ears is raised.
    pub width_db: f64,
    /// From 0 to 1: how much of the plant is a room's, whose notches must not be filled.
    pub room_share: f64,
    pub walls: WallPlan,
}

/// Whether an H∞ controller plays in place of the recipe's filter.
#[derive(Clone, Debug, PartialEq)]
pub enum HinfPlan {
    NotWanted,
    Plays(HinfDesign),
    /// Adaptation can change only a filter.
    GivesWayToAdaptation,
    /// These loudspeakers can have no controller, for this reason.
    Refused(String),
}

/// What adaptation has found that a designed filter lacks.
pub struct Correction {
    /// For each loudspeaker, or none at all.
    pub delays_s: Vec<f64>,
    /// `[loudspeaker][input]` on the design's grid.
    pub added: Matrix,
}

impl Spec {
    /// The same for two inputs that are each meant for one ear.
    pub fn binaural(mut self) -> Self {
        self.stage.content = Content::Binaural;
        self
    }

    /// `[loudspeaker][input]`: the gains of plain stereo.
    pub fn plain_filter(&self) -> Vec<Vec<f64>> {
        self.acoustics.rig.on_stereo_pair(self.stage.plain_mix(), vec![0.0; self.stage.content.channels()])
    }
}
