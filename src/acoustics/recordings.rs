//! The user's own acoustic data, which a setup names by file.

use super::hrtf::{Hrtf, Measurements};
use super::measured::MeasuredHead;
use super::plant::Matrix;
use crate::dsp::chirp_z::ChirpZ;
use crate::dsp::fft;
use crate::dsp::planar::Planar;
use crate::dsp::simd::peak;
use crate::dsp::spectrum::{self, Grid};
use crate::scene::pose::Pose;
use std::sync::Arc;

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

/// Impulse responses with a common start.
#[derive(Clone)]
pub struct Responses {
    pub rate_hz: f64,
    pub taps: Planar,
}

impl Responses {
    /// The same frequency responses at another rate. An onset at the very start is put a little later,
    /// to make room for its band-limited precursor.
    pub fn at_rate(&self, rate_hz: f64) -> Planar {
        const PRECURSOR: usize = 32;
        if rate_hz == self.rate_hz {
            return self.taps.clone();
        }
        let loudest = self.taps.iter().map(peak).fold(0.0, f32::max);
        let onset = self
            .taps
            .iter()
            .filter_map(|taps| taps.iter().position(|tap| tap.abs() > 0.01 * loudest))
            .min()
            .unwrap_or(0);
        let lead = PRECURSOR.saturating_sub(onset);
        let frames = ((lead + self.taps.frames() + PRECURSOR) as f64 * rate_hz / self.rate_hz) as usize;
        let size = frames.next_power_of_two();
        let top_hz = 0.5 * rate_hz.min(self.rate_hz);
        let grid = Grid::of_fft(rate_hz, size).up_to(top_hz);
        let mut shaping = grid.delay(1.0, lead as f64 / self.rate_hz);
        spectrum::scale(
            &mut shaping,
            &grid
                .frequencies()
                .map(|hz| crate::dsp::smooth_step(hz, top_hz, 0.9 * top_hz))
                .collect::<Vec<_>>(),
        );
        let transform = ChirpZ::new(self.taps.frames(), self.rate_hz, grid);
        let mut resampled = Planar::zeros(self.taps.channels(), frames);
        for (to, from) in resampled.iter_mut().zip(self.taps.iter()) {
            let mut response = transform.response(from);
            spectrum::multiply(&mut response, &shaping);
            for (to, tap) in to.iter_mut().zip(fft::inverse(&response, size)) {
                *to = tap as f32;
            }
        }
        resampled
    }
}
