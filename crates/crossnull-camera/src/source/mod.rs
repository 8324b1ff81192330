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

/// A picture, and when the head was as it shows.
pub struct Frame {
    pub picture: Picture,
    pub taken: Instant,
}

pub trait FrameSource {
    /// Waits for a frame, and skips any that have gone stale. None when a film ends.
    fn next(&mut self) -> Result<Option<Frame>>;
}
