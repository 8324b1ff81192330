//! From a head tracker's reports to a pose that is smooth and on time. Knows nothing of packets or of the engine.

pub mod estimate;
pub mod follower;
mod history;
pub mod lag;
pub mod mailbox;
mod network;
pub mod predictor;
mod referee;

use crate::geometry::Pose;
use std::sync::LazyLock;
use std::time::Instant;

/// The position and the angles, which may come from different senders at different times.
pub const PARTS: [std::ops::Range<usize>; 2] = [0..3, 3..6];

/// A report beyond these is not of a head that is being tracked.
pub const FARTHEST_M: f64 = 10.0;
pub const OLDEST_S: f64 = 0.6;

/// What a tracker has said, after one packet.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Report {
    pub pose: Pose,
    /// For each of [`PARTS`] that the packet gave, how old it already was.
    pub ages_s: [Option<f64>; 2],
    /// One tracker gives both parts on axes of its own, so its angles show how those axes lie.
    pub has_own_axes: bool,
    /// The camera's mark for its enrolment, or 0.
    pub enrolment: u32,
}

impl From<Pose> for Report {
    fn from(pose: Pose) -> Self {
        Self { pose, ages_s: [Some(0.0); 2], has_own_axes: true, enrolment: 0 }
    }
}

/// Seconds on the clock that packets are stamped with. The first call must not be on the audio thread.
pub fn clock_s(instant: Instant) -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    instant.saturating_duration_since(*START).as_secs_f64()
}
