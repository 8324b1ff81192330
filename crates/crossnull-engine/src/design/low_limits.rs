//! What the design must know of the high-passes that the output stage gives the loudspeakers.

use super::inverse::ControlPoint;
use crate::acoustics::Rig;
use crate::acoustics::matrix::Matrix;
use crate::dsp::HighPass;
use crate::dsp::spectrum::{self, Grid, Spectrum};

/// How each loudspeaker's high-pass differs from the others'. What all share cannot spoil the cancellation.
pub struct LowLimits {
    /// Relative to the loudspeaker with most bass. Bass that none has is not asked for.
    gains: Vec<Vec<f64>>,
    /// Turns each one's phase into that of the lowest limit, which needs the least time ahead.
    turns: Vec<Spectrum>,
}

impl LowLimits {
    /// None if all loudspeakers have the same limit.
    pub fn new(rig: &Rig, grid: Grid, rate_hz: f64) -> Option<Self> {
        if rig.shares_a_low_limit() {
            return None;
        }
        let response = |limit_hz: f64| -> (Vec<f64>, Spectrum) {
            let filter = HighPass::new(limit_hz, rate_hz);
            grid.frequencies().map(|hz| filter.response(hz.max(1.0), rate_hz)).unzip()
        };
        let (best, _) = response(rig.low_limits_hz().fold(f64::MAX, f64::min));
        let (_, common) = response(rig.low_limits_hz().filter(|&hz| hz > 0.0).fold(f64::MAX, f64::min));
        let relative = |limit_hz: f64| {
            let (mut gains, mut turns) = response(limit_hz);
            spectrum::combine(&mut gains, &best, |gain, best| gain / best);
            spectrum::combine(&mut turns, &common, |own, common| common * own.conj());
            (gains, turns)
        };
        let (gains, turns) = rig.low_limits_hz().map(relative).unzip();
        Some(Self { gains, turns })
    }

    /// Lets the inverse see which loudspeakers lack bass, so that it uses the others.
    pub fn weaken(&self, points: &mut [ControlPoint]) {
        for point in points {
            for (path, gains) in point.paths.iter_mut().zip(&self.gains) {
                spectrum::scale(path, gains);
            }
        }
    }

    /// Makes `filter` reach every loudspeaker in the same phase.
    pub fn match_phases(&self, filter: &mut Matrix) {
        for (row, turns) in filter.rows_mut().zip(&self.turns) {
            for response in row {
                spectrum::multiply(response, turns);
            }
        }
    }
}
