//! Where a tracked head is thought to be, and how it moves on from there.

use crate::dsp::smooth_step;
use crate::geometry::Pose;

/// With no packet for the first of these times the prediction starts to fade, and by the second the pose is held.
const FADING_AFTER_S: f64 = 0.12;
pub const HELD_AFTER_S: f64 = 0.25;
/// More than any head does, in metres or degrees.
const FURTHEST_AHEAD: [f64; 6] = [0.15, 0.15, 0.15, 45.0, 45.0, 45.0];

/// One axis at one moment, in metres or degrees.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Course {
    pub value: f64,
    pub speed: f64,
    pub acceleration: f64,
}

impl Course {
    /// At rest at `value`.
    pub fn still(value: f64) -> Self {
        Self { value, ..Self::default() }
    }

    /// The same course this much later.
    pub fn after(self, time_s: f64) -> Self {
        let value = self.value + time_s * (self.speed + 0.5 * time_s * self.acceleration);
        Self { value, speed: self.speed + time_s * self.acceleration, ..self }
    }

    /// This share of the way to `other`.
    pub fn towards(self, other: Self, share: f64) -> Self {
        let mixed = |from: f64, to: f64| from + share * (to - from);
        Self {
            value: mixed(self.value, other.value),
            speed: mixed(self.speed, other.speed),
            acceleration: mixed(self.acceleration, other.acceleration),
        }
    }
}

/// A tracker's last word, and what is predicted from it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// For the position and the angles: when their last packet came, and how old it said that it was.
    pub times_s: [f64; 2],
    pub ages_s: [f64; 2],
    /// For each axis: its reported value, then the three numbers of its course.
    pub axes: [[f64; 4]; 6],
    /// The change from the estimate before is spread over about this long.
    pub glide_s: f64,
}

impl Estimate {
    /// The pose as the last packets gave it, from the centre.
    pub fn reported(&self) -> Pose {
        self.axes.map(|[reported, ..]| reported).into()
    }

    /// `course` leads from the `reported` value to the one that sound sent as the packet came will meet.
    pub(super) fn set(&mut self, axis: usize, reported: f64, course: Course) {
        self.axes[axis] = [reported, course.value, course.speed, course.acceleration];
    }

    /// Each axis's course at `time_s`, as it can be told at `now_s`.
    pub fn courses_at(&self, time_s: f64, now_s: f64) -> [Course; 6] {
        std::array::from_fn(|axis| {
            let came_s = self.times_s[axis / 3];
            let [reported, value, speed, acceleration] = self.axes[axis];
            let mut course = Course { value, speed, acceleration }.after(time_s - came_s);
            if course.value.abs() > FURTHEST_AHEAD[axis] {
                course = Course::still(FURTHEST_AHEAD[axis].copysign(course.value));
            }
            let trust = smooth_step(now_s - came_s, HELD_AFTER_S, FADING_AFTER_S);
            let course = Course::default().towards(course, trust);
            Course { value: reported + course.value, ..course }
        })
    }

    /// The pose at `time_s`, as it can be told at `now_s`.
    pub fn at(&self, time_s: f64, now_s: f64) -> Pose {
        self.courses_at(time_s, now_s).map(|course| course.value).into()
    }
}
