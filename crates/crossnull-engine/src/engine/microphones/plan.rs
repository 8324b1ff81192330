//! What adaptation works from, and when what it has learned no longer holds.

use crate::acoustics::{Head, Models};
use crate::design::{Spec, Timing};
use crate::scene::Scene;
use crate::setup::{Adaptation, DesignInputs};

/// The design that plays before anything is learned, and adaptation's own settings.
#[derive(Clone, PartialEq)]
pub struct Plan {
    /// Or why there is none. Measuring needs none.
    pub spec: Result<Spec, String>,
    pub delay_control: bool,
}

impl Plan {
    /// For the filter itself, even while it is being compared with plain stereo.
    pub fn new(scene: &Scene, design_inputs: DesignInputs, mode: Adaptation, timing: Timing) -> Self {
        let design_inputs = DesignInputs { comparing: false, is_learning: mode.learns(), ..design_inputs };
        Self {
            spec: scene.resolve(&design_inputs, None, timing).map_err(|error| format!("{error:#}")),
            delay_control: scene.setup.adapt.delay_control,
        }
    }

    /// Whether what `mode` learned with this plan holds with `next`. A plant holds while the head and the loudspeakers
    /// are the same. An addition to the filter also needs the same kind of filter.
    pub fn carries_over_to(&self, next: &Self, mode: Adaptation) -> bool {
        let (Ok(old), Ok(new)) = (&self.spec, &next.spec) else { return self.spec == next.spec };
        // The spread says how little is known of the listener, and not who they are.
        let models = |spec: &Spec| {
            let models = spec.acoustics.models.clone();
            Models { head: Head { spread: 0.0, ..models.head }, ..models }
        };
        let is_same_plant = old.acoustics.rig == new.acoustics.rig && models(old) == models(new);
        let is_same_kind = old.recipe == new.recipe
            && old.stage.content == new.stage.content
            && self.delay_control == next.delay_control;
        is_same_plant && (mode == Adaptation::Follow || is_same_kind)
    }
}
