//! A head and room as they sound anywhere near the seat, learned while the listener swayed.
//!
//! From one loudspeaker to one ear, the sound is a sum of arrivals: the direct one and the strongest
//! reflections. Each has a delay that follows the head, and a spectrum that follows its angle to the head.

pub mod arrival;
mod frame;
pub mod plant;
pub mod region;
mod span;

pub use frame::{Frame, Stance};
pub use span::{GRID, ONSET_TAP, RATE_HZ, TAPS, WINDOW, taps};

use crate::dsp::spectrum::{self, Spectrum};
use crate::geometry::Pose;
use arrival::Arrival;
use region::Region;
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
    /// What the arrivals failed to predict of chirps that they were not fitted to, tracking errors included.
    /// The direct sound's delay is taken out.
    pub misses: Vec<arrival::Row>,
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

    /// The pose on the sway's own axes, for a head whose first take is now said to be at `first_pose`.
    pub fn own_pose(&self, pose: &Pose, first_pose: Pose) -> Pose {
        *pose - first_pose + self.first_pose
    }
}
