//! A head and room as they sound anywhere near the seat, learned while the listener swayed.
//!
//! From one loudspeaker to one ear, the sound is a sum of arrivals: the direct one and the strongest
//! reflections. Each has a delay that follows the head, and a spectrum that follows its angle to the head.

pub mod arrival;
pub mod plant;
pub mod region;

use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::dsp::{fft, smooth_step};
use crate::scene::pose::{Placement, Point, Pose};
use arrival::{Arrival, Stance};
use region::Region;
use serde::{Deserialize, Serialize};
use std::sync::LazyLock;

/// Whatever the rate of the recording, a path is this many taps at this rate.
pub const RATE_HZ: f64 = 48_000.0;
pub const TAPS: usize = 512;
/// Where among them the direct sound starts, with the head in the middle of the sway.
pub const ONSET_TAP: usize = 64;
/// Their spectrum, as far as 20 kHz.
pub const GRID: Grid = Grid { step_hz: RATE_HZ / TAPS as f64, bins: 215 };
const MOST_ARRIVALS: usize = 64;
/// The fades at their two ends.
pub static WINDOW: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let share = |time_s: f64| smooth_step(time_s, -1.33e-3, -1.1e-3) * smooth_step(time_s, 9e-3, 7e-3);
    (0..TAPS).map(|tap| share((tap as f64 - ONSET_TAP as f64) / RATE_HZ)).collect()
});

/// Both ears of a pair of loudspeakers.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sway {
    /// The left, then the right.
    pub ears: [SwayedEar; 2],
    /// The head's `measured_at` when the sway was made. If that changes, the sway moves with it.
    pub measured_at: [f64; 6],
    /// No still take was made at `measured_at`, so the head's first is computed from the sway.
    pub gave_first_take: bool,
}

/// One ear, on the clock of its own recording.
#[derive(Clone, Serialize, Deserialize)]
pub struct SwayedEar {
    pub frame: Frame,
    pub region: Region,
    pub paths: [SwayedPath; 2],
}

/// How poses become an ear's [`Stance`].
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Frame {
    /// 1 for the left ear and -1 for the right.
    pub side: f64,
    pub radius_m: f64,
    pub sound_speed_m_s: f64,
    /// The mean pose of the sway.
    pub centre: [f64; 6],
    /// True over tracked distances, along x, y and z.
    pub scale: [f64; 3],
}

/// One loudspeaker at one ear.
#[derive(Clone, Serialize, Deserialize)]
pub struct SwayedPath {
    /// The time of the first tap. Only its difference from the ear's other path has a meaning.
    pub start_s: f64,
    /// The direct sound first.
    pub arrivals: Vec<Arrival>,
    /// What the arrivals failed to predict of chirps that they were not fitted to, tracking errors included.
    /// The direct sound's delay is taken out.
    pub misses: Vec<arrival::Row>,
}

impl Frame {
    pub fn stance(&self, pose: &Pose) -> Stance {
        let axes: [f64; 6] = (*pose).into();
        let change = |axis: usize| Placement::change(axis, self.centre[axis], axes[axis]);
        Stance {
            position_m: Point::from_fn(|axis, _| change(axis) * self.scale[axis]),
            angles_deg: Point::from_fn(|axis, _| change(3 + axis)),
            turn: pose.rotation(),
        }
    }
}

impl SwayedPath {
    /// On [`GRID`]. `miss` adds one of [`Self::misses`].
    pub fn response(&self, frame: &Frame, stance: &Stance, miss: Option<usize>) -> Spectrum {
        let mut response = GRID.zeros();
        for arrival in &self.arrivals {
            arrival.add_to(&mut response, frame, stance);
        }
        if let Some(miss) = miss.and_then(|index| self.misses.get(index % self.misses.len().max(1))) {
            let direct = &self.arrivals[0];
            let travel = direct.travel(frame, direct.extra_m(frame, stance));
            spectrum::add_product(&mut response, &miss.spectrum(), &travel);
        }
        response
    }
}

/// The windowed taps of a response on [`GRID`].
pub fn taps(response: &Spectrum) -> Vec<f32> {
    fft::inverse(response, TAPS).iter().zip(&*WINDOW).map(|(tap, share)| (tap * share) as f32).collect()
}

impl Sway {
    /// Whether what was read from a file can be used.
    pub fn is_whole(&self) -> bool {
        let is_whole = |ear: &SwayedEar| {
            let Frame { radius_m, sound_speed_m_s, .. } = ear.frame;
            let has_arrivals = |path: &SwayedPath| {
                (1..=MOST_ARRIVALS).contains(&path.arrivals.len())
                    && path.arrivals.iter().all(Arrival::is_whole)
            };
            radius_m > 0.0 && sound_speed_m_s > 100.0 && ear.paths.iter().all(has_arrivals)
        };
        self.ears.iter().all(is_whole)
    }

    /// The pose on the sway's own axes, for a head whose first take is now said to be at `measured_at`.
    pub fn own_pose(&self, pose: &Pose, measured_at: [f64; 6]) -> Pose {
        let axes: [f64; 6] = (*pose).into();
        Pose::from(std::array::from_fn(|axis| axes[axis] - measured_at[axis] + self.measured_at[axis]))
    }
}
