//! The part of a setup that can change from sample to sample. It is plain data, so the audio thread
//! can copy and compare it.

use super::{
    Adaptation, Compensation, Content, HeadModel, HinfDesign, Layout, Method, PoseTiming, Setup, Tone,
    Voicing,
};
use crate::geometry::Placement;

macro_rules! design_settings {
    ($($name:ident: $type:ty = $section:ident.$key:ident,)+) => {
        /// The settings besides placement that need a new design when they change.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct DesignSettings { $(pub $name: $type),+ }

        impl Setup {
            fn settings(&self) -> DesignSettings {
                DesignSettings { $($name: self.$section.$key),+ }
            }

            fn apply_settings(&mut self, settings: &DesignSettings) {
                $(self.$section.$key = settings.$name;)+
            }
        }
    };
}

design_settings! {
    layout: Layout = speakers.layout,
    span_deg: f64 = speakers.span_deg,
    distance_m: f64 = speakers.distance_m,
    count: usize = speakers.count,
    spacing_m: f64 = speakers.spacing_m,
    balance_db: f64 = speakers.balance_db,
    head_model: HeadModel = head.model,
    head_radius_m: f64 = head.radius_m,
    compensation: Compensation = walls.compensation,
    method: Method = filter.method,
    hinf_design: HinfDesign = hinf.design,
    max_boost_db: f64 = filter.max_boost_db,
    tone: Tone = filter.tone,
    voicing: Voicing = filter.voicing,
    amount: f64 = filter.amount,
    robustness: f64 = filter.robustness,
    width_db: f64 = filter.width_db,
    content: Content = input.content,
    stage_width_deg: f64 = input.stage_width_deg,
}

/// Everything that a host can change while audio runs.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Controls {
    pub placement: Placement,
    pub settings: DesignSettings,
    pub pose_timing: PoseTiming,
    pub gain_db: f64,
    pub limiter: bool,
    pub bypass: bool,
    /// B of an A/B comparison: plain stereo at the level that a centred source has with the filter.
    pub comparing: bool,
    pub adaptation: Adaptation,
    /// Switching it on starts the sweeps, and switching it off stops them.
    pub measure: bool,
}

/// The controls that a design depends on. A change of any of them asks for a new one.
#[derive(Clone, Copy, PartialEq)]
pub struct DesignInputs {
    pub placement: Placement,
    pub settings: DesignSettings,
    pub comparing: bool,
    /// Adaptation is changing the filter.
    pub is_learning: bool,
    /// Counts what adaptation has learned.
    pub revision: u64,
}

impl DesignInputs {
    /// Before anything has been learned.
    pub fn of(controls: &Controls) -> Self {
        Self {
            placement: controls.placement,
            settings: controls.settings,
            comparing: controls.comparing,
            is_learning: controls.adaptation.learns(),
            revision: 0,
        }
    }

    /// `setup` with this placement and these settings.
    pub fn applied_to(&self, setup: &Setup) -> Setup {
        let mut setup = setup.clone();
        setup.place(self.placement);
        setup.apply_settings(&self.settings);
        setup
    }
}

impl Setup {
    /// The controls that leave this setup as it is.
    pub fn controls(&self) -> Controls {
        Controls {
            placement: self.placement(),
            settings: self.settings(),
            pose_timing: PoseTiming::Timeline,
            gain_db: self.output.gain_db,
            limiter: self.output.limiter,
            bypass: false,
            comparing: false,
            adaptation: self.adapt.mode,
            measure: false,
        }
    }

    /// This setup as `controls` have changed it.
    pub fn with_controls(&self, controls: &Controls) -> Self {
        let mut setup = DesignInputs::of(controls).applied_to(self);
        setup.adapt.mode = controls.adaptation;
        setup.output.gain_db = controls.gain_db;
        setup.output.limiter = controls.limiter;
        setup
    }
}
