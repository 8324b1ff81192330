//! Where frames come from: a camera, or a film.

#[cfg_attr(target_os = "linux", path = "linux.rs")]
#[cfg_attr(not(target_os = "linux"), path = "other_systems.rs")]
pub mod camera;
pub mod film;

use crate::picture::Picture;
use anyhow::Result;
use std::time::{Duration, Instant};

/// What a camera is asked for.
const WANTED_SIZE: [u32; 2] = [1280, 720];
const WANTED_RATE_HZ: u32 = 30;
/// A camera stamps no time of exposure, but a frame takes about its own period to arrive.
const TRANSFER: Duration = Duration::from_millis(33);
const PATIENCE: Duration = Duration::from_secs(5);

const MISSING: &str = "no camera was found; plug one in";
const ABSENT: &str = "that camera is not connected; plug it in, or choose another";
const BUSY: &str = "the camera is in use; close the other program that has it";
const UNPLUGGED: &str = "the camera stopped sending; check its cable";

/// The size nearest to the wanted one that comes at the wanted rate, of modes with a size and a rate. On
/// Windows a size always comes at the rate of its first mode, so only those count.
#[cfg(any(test, not(target_os = "linux")))]
fn best_size(modes: &[([u32; 2], f64)]) -> Option<[u32; 2]> {
    let rank = |size: &[u32; 2]| {
        let rate_hz = modes.iter().find(|mode| mode.0 == *size).map_or(0.0, |mode| mode.1);
        let slowness = (f64::from(WANTED_RATE_HZ) - 1.0 - rate_hz).max(0.0) as u32;
        (slowness, size[0].abs_diff(WANTED_SIZE[0]) + size[1].abs_diff(WANTED_SIZE[1]))
    };
    modes.iter().map(|mode| mode.0).min_by_key(rank)
}

/// A picture, and when the head was as it shows.
pub struct Frame {
    pub picture: Picture,
    pub taken: Instant,
}

pub trait FrameSource {
    /// Waits for a frame, and skips any that have gone stale. None when a film ends.
    fn next(&mut self) -> Result<Option<Frame>>;
}

#[cfg(test)]
mod tests {
    #[test]
    fn a_size_that_would_come_slowly_is_passed_over() {
        let modes = [([1280, 720], 10.0), ([1280, 720], 30.0), ([640, 480], 30.0), ([960, 540], 29.97)];
        assert_eq!(super::best_size(&modes), Some([960, 540]));
        assert_eq!(super::best_size(&modes[1..]), Some([1280, 720]));
    }
}
