//! One instance's use of a tracker: its centre, its inversions, and its estimate.

use super::Report;
use super::estimate::Estimate;
use super::mailbox::Mailbox;
use super::predictor::{Following, Predictor};
use crate::geometry::{Point, Pose};
use crate::setup::Tracker;
use std::sync::Arc;
use std::sync::atomic::Ordering;

/// Turns a tracker's raw poses into estimates. Called on the network thread.
pub struct Follower {
    pub settings: Tracker,
    mailbox: Arc<Mailbox>,
    predictor: Predictor,
    /// The output's delay, if the sound system says it.
    pub output_ms: Option<f64>,
    /// As the tracker sent it.
    last: Option<Report>,
    /// When a request to recentre was last refused.
    pub refused_at_s: Option<f64>,
}

/// A hash of all that places a tracker's origin, and never 0. Heads store it, so it must never change.
pub fn origin_mark(enrolment: u32, settings: &Tracker) -> u32 {
    let Tracker { centre, invert, turn_axes, .. } = *settings;
    let centre = centre.axes().map(|value| ((1e4 * value).round() as i32).cast_unsigned());
    let words = [enrolment, turn_axes.into()].into_iter().chain(centre).chain(invert.map(u32::from));
    words.fold(0x811c_9dc5, |hash: u32, word| (hash ^ word).wrapping_mul(0x0100_0193)).max(1)
}

impl Follower {
    /// It posts nothing until the first report.
    pub fn new(mailbox: Arc<Mailbox>, settings: Tracker) -> Self {
        Self {
            settings,
            mailbox,
            predictor: Predictor::default(),
            output_ms: None,
            last: None,
            refused_at_s: None,
        }
    }

    fn centred(&self, raw: Pose) -> Pose {
        let signed = |pose: Pose| {
            Pose::from_fn(|axis| if self.settings.invert[axis] { -pose[axis] } else { pose[axis] })
        };
        let pose = signed(raw);
        let centre = signed(self.settings.centre);
        let back = centre.rotation().inverse();
        let moved_m = pose.position_m - centre.position_m;
        let position_m = if self.settings.turn_axes { back * moved_m } else { moved_m };
        Pose { position_m, ..Pose::turned_by(back * pose.rotation()) }
    }

    /// Posts the estimate that follows from a report which came at `time_s`.
    pub fn take(&mut self, report: impl Into<Report>, time_s: f64) {
        let report = *self.last.insert(report.into());
        let has_position = report.pose.position_m != Point::zeros();
        if self.mailbox.take_recentre_request() {
            // A tracker of angles alone drifts, and must be recentred.
            if !(has_position && self.mailbox.keeps_origin.load(Ordering::Relaxed)) {
                return self.recentre(time_s);
            }
            self.refused_at_s = Some(time_s);
        }
        if has_position {
            self.mailbox.origin.store(origin_mark(report.enrolment, &self.settings), Ordering::Relaxed);
        }
        let lag_s = self.settings.predict.then(|| 1e-3 * self.settings.true_lag_ms(self.output_ms));
        let following = Following { smoothing_s: 1e-3 * self.settings.smoothing_ms, lag_s };
        self.mailbox.post(self.predictor.take(self.centred(report.pose), report.ages_s, time_s, following));
    }

    /// Makes the last pose the straight-ahead one at the seat.
    pub fn recentre(&mut self, time_s: f64) {
        if let Some(Report { pose, has_own_axes, .. }) = self.last {
            self.configure(
                Tracker { centre: pose, turn_axes: has_own_axes, ..self.settings.clone() },
                time_s,
            );
        }
    }

    /// A new centre or inversion is a jump, not a movement.
    pub fn configure(&mut self, settings: Tracker, time_s: f64) {
        self.predictor = Predictor::default();
        self.settings = settings;
        // One made while switched off is stale.
        self.mailbox.take_recentre_request();
        if !self.settings.enabled {
            self.last = None;
            self.mailbox.origin.store(0, Ordering::Relaxed);
            self.mailbox.post(&Estimate::default());
        } else if let Some(last) = self.last {
            // Its last packet may have given only one part of the pose.
            self.take(Report { ages_s: last.ages_s.map(|age_s| age_s.or(Some(0.0))), ..last }, time_s);
        }
    }
}
