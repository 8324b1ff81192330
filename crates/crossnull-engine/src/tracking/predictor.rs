//! Smooths a tracker's samples and carries them forward over its lag, with a critically damped filter
//! for position, speed and acceleration.

use super::{Axes, PARTS};
use crate::dsp::smooth_step;
use crate::scene::pose::Placement;
use atomic_float::AtomicF64;
use std::sync::atomic::{AtomicBool, AtomicU32, AtomicU64, Ordering, fence};

/// With no packet for the first of these times the prediction starts to fade, and by the second the pose is held.
const FADING_AFTER_S: f64 = 0.08;
const HELD_AFTER_S: f64 = 0.25;
/// More than any head does, in metres or degrees; a tracker's glitch is not carried forward.
const FURTHEST_AHEAD: Axes = [0.1, 0.1, 0.1, 30.0, 30.0, 30.0];

/// A pose with its rates of change, from which a later one is predicted.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Estimate {
    /// For each of [`PARTS`]: when its last packet came, and how old that was by then.
    pub times_s: [f64; 2],
    pub lags_s: [f64; 2],
    /// Value, speed and acceleration.
    pub axes: [[f64; 3]; 6],
}

impl Estimate {
    /// The pose at `time_s`, as it can be told at `now_s`.
    pub fn at(&self, time_s: f64, now_s: f64) -> Axes {
        std::array::from_fn(|axis| {
            let part = axis / 3;
            let ahead_s = time_s - self.times_s[part] + self.lags_s[part];
            let trust = smooth_step(now_s - self.times_s[part], HELD_AFTER_S, FADING_AFTER_S);
            let [value, speed, acceleration] = self.axes[axis];
            value
                + trust
                    * (ahead_s * (speed + 0.5 * ahead_s * acceleration))
                        .clamp(-FURTHEST_AHEAD[axis], FURTHEST_AHEAD[axis])
        })
    }

    pub fn held(pose: Axes, time_s: f64) -> Self {
        Self { times_s: [time_s; 2], lags_s: [0.0; 2], axes: pose.map(|value| [value, 0.0, 0.0]) }
    }

    /// Takes one part of `pose`, which was `age_s` old at `time_s`.
    pub fn update(&mut self, part: usize, pose: Axes, time_s: f64, age_s: f64, smoothing_s: f64) {
        let step_s = ((time_s - age_s) - (self.times_s[part] - self.lags_s[part])).max(1e-4);
        self.times_s[part] = time_s;
        self.lags_s[part] = age_s;
        if step_s > HELD_AFTER_S {
            for axis in PARTS[part].clone() {
                self.axes[axis] = [pose[axis], 0.0, 0.0];
            }
            return;
        }
        // Speed and acceleration always need some smoothing, or packets that arrive together would throw them.
        let memory = (-step_s / smoothing_s.max(0.01)).exp();
        let gains = [
            1.0 - memory.powi(3),
            1.5 * (1.0 - memory).powi(2) * (1.0 + memory) / step_s,
            (1.0 - memory).powi(3) / step_s.powi(2),
        ];
        for axis in PARTS[part].clone() {
            let state = &mut self.axes[axis];
            let [value, speed, acceleration] = *state;
            let expected = [
                value + step_s * (speed + 0.5 * step_s * acceleration),
                speed + step_s * acceleration,
                acceleration,
            ];
            let surprise = Placement::change(axis, expected[0], pose[axis]);
            *state = std::array::from_fn(|order| expected[order] + gains[order] * surprise);
        }
    }
}

/// One writer passes estimates to readers that never wait: a read that a write overlaps is dropped.
#[derive(Default)]
pub struct Mailbox {
    /// Odd during a write.
    version: AtomicU64,
    values: [AtomicF64; 22],
    wants_recentring: AtomicBool,
    /// A measured head depends on the tracker's origin, so a request to recentre is refused.
    pub keeps_origin: AtomicBool,
    /// A mark that changes whenever that origin does. It is 0 until a tracker has given a position.
    pub origin: AtomicU32,
}

impl Mailbox {
    /// The next pose becomes the centre. Safe on the audio thread.
    pub fn ask_to_recentre(&self) {
        self.wants_recentring.store(true, Ordering::Relaxed);
    }

    pub(super) fn take_recentre_request(&self) -> bool {
        self.wants_recentring.swap(false, Ordering::Relaxed)
    }

    pub fn post(&self, estimate: &Estimate) {
        self.version.fetch_add(1, Ordering::Relaxed);
        fence(Ordering::Release);
        let values = [estimate.times_s, estimate.lags_s]
            .into_iter()
            .flatten()
            .chain(estimate.axes.into_iter().flatten());
        for (slot, value) in self.values.iter().zip(values) {
            slot.store(value, Ordering::Relaxed);
        }
        self.version.fetch_add(1, Ordering::Release);
    }

    /// The estimate and its version, if that is not `known`.
    pub fn news(&self, known: u64) -> Option<(Estimate, u64)> {
        let version = self.version.load(Ordering::Acquire);
        if version == known || version % 2 == 1 {
            return None;
        }
        let value = |index: usize| self.values[index].load(Ordering::Relaxed);
        let estimate = Estimate {
            times_s: [0, 1].map(value),
            lags_s: [2, 3].map(value),
            axes: std::array::from_fn(|axis| std::array::from_fn(|order| value(4 + 3 * axis + order))),
        };
        fence(Ordering::Acquire);
        (self.version.load(Ordering::Relaxed) == version).then_some((estimate, version))
    }
}
