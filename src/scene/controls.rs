//! The part of a setup that can change from sample to sample. It is plain data, so the audio thread
//! can copy and compare it.

use super::choices::{
    Adaptation, Compensation, Content, HeadModel, HinfDesign, Layout, Method, PoseTiming, Tone,
};
use super::pose::Placement;
use super::setup::Setup;

macro_rules! shaping {
    ($($name:ident: $type:ty = $section:ident.$key:ident,)+) => {
        /// The settings besides placement that need a new design when they change.
        #[derive(Clone, Copy, Debug, PartialEq)]
        pub struct Shaping { $(pub $name: $type),+ }

        impl Setup {
            fn shaping(&self) -> Shaping {
                Shaping { $($name: self.$section.$key),+ }
            }

            pub fn shape(&mut self, shaping: &Shaping) {
                $(self.$section.$key = shaping.$name;)+
            }
        }
    };
}

shaping! {
    layout: Layout = speakers.layout,
    span_deg: f64 = speakers.span_deg,
    distance_m: f64 = speakers.distance_m,
    count: usize = speakers.count,
    spacing_m: f64 = speakers.spacing_m,
    balance_db: f64 = speakers.balance_db,
    comparing: bool = filter.comparing,
    head_model: HeadModel = head.model,
    head_radius_m: f64 = head.radius_m,
    compensation: Compensation = walls.compensation,
    method: Method = filter.method,
    hinf_design: HinfDesign = hinf.design,
    max_boost_db: f64 = filter.max_boost_db,
    tone: Tone = filter.tone,
    amount: f64 = filter.amount,
    robustness: f64 = filter.robustness,
    content: Content = input.content,
    stage_width_deg: f64 = input.stage_width_deg,
}

#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Controls {
    pub placement: Placement,
    pub shaping: Shaping,
    pub pose_timing: PoseTiming,
    pub gain_db: f64,
    pub limiter: bool,
    pub bypass: bool,
    pub adaptation: Adaptation,
    /// Switching it on starts the sweeps, and switching it off stops them.
    pub measure: bool,
}

impl Setup {
    pub fn controls(&self) -> Controls {
        Controls {
            placement: self.placement(),
            shaping: self.shaping(),
            pose_timing: PoseTiming::Timeline,
            gain_db: self.output.gain_db,
            limiter: self.output.limiter,
            bypass: false,
            adaptation: self.adapt.mode,
            measure: false,
        }
    }

    pub fn with_controls(&self, controls: &Controls) -> Self {
        let mut setup = self.clone();
        setup.place(controls.placement);
        setup.shape(&controls.shaping);
        setup.adapt.mode = controls.adaptation;
        setup.output.gain_db = controls.gain_db;
        setup.output.limiter = controls.limiter;
        setup
    }
}
