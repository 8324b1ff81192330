//! The rate that a controller runs at. Its order would grow with the engine's, so that is divided where it can be.

use crate::design::Timing;

/// Up to this rate, a controller's lengths are the same number of samples.
const USUAL_TOP_HZ: f64 = 50_000.0;

/// A whole fraction of the engine's rate that still holds the band which is cancelled. It is under 80 kHz.
#[derive(Clone, Copy)]
pub struct ControllerRate {
    pub hz: f64,
    /// The engine's samples to each of the controller's.
    pub divisor: usize,
}

impl ControllerRate {
    /// The lowest that serves an engine of this timing.
    pub fn new(timing: &Timing) -> Self {
        let holds_the_band = timing.rate_hz / timing.rate_multiple as f64 >= 2.0 * timing.top_hz();
        let divisor = if holds_the_band { timing.rate_multiple } else { timing.rate_multiple / 2 };
        Self { hz: timing.rate_hz / divisor as f64, divisor }
    }

    /// A length that lasts as long at this rate as `usual_samples` do at the usual ones.
    pub fn samples(self, usual_samples: usize) -> usize {
        (usual_samples as f64 * (self.hz / USUAL_TOP_HZ).max(1.0)).round() as usize
    }
}
