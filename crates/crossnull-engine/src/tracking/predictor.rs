//! Carries a tracker's reports forward over their lag: calm while the head is still, and quick when it moves.
//!
//! A network does that for a camera, whose jitter it has learned to leave out. A tracker with next to no noise is
//! followed more closely by a plain filter, which takes over while it proves the better of the two.

use super::estimate::{Course, Estimate};
use super::history::History;
use super::network::{self, Features, UNITS};
use super::referee::{Forecasts, Referee};
use crate::dsp::smooth_step;
use crate::geometry::Pose;
use std::array::from_fn;

/// Reports closer together than this are one pose, sent an axis at a time.
const SAME_POSE_S: f64 = 0.0015;
/// The network's course is the line through its answers for these times after a report comes.
const IN_USE_S: [f64; 2] = [0.02, 0.12];
/// A pose that gives its age has no jitter of arrival to smooth out.
const DATED_SMOOTHING: f64 = 0.55;
/// The glide from one estimate to the next, as a share of Smoothing. A long one keeps a quiet head from fluttering,
/// and would cut the corners of a brisk one's path.
const QUIET_GLIDE: f64 = 0.27;
const BRISK_GLIDE: f64 = 0.1;
/// A head turns brisk between these speeds, in the network's units a second, and stays so for about this long.
const BRISK_SPEEDS: [f64; 2] = [30.0, 300.0];
const BRISK_MEMORY_S: f64 = 0.5;

/// How reports are followed.
#[derive(Clone, Copy)]
pub struct Following {
    pub smoothing_s: f64,
    /// What passes from a movement to the sound for it, besides a report's own age. None is no prediction.
    pub lag_s: Option<f64>,
}

/// The position or the angles.
struct Part {
    history: History,
    /// As it was before the last pose, which may yet be completed.
    earlier: Option<History>,
    referee: Referee,
}

/// Takes reports in the order of their arrival.
#[derive(Default)]
pub struct Predictor {
    parts: [Option<Part>; 2],
    estimate: Estimate,
    /// The highest speed of late.
    top_speed: f64,
}

impl Predictor {
    /// `ages_s` says which parts of `pose` are new, and how old they were at `time_s`.
    pub fn take(
        &mut self,
        pose: Pose,
        ages_s: [Option<f64>; 2],
        time_s: f64,
        following: Following,
    ) -> &Estimate {
        let step_s = time_s - self.estimate.times_s[0].max(self.estimate.times_s[1]);
        self.top_speed *= (-step_s.max(0.0) / BRISK_MEMORY_S).exp();
        for (index, age_s) in ages_s.into_iter().enumerate() {
            if let Some(age_s) = age_s {
                let share = if age_s > 0.0 { DATED_SMOOTHING } else { 1.0 };
                self.remember(index, pose, time_s - age_s, share * following.smoothing_s);
                self.estimate.times_s[index] = time_s;
                self.estimate.ages_s[index] = age_s;
            }
        }
        // Parts that were taken at different times say nothing of each other.
        if ages_s[0] == ages_s[1] {
            self.predict(ages_s, following);
        } else {
            self.predict([ages_s[0], None], following);
            self.predict([None, ages_s[1]], following);
        }
        self.estimate.glide_s = self.glide_share(following) * following.smoothing_s;
        &self.estimate
    }

    fn glide_share(&self, following: Following) -> f64 {
        // With no speed to go by, a glide is all delay.
        if following.lag_s.is_none() {
            return BRISK_GLIDE;
        }
        let briskness = smooth_step(self.top_speed, BRISK_SPEEDS[0], BRISK_SPEEDS[1]);
        // A tracker without noise has nothing to hide.
        let exactness =
            self.parts.iter().flatten().map(|part| part.referee.filter_share()).fold(1.0, f64::min);
        QUIET_GLIDE + briskness.max(exactness) * (BRISK_GLIDE - QUIET_GLIDE)
    }

    fn remember(&mut self, index: usize, pose: Pose, taken_s: f64, smoothing_s: f64) {
        let continued = self.parts[index].take().and_then(|Part { history, earlier, referee }| {
            let is_same_pose = |earlier: &History| {
                taken_s - history.taken_s < SAME_POSE_S && history.taken_s - earlier.taken_s >= SAME_POSE_S
            };
            let (earlier, taken_s) = match earlier.filter(is_same_pose) {
                Some(earlier) => (earlier, history.taken_s),
                None => (history, taken_s),
            };
            Some(Part {
                history: earlier.with(index, pose, taken_s, smoothing_s)?,
                earlier: Some(earlier),
                referee,
            })
        });
        if continued.is_none() {
            // A head that is newly found may be far from where it was held.
            self.top_speed = BRISK_SPEEDS[1];
        }
        let fresh = || Part {
            history: History::new(index, pose, taken_s),
            earlier: None,
            referee: Referee::default(),
        };
        self.parts[index] = Some(continued.unwrap_or_else(fresh));
    }

    /// For the parts that have an age, which is the same for both.
    fn predict(&mut self, ages_s: [Option<f64>; 2], following: Following) {
        let Some((first, age_s)) = (0..2).find_map(|index| Some((index, ages_s[index]?))) else { return };
        let history = |index: usize| {
            self.parts[index].as_ref().filter(|_| ages_s[index].is_some()).map(|part| &part.history)
        };
        let features =
            from_fn(|axis| history(axis / 3).map_or(Features::ABSENT, |past| past.axes[axis % 3].features));
        let rate_hz = history(first).map_or(0.0, |past| past.mean_step_s.recip());
        let ahead_s = age_s + following.lag_s.unwrap_or(0.0);
        let moves = following
            .lag_s
            .map(|_| network::moves(&features, rate_hz, IN_USE_S.map(|after_s| ahead_s + after_s)));
        for (index, part) in self.parts.iter_mut().enumerate() {
            let Some(Part { history, referee, .. }) = part.as_mut().filter(|_| ages_s[index].is_some())
            else {
                continue;
            };
            let in_units = |values: [f64; 3]| from_fn(|own| values[own] / UNITS[3 * index + own]);
            // Each course is along the history's path.
            let courses: [Course; 3] = match moves {
                None => history.axes.map(|axis| Course::still(axis.filtered.value)),
                Some([near, far]) => {
                    let filter = history.axes.map(|axis| axis.filtered.after(ahead_s));
                    let network: [Course; 3] = from_fn(|own| {
                        let [near, far] = [near, far].map(|moves| moves[3 * index + own]);
                        let speed = (far - near) / (IN_USE_S[1] - IN_USE_S[0]);
                        Course { value: history.axes[own].path + near, speed, acceleration: 0.0 }
                            .after(-IN_USE_S[0])
                    });
                    let [network_place, filter_place] = [network, filter]
                        .map(|courses| in_units(courses.map(|course| course.after(IN_USE_S[0]).value)));
                    referee.take(history.taken_s, in_units(history.axes.map(|axis| axis.path)));
                    let time_s = history.taken_s + ahead_s + IN_USE_S[0];
                    referee.expect(Forecasts { time_s, network: network_place, filter: filter_place });
                    from_fn(|own| network[own].towards(filter[own], referee.filter_share()))
                }
            };
            for (own, (course, axis)) in courses.into_iter().zip(history.axes).enumerate() {
                let course = Course { value: course.value - axis.path - axis.doubted, ..course };
                self.top_speed = self.top_speed.max(course.speed.abs() / UNITS[3 * index + own]);
                self.estimate.set(3 * index + own, axis.reported, course);
            }
        }
    }
}
