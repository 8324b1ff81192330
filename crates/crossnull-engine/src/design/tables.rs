//! What a designer keeps from one design to the next. Each level is made from its own key and the levels above it.

use super::cached::Cached;
use super::causal::CausalInverse;
use super::low_limits::LowLimits;
use super::target::StereoTone;
use super::virtual_head::KeptVirtualHead;
use super::voicing::Voice;
use super::{Shaping, TapMaker, Taps, Timing};
use crate::acoustics::{Models, PlantModel, Rig};
use anyhow::Result;

/// For one rate and latency.
pub struct TimingTables {
    pub tap_maker: TapMaker,
    /// The last design, whose memory the next one uses.
    pub taps: Taps,
    pub by_models: Cached<Models, ModelTables>,
}

/// For one head and one kind of cabinet.
pub struct ModelTables {
    pub model: PlantModel,
    /// The same up to the highest reflection that is cancelled. It is made when a wall first needs it.
    pub low_model: Option<PlantModel>,
    pub virtual_head: KeptVirtualHead,
    pub by_rig: Cached<Rig, RigTables>,
}

/// For one set of loudspeakers.
pub struct RigTables {
    pub tone: StereoTone,
    pub low_limits: Option<LowLimits>,
    /// It is made when the adjugate is first the solver.
    pub causal: Option<CausalInverse>,
    pub voice: Cached<Shaping, Voice>,
}

impl TimingTables {
    /// With nothing made below it yet.
    pub fn new(timing: &Timing) -> Self {
        Self { tap_maker: TapMaker::new(timing), taps: Taps::default(), by_models: Cached::default() }
    }
}

impl ModelTables {
    /// This is the slow one. It fails only for a measurement that is silent.
    pub fn new(models: &Models, timing: &Timing) -> Result<Self> {
        let model = PlantModel::for_design(models, timing.grid())?;
        Ok(Self { model, low_model: None, virtual_head: Cached::default(), by_rig: Cached::default() })
    }
}

impl RigTables {
    /// With nothing made below it yet.
    pub fn new(rig: &Rig, model: &PlantModel, timing: &Timing) -> Self {
        Self {
            tone: StereoTone::new(rig, model),
            low_limits: LowLimits::new(rig, model.grid, timing.rate_hz),
            causal: None,
            voice: Cached::default(),
        }
    }
}
