//! What a fit is given of each chirp.

use crate::acoustics::sway::Stance;
use crate::dsp::spectrum::Spectrum;
use crate::geometry::Pose;

/// One chirp on the sway's grid.
#[derive(Clone)]
pub struct Observed {
    pub index: usize,
    pub time_s: f64,
    pub pose: Pose,
    pub stance: Stance,
    pub heard: Spectrum,
}
