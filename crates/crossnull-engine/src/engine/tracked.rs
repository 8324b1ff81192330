//! The tracker's pose on the audio thread's own clock.

use crate::geometry::{Placement, Pose};
use crate::tracking::estimate::{Course, Estimate};
use crate::tracking::mailbox::Mailbox;

/// Each new estimate brings a step in place and in speed, which a tone would gain as flutter. So the course passes
/// through this many glides in a row. None of them lags behind a steady movement.
const GLIDES: usize = 3;
const LEAST_GLIDE_S: f64 = 0.003;
/// A larger step, as when a lost face is found again, is spread further: metres and degrees a second.
const FASTEST: [f64; 6] = [1.0, 1.0, 1.0, 300.0, 300.0, 300.0];
/// A glide ends this near its aim, so that a head can come to rest.
const ARRIVED: f64 = 1e-7;
/// Hosts call at uneven times; the wall clock is followed this slowly, unless it is this far off.
const CLOCK_GLIDE_S: f64 = 0.5;
const CLOCK_JUMP_S: f64 = 0.25;

/// The tracker's own last word, with nothing predicted.
#[derive(Clone, Copy, Default)]
pub struct Reported {
    pub pose: Pose,
    /// For the position and the angles: when their packet came, on the tracker's clock, and how old they are by now.
    pub came_s: [f64; 2],
    pub ages_s: [f64; 2],
}

/// A tracker's pose, smoothed and predicted. Owned by the audio thread.
#[derive(Default)]
pub struct TrackedPose {
    version: u64,
    estimate: Estimate,
    /// Each axis's course after each glide.
    glided: [[Course; GLIDES]; 6],
    /// The time of the audio, and how far the wall clock is ahead of it.
    audio_s: f64,
    clock_lead_s: f64,
}

/// `course`, a step of time later and a share of the way nearer to `aim`.
fn glide(axis: usize, course: Course, aim: Course, step_s: f64, share: f64) -> Course {
    let course = course.after(step_s);
    let gap = Placement::change(axis, course.value, aim.value);
    if gap.abs() < ARRIVED && (aim.speed - course.speed).abs() < 100.0 * ARRIVED {
        return aim;
    }
    let most = FASTEST[axis] * step_s;
    Course { value: aim.value - gap + (share * gap).clamp(-most, most), ..course.towards(aim, share) }
}

impl TrackedPose {
    fn is_in_use(&self) -> bool {
        self.version != 0
    }

    fn now_s(&self) -> f64 {
        self.audio_s + self.clock_lead_s
    }

    /// Call each block. `wall_s` is asked for only when a tracker is in use.
    pub fn follow(&mut self, mailbox: &Mailbox, audio_s: f64, wall_s: impl FnOnce() -> f64) {
        let news = mailbox.news(self.version);
        let step_s = (audio_s - std::mem::replace(&mut self.audio_s, audio_s)).max(0.0);
        if news.is_none() && !self.is_in_use() {
            return;
        }
        let error_s = wall_s() - self.now_s();
        self.clock_lead_s += error_s
            * if error_s.abs() > CLOCK_JUMP_S || !self.is_in_use() { 1.0 } else { step_s / CLOCK_GLIDE_S };
        (self.estimate, self.version) = news.unwrap_or((self.estimate, self.version));
        let share = -(-step_s / self.estimate.glide_s.max(LEAST_GLIDE_S)).exp_m1();
        for (axis, mut aim) in self.estimate.courses_at(self.now_s(), self.now_s()).into_iter().enumerate() {
            for course in &mut self.glided[axis] {
                *course = glide(axis, *course, aim, step_s, share);
                aim = *course;
            }
        }
    }

    /// The offset from the head parameters, `ahead_s` from now.
    pub fn at(&self, ahead_s: f64) -> Pose {
        if !self.is_in_use() {
            return Pose::default();
        }
        Pose::from_fn(|axis| {
            // An angle that has gone past 180° comes round.
            Placement::change(axis, 0.0, self.glided[axis][GLIDES - 1].after(ahead_s).value)
        })
    }

    /// What the last packets said, and how old that is by now.
    pub fn reported(&self) -> Reported {
        let Estimate { times_s, ages_s, .. } = self.estimate;
        let ages_s = [0, 1].map(|part| self.now_s() - times_s[part] + ages_s[part]);
        Reported { pose: self.estimate.reported(), came_s: times_s, ages_s }
    }
}
