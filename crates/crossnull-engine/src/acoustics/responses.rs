//! Impulse responses as a file holds them.

use crate::dsp::simd::peak;
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{Audio, ChirpZ, Planar, fft, smooth_step};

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
        let edge: Vec<f64> = grid.frequencies().map(|hz| smooth_step(hz, top_hz, 0.9 * top_hz)).collect();
        spectrum::scale(&mut shaping, &edge);
        let transform = ChirpZ::new(self.taps.frames(), self.rate_hz, grid);
        Planar::from_fn(self.taps.channels(), frames, |channel| {
            let mut response = transform.response(&self.taps[channel]);
            spectrum::multiply(&mut response, &shaping);
            fft::inverse(&response, size)
        })
    }
}
