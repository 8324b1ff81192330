//! An H∞ controller as the designer hands it to the audio thread.

use crate::acoustics::Rig;
use crate::design::hinf::listening::Synthesis;
use crate::design::hinf::outline::Outline;
use crate::dsp::controller::Controller;
use crate::dsp::convolver::{Filter, FilterWriter, Precision};

/// One pose's controller. Made on the designer thread, played on the audio thread, and sent back.
#[derive(Default)]
pub struct DesignedController {
    pub prefilter: Filter,
    pub controller: Controller,
    pub outline: Outline,
    pub stereo_pair: [usize; 2],
    /// Where a pair's low limits differ, each side gets the other's too, so that they stay alike.
    pub added_limits_hz: [f64; 2],
    pub settle_samples: usize,
}

impl AsRef<Filter> for Box<DesignedController> {
    fn as_ref(&self) -> &Filter {
        &self.prefilter
    }
}

impl DesignedController {
    /// `synthesis` was made for `rig`.
    pub fn new(synthesis: Synthesis, rig: &Rig, writer: &mut FilterWriter) -> Box<Self> {
        let Synthesis { controller, prefilter: taps, outline, settle_samples } = synthesis;
        let mut prefilter = Filter::default();
        writer.write(&taps.paths, taps.inputs, Precision::Full, &mut prefilter);
        let [left_hz, right_hz] = [0, 1].map(|index| rig.speakers[index].low_limit_hz);
        let added_limits_hz = if left_hz == right_hz { [0.0; 2] } else { [right_hz, left_hz] };
        Box::new(Self {
            prefilter,
            controller,
            outline,
            stereo_pair: rig.stereo_pair,
            added_limits_hz,
            settle_samples,
        })
    }
}
