//! Head trackers: their packets, and a pose that is smooth and on time. Knows nothing of the engine.

pub mod connection;
mod dialects;
pub mod follower;
pub mod hub;
pub mod packets;
pub mod predictor;
#[cfg(test)]
pub mod tests;

use std::sync::LazyLock;
use std::time::Instant;

/// x, y and z in metres, then yaw, pitch and roll in degrees, on this project's axes.
pub type Axes = [f64; 6];

/// The position and the angles, which may come from different senders at different times.
pub const PARTS: [std::ops::Range<usize>; 2] = [0..3, 3..6];

/// Seconds on the clock that packets are stamped with. The first call must not be on the audio thread.
pub fn clock_s(instant: Instant) -> f64 {
    static START: LazyLock<Instant> = LazyLock::new(Instant::now);
    instant.saturating_duration_since(*START).as_secs_f64()
}
