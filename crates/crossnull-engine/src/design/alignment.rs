//! The delays after the convolver that bring every loudspeaker's sound to the head at once.

use super::Spec;
use crate::acoustics::{Speaker, range_m};
use crate::dsp::delay::LEAST_DELAY_SAMPLES;
use crate::geometry::Point;
use crate::limits::MOST_SPEAKERS;

/// Covers 20 m between loudspeakers, and the longest delay that a setup can add.
pub const LONGEST_DELAY_S: f64 = 0.09;
/// Below this `amount` the alignment fades out too, so that 0 is plain stereo.
const FULLY_ALIGNED_AMOUNT: f64 = 0.1;

/// How much of a delay that serves the cancellation is applied at this `amount`.
pub fn strength(amount: f64) -> f64 {
    (amount / FULLY_ALIGNED_AMOUNT).min(1.0)
}

/// One loudspeaker's delay line.
#[derive(Clone)]
struct Line {
    speaker_m: Point,
    /// Its setting when all loudspeakers are equally far.
    level_samples: f64,
}

/// What the audio thread needs to work out the delays for any head position.
#[derive(Clone, Default)]
pub struct Alignment {
    lines: Vec<Line>,
    samples_per_m: f64,
    softness_m: f64,
    strength: f64,
}

impl Alignment {
    /// For the spec's loudspeakers, with the delays that the user added to them.
    pub fn new(Spec { timing, acoustics, effort, .. }: &Spec) -> Self {
        let samples_per_m = timing.rate_hz / acoustics.models.sound_speed_m_s;
        let line = |speaker: &Speaker| Line {
            speaker_m: speaker.source.position_m,
            level_samples: timing.alignment_delay as f64 + speaker.delay_ms * 1e-3 * timing.rate_hz,
        };
        let lines: Vec<Line> = acoustics.rig.speakers.iter().map(line).collect();
        let slack_m = (timing.alignment_delay - LEAST_DELAY_SAMPLES) as f64 / samples_per_m;
        Self {
            softness_m: slack_m / (lines.len() as f64).ln(),
            lines,
            samples_per_m,
            strength: strength(effort.amount),
        }
    }

    /// Sets the first of `delays_samples`, one per loudspeaker, and returns the sound's flight time in samples.
    pub fn delays(&self, head_m: Point, delays_samples: &mut [f64]) -> f64 {
        let mut ranges_m = [0.0; MOST_SPEAKERS];
        let ranges_m = &mut ranges_m[..self.lines.len().min(MOST_SPEAKERS)];
        for (range, line) in ranges_m.iter_mut().zip(&self.lines) {
            *range = range_m(line.speaker_m, head_m);
        }
        // All wait for the farthest. A plain maximum has a corner where two are equally far, which
        // is heard as a tick; this soft one falls short of it by at most the slack in the latency.
        let farthest_m = ranges_m.iter().copied().fold(0.0, f64::max);
        let weight: f64 = ranges_m.iter().map(|range| ((range - farthest_m) / self.softness_m).exp()).sum();
        let common_m = farthest_m + self.softness_m * (weight / ranges_m.len() as f64).ln();
        for (delay, (range, line)) in delays_samples.iter_mut().zip(ranges_m.iter().zip(&self.lines)) {
            *delay = line.level_samples + self.strength * (common_m - range) * self.samples_per_m;
        }
        common_m * self.samples_per_m
    }
}
