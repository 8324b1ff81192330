//! One instance's use of a tracker: its centre, its inversions, and its estimate.

use super::Axes;
use super::predictor::{Estimate, Mailbox};
use crate::scene::pose::Pose;
use crate::scene::setup::Tracker;
use std::sync::Arc;

/// Turns a tracker's raw poses into estimates. Called on the network thread.
pub struct Follower {
    pub settings: Tracker,
    mailbox: Arc<Mailbox>,
    estimate: Option<Estimate>,
    /// The last pose as the tracker sent it.
    pub raw: Axes,
}

impl Follower {
    pub fn new(mailbox: Arc<Mailbox>, settings: Tracker) -> Self {
        Self { settings, mailbox, estimate: None, raw: [0.0; 6] }
    }

    pub fn take(&mut self, raw: Axes, time_s: f64) {
        self.raw = raw;
        let signed = |axes: Axes| {
            Pose::from(std::array::from_fn(
                |axis| if self.settings.invert[axis] { -axes[axis] } else { axes[axis] },
            ))
        };
        let pose = signed(raw);
        let centre = signed(self.settings.centre);
        let relative = Pose {
            position_m: pose.position_m - centre.position_m,
            ..Pose::turned_by(centre.rotation().inverse() * pose.rotation())
        }
        .into();
        let estimate = self.estimate.get_or_insert(Estimate::held(relative, time_s));
        estimate.update(relative, time_s, 1e-3 * self.settings.smoothing_ms);
        let unpredicted = Estimate::held(estimate.axes.map(|state| state[0]), time_s);
        self.mailbox.post(&if self.settings.predict {
            Estimate { lag_s: 1e-3 * self.settings.lag_ms, ..*estimate }
        } else {
            unpredicted
        });
    }

    /// A new centre or inversion is a jump, not a movement.
    pub fn configure(&mut self, settings: Tracker, time_s: f64) {
        let was_following = self.estimate.take().is_some();
        self.settings = settings;
        if !self.settings.enabled {
            self.mailbox.post(&Estimate::default());
        } else if was_following {
            self.take(self.raw, time_s);
        }
    }
}
