//! Impulse responses as a file holds them.

use crate::dsp::audio::Audio;
use crate::dsp::chirp_z::ChirpZ;
use crate::dsp::fft;
use crate::dsp::planar::Planar;
use crate::dsp::simd::peak;
use crate::dsp::spectrum::{self, Grid};

/// Impulse responses with a common start.
#[derive(Clone)]
pub struct Responses {
    pub rate_hz: f64,
    pub taps: Planar,
}

impl From<Audio> for Responses {
    fn from(Audio { rate_hz, samples }: Audio) -> Self {
        Self { rate_hz, taps: samples }
    }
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
