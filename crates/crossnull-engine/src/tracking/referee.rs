//! Finds which of two ways to predict has lately been closer to the reports that came after.

use crate::dsp::smooth_step;
use std::collections::VecDeque;

const MEMORY_S: f64 = 2.0;
/// Between these ratios of the misses, the plain filter takes over. It passes on more jitter, so it must be well ahead.
const TAKING_OVER: [f64; 2] = [1.3, 2.0];
/// A smaller miss than this is none.
const LEAST_MISS: f64 = 1e-6;
/// More than a lag of a second brings at the highest rate.
const MOST_WAITING: usize = 1024;

/// The position or the angles, in units of like effect.
pub type Triple = [f64; 3];

/// Where each way said that the head would be.
pub struct Forecasts {
    pub time_s: f64,
    pub network: Triple,
    pub filter: Triple,
}

/// For one part of a pose.
#[derive(Default)]
pub struct Referee {
    waiting: VecDeque<Forecasts>,
    last: Option<(f64, Triple)>,
    /// A sum of the logarithms of the network's miss over the filter's, and the sum of their weights.
    score: f64,
    weight: f64,
}

impl Referee {
    pub fn expect(&mut self, forecasts: Forecasts) {
        if self.waiting.len() < MOST_WAITING {
            self.waiting.push_back(forecasts);
        }
    }

    /// Judges the forecasts for the time up to this report.
    pub fn take(&mut self, time_s: f64, reported: Triple) {
        let Some((then_s, before)) = self.last.replace((time_s, reported)) else { return };
        let step_s = (time_s - then_s).max(1e-4);
        let kept = (-step_s / MEMORY_S).exp();
        self.score *= kept;
        self.weight *= kept;
        while let Some(due) = self.waiting.pop_front_if(|forecasts| forecasts.time_s <= time_s) {
            let share = ((due.time_s - then_s) / step_s).clamp(0.0, 1.0);
            let miss = |said: Triple| {
                let error = |axis: usize| said[axis] - before[axis] - share * (reported[axis] - before[axis]);
                (0..3).map(|axis| error(axis).powi(2)).sum::<f64>().sqrt().max(LEAST_MISS)
            };
            self.score += step_s * (miss(due.network) / miss(due.filter)).ln();
            self.weight += step_s;
        }
    }

    /// From 0 for the network alone to 1 for the filter alone. A few forecasts count for little.
    pub fn filter_share(&self) -> f64 {
        smooth_step((self.score / self.weight.max(0.25 * MEMORY_S)).exp(), TAKING_OVER[0], TAKING_OVER[1])
    }
}
