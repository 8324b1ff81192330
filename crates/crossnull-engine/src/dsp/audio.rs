//! Sound as a file or a recorder gives it.

use super::Planar;

/// Any number of channels, of any sound.
#[derive(Clone)]
pub struct Audio {
    pub rate_hz: f64,
    pub samples: Planar,
}
