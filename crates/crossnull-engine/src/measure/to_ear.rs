//! Turns what a microphone hears a little outside the ear into what the ear does.

use crate::acoustics::Acoustics;
use crate::acoustics::off_ear::over_ear;
use crate::dsp::fft;
use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::geometry::Pose;

/// What a microphone outside the ear hears less of than this is not restored in full.
const NOTCH_POWER: f64 = 0.002;

/// The correction for one loudspeaker's direct sound at one ear.
pub struct ToEar {
    size: usize,
    ratio: Spectrum,
}

impl ToEar {
    /// For responses of this many `taps`. `path` is the ear and the loudspeaker.
    pub fn new(
        acoustics: &Acoustics,
        pose: &Pose,
        path: [usize; 2],
        gap_m: f64,
        taps: usize,
        rate_hz: f64,
    ) -> Self {
        let size = (2 * taps).next_power_of_two();
        Self { size, ratio: over_ear(acoustics, pose, path, gap_m, Grid::of_fft(rate_hz, size)) }
    }

    /// The response keeps its length.
    pub fn apply(&self, taps: &mut [f64]) {
        let mut response = fft::forward(taps, self.size);
        spectrum::combine(&mut response, &self.ratio, |bin, ratio| {
            bin * ratio.conj() / (ratio.norm_sqr() + NOTCH_POWER)
        });
        taps.copy_from_slice(&fft::inverse(&response, self.size)[..taps.len()]);
    }
}
