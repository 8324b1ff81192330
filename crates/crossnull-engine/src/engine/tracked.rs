//! The tracker's pose on the audio thread's own clock.

use crate::scene::pose::Placement;
use crate::tracking::Axes;
use crate::tracking::predictor::{Estimate, Mailbox};

/// The step that each new estimate brings is spread over about this long, or it would tick.
const GLIDE_S: f64 = 0.008;
/// A larger step, as when a lost face is found again, is spread further: metres and degrees a second.
const FASTEST: Axes = [1.0, 1.0, 1.0, 300.0, 300.0, 300.0];
/// Hosts call at uneven times; the wall clock is followed this slowly, unless it is this far off.
const CLOCK_GLIDE_S: f64 = 0.5;
const CLOCK_JUMP_S: f64 = 0.25;

/// A tracker's pose, smoothed and predicted. Owned by the audio thread.
#[derive(Default)]
pub struct TrackedPose {
    version: u64,
    estimate: Estimate,
    /// What is left of the steps.
    lingering: Axes,
    /// The time of the audio, and how far the wall clock is ahead of it.
    audio_s: f64,
    clock_lead_s: f64,
}

impl TrackedPose {
    pub fn is_in_use(&self) -> bool {
        self.version != 0
    }

    /// Call each block. `wall_s` is asked for only when a tracker is in use.
    pub fn follow(&mut self, mailbox: &Mailbox, audio_s: f64, wall_s: impl FnOnce() -> f64) {
        let news = mailbox.news(self.version);
        let step_s = (audio_s - std::mem::replace(&mut self.audio_s, audio_s)).max(0.0);
        if news.is_none() && !self.is_in_use() {
            return;
        }
        let error_s = wall_s() - audio_s - self.clock_lead_s;
        self.clock_lead_s += error_s
            * if error_s.abs() > CLOCK_JUMP_S || !self.is_in_use() { 1.0 } else { step_s / CLOCK_GLIDE_S };
        if let Some((estimate, version)) = news {
            let before = self.at(0.0);
            self.estimate = estimate;
            self.version = version;
            self.lingering = [0.0; 6];
            let after = self.at(0.0);
            self.lingering = std::array::from_fn(|axis| Placement::change(axis, after[axis], before[axis]));
        }
        let kept = (-step_s / GLIDE_S).exp();
        for (left, fastest) in self.lingering.iter_mut().zip(FASTEST) {
            let change = (*left * (1.0 - kept)).clamp(-fastest * step_s, fastest * step_s);
            *left = if left.abs() > 1e-7 { *left - change } else { 0.0 };
        }
    }

    /// The offset from the head parameters, `ahead_s` from now.
    pub fn at(&self, ahead_s: f64) -> Axes {
        if !self.is_in_use() {
            return [0.0; 6];
        }
        let now_s = self.audio_s + self.clock_lead_s;
        let pose = self.estimate.at(now_s + ahead_s, now_s);
        std::array::from_fn(|axis| pose[axis] + self.lingering[axis])
    }
}
