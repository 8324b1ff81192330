//! A head and room as they sound anywhere near the seat, learned while the listener swayed.
//!
//! From one loudspeaker to one ear, the sound is a sum of arrivals: the direct one and the strongest
//! reflections. Each has a delay that follows the head, and a spectrum that follows its angle to the head.
//! A remainder holds what they leave unexplained, and another what a refresh found to have changed.

pub mod arrival;
mod frame;
pub mod kernel;
pub mod plant;
pub mod region;
pub mod remainder;
mod span;

use crate::limits::GAP_M;
pub use frame::{Frame, Stance};
pub use span::{GRID, ONSET_TAP, RATE_HZ, TAPS, WINDOW, taps};

use crate::dsp::spectrum::{self, Spectrum};
use crate::geometry::{Origin, Point, Pose};
use arrival::Arrival;
use nalgebra::Rotation3;
use region::Region;
use remainder::Remainder;
use serde::{Deserialize, Serialize};

const MOST_ARRIVALS: usize = 64;

/// Both ears of a pair of loudspeakers.
#[derive(Clone, Serialize, Deserialize)]
pub struct Sway {
    /// The left, then the right.
    pub ears: [SwayedEar; 2],
    /// The pose of the head's first take when the sway was made. If that changes, the sway moves with it.
    #[serde(rename = "measured_at")]
    pub first_pose: Pose,
    /// No still take was made there, so the head's first is computed from the sway.
    pub gave_first_take: bool,
    /// How far outside the ears it was recorded. It is corrected for that.
    #[serde(default, skip_serializing_if = "is_zero")]
    pub off_ear_m: f64,
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub refresh: Option<Refresh>,
}

fn is_zero(value: &f64) -> bool {
    *value == 0.0
}

/// How things differ from the day of the sway, as the last refresh found. Each path has its own change besides.
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Refresh {
    /// How far the tracker's axes have turned to the left, about the head's first take.
    pub turn_deg: f64,
    /// How much warmer the air is.
    pub warmer_k: f64,
    /// The head's own before any refresh, to go back to.
    pub earlier_pose: Pose,
    pub earlier_origin: Origin,
}

/// How much faster sound travels in air that is this much warmer than a room's.
pub fn speed_ratio(warmer_k: f64) -> f64 {
    (1.0 + warmer_k / 293.0).sqrt()
}

/// The same pose with its position turned to the left about the origin.
pub fn turned(pose: Pose, turn_deg: f64) -> Pose {
    Pose {
        position_m: Rotation3::from_axis_angle(&Point::z_axis(), turn_deg.to_radians()) * pose.position_m,
        ..pose
    }
}

/// One ear, on the clock of its own recording.
#[derive(Clone, Serialize, Deserialize)]
pub struct SwayedEar {
    pub frame: Frame,
    pub region: Region,
    pub paths: [SwayedPath; 2],
}

/// One loudspeaker at one ear.
#[derive(Clone, Serialize, Deserialize)]
pub struct SwayedPath {
    /// The time of the first tap. Only its difference from the ear's other path has a meaning.
    pub start_s: f64,
    /// The direct sound first.
    pub arrivals: Vec<Arrival>,
    /// What it failed to predict of chirps that it was not fitted to, tracking errors included.
    /// The direct sound's delay is taken out.
    pub misses: Vec<arrival::Row>,
    /// Earlier releases made none.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub remainder: Option<Remainder>,
    /// What the last refresh found that all this no longer explains.
    #[serde(default, skip_serializing_if = "Option::is_none")]
    pub change: Option<Remainder>,
}

impl SwayedPath {
    /// On [`GRID`].
    pub fn response(&self, frame: &Frame, stance: &Stance) -> Spectrum {
        let mut response = GRID.zeros();
        for arrival in &self.arrivals {
            arrival.add_to(&mut response, frame, stance);
        }
        for remainder in self.remainder.iter().chain(&self.change) {
            remainder.add_to(&mut response, &self.arrivals, frame, stance);
        }
        response
    }

    /// One of [`Self::misses`], as it would be at this pose.
    pub fn miss(&self, frame: &Frame, stance: &Stance, index: usize) -> Spectrum {
        let Some(miss) = self.misses.get(index % self.misses.len().max(1)) else { return GRID.zeros() };
        let direct = &self.arrivals[0];
        let mut miss = miss.spectrum();
        spectrum::multiply(&mut miss, &direct.travel(frame, direct.extra_m(frame, stance)));
        miss
    }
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
        let is_likely = |refresh: Refresh| {
            refresh.turn_deg.abs() < 1e3
                && refresh.warmer_k.abs() < 100.0
                && refresh.earlier_pose.validate("").is_ok()
        };
        self.ears.iter().all(is_whole)
            && self.refresh.is_none_or(is_likely)
            && GAP_M.contains(&self.off_ear_m)
    }

    /// Whether it holds nothing that the first release with sways would pass over.
    pub fn is_of_arrivals_alone(&self) -> bool {
        self.refresh.is_none()
            && self.ears.iter().flat_map(|ear| &ear.paths).all(|path| path.remainder.is_none())
    }

    /// How much faster sound travels now than it did in the sway.
    pub fn speed_ratio(&self) -> f64 {
        speed_ratio(self.refresh.map_or(0.0, |refresh| refresh.warmer_k))
    }

    /// The pose on the sway's own axes, for a head whose first take is now said to be at `first_pose`.
    pub fn own_pose(&self, pose: &Pose, first_pose: Pose) -> Pose {
        let moved = *pose - first_pose;
        self.refresh.map_or(moved, |refresh| turned(moved, -refresh.turn_deg)) + self.first_pose
    }
}
