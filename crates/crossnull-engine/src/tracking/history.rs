//! What is remembered of the reports of one part of a pose: the position, or the angles.

use super::estimate::{Course, HELD_AFTER_S};
use super::network::{Features, UNITS};
use crate::geometry::{Placement, Pose};

/// No head departs this far from its last speed within a frame at 30 a second.
const JUMP: [f64; 6] = [0.025, 0.012, 0.012, 6.0, 6.0, 6.0];
const USUAL_STEP_S: f64 = 1.0 / 30.0;
/// The rate of reports is a mean over about this many.
const STEPS_IN_MEAN: f64 = 8.0;
/// A report that is later than usual by more than this follows lost ones. No jitter of arrival is so large.
const LOST_AFTER_S: f64 = 0.02;
/// Speed and acceleration always need some smoothing, or packets that arrive together would throw them.
const LEAST_SMOOTHING_S: f64 = 0.01;

/// One axis's past. Its path leaves out every jump, so that a jump is followed but never carried on.
#[derive(Clone, Copy)]
pub struct AxisHistory {
    pub reported: f64,
    /// Angles in it go on past 180°.
    pub path: f64,
    speed: f64,
    /// A jump in the last report, which is believed only if the next does not take it back.
    pub doubted: f64,
    pub features: Features,
    /// The path through a critically damped filter, which is exact for a tracker without noise.
    pub filtered: Course,
}

impl AxisHistory {
    fn new(reported: f64) -> Self {
        let (features, filtered) = (Features::new(0.0), Course::default());
        Self { reported, path: 0.0, speed: 0.0, doubted: 0.0, features, filtered }
    }

    /// `frames` counts this report and those that were lost before it.
    fn take(&mut self, axis: usize, reported: f64, step_s: f64, frames: u32, smoothing_s: f64) {
        let start = self.path;
        let change = Placement::change(axis, std::mem::replace(&mut self.reported, reported), reported);
        let surprise = change - self.speed * step_s;
        if surprise.abs() > JUMP[axis] * (step_s / USUAL_STEP_S).max(1.0).powi(2) {
            self.path += self.speed * step_s;
            self.speed /= 2.0;
            self.doubted = if self.doubted == 0.0 { surprise } else { 0.0 };
        } else {
            self.path += change;
            self.speed += surprise / step_s.max(0.5 * USUAL_STEP_S);
            self.doubted = 0.0;
        }
        // The network would take the whole way across a gap for one frame's, so the lost ones are filled in.
        for left in (0..frames).rev() {
            let path = self.path - (self.path - start) * f64::from(left) / f64::from(frames);
            self.features.take(path / UNITS[axis], step_s / f64::from(frames));
        }

        let memory = (-step_s / smoothing_s.max(LEAST_SMOOTHING_S)).exp();
        let expected = self.filtered.after(step_s);
        let miss = self.path - expected.value;
        self.filtered = Course {
            value: expected.value + miss * (1.0 - memory.powi(3)),
            speed: expected.speed + miss * 1.5 * (1.0 - memory).powi(2) * (1.0 + memory) / step_s,
            acceleration: expected.acceleration + miss * (1.0 - memory).powi(3) / step_s.powi(2),
        };
    }
}

/// The past of three axes that are reported together.
#[derive(Clone, Copy)]
pub struct History {
    /// When the last report was taken.
    pub taken_s: f64,
    pub mean_step_s: f64,
    pub axes: [AxisHistory; 3],
}

impl History {
    /// `part` is 0 for the position and 1 for the angles.
    pub fn new(part: usize, pose: Pose, taken_s: f64) -> Self {
        let axes = std::array::from_fn(|index| AxisHistory::new(pose[3 * part + index]));
        Self { taken_s, mean_step_s: USUAL_STEP_S, axes }
    }

    /// With one more report. None after a gap, across which nothing can be told.
    pub fn with(mut self, part: usize, pose: Pose, taken_s: f64, smoothing_s: f64) -> Option<Self> {
        let step_s = (taken_s - std::mem::replace(&mut self.taken_s, taken_s)).max(1e-4);
        if step_s > HELD_AFTER_S {
            return None;
        }
        let has_lost_some = step_s > self.mean_step_s + LOST_AFTER_S;
        let frames = if has_lost_some { (step_s / self.mean_step_s).round() as u32 } else { 1 };
        self.mean_step_s += (step_s - self.mean_step_s) / STEPS_IN_MEAN;
        for (axis, history) in (3 * part..).zip(&mut self.axes) {
            history.take(axis, pose[axis], step_s, frames, smoothing_s);
        }
        Some(self)
    }
}
