//! The range of every setting, shared by setup files and plugin parameters.

use std::fmt::Display;
use std::ops::RangeInclusive;

/// The values that a setting may have.
pub type Range = RangeInclusive<f64>;

pub const MOST_SPEAKERS: usize = 32;
/// Channels that are played on, those of a subwoofer and silent ones too.
pub const MOST_OUTPUTS: usize = MOST_SPEAKERS;
pub const MOST_INPUTS: usize = 16;
pub const MOST_MAPPED_VALUES: usize = 16;
pub const MAPPED_FACTOR: Range = -1000.0..=1000.0;
pub const RATE_HZ: Range = 8_000.0..=384_000.0;
/// A host may activate at these too, and gets plain stereo outside [`RATE_HZ`].
pub const HOST_RATE_HZ: Range = 100.0..=3_072_000.0;
pub const HEAD_OFFSET_M: Range = -2.0..=2.0;
pub const YAW_DEG: Range = -180.0..=180.0;
pub const TILT_DEG: Range = -90.0..=90.0;
pub const MOST_LAG_MS: f64 = 300.0;
/// A tracker's lag with an output whose delay is not known. A Lag of this much has not been set.
pub const USUAL_LAG_MS: f64 = 30.0;
/// A wall this far away does not exist. It is the top of the plugin's wall parameters.
pub const NO_WALL_M: f64 = 10.0;
pub const WALL_M: Range = 0.2..=NO_WALL_M;
pub const WALL_ANGLE_DEG: Range = -45.0..=45.0;
pub const SPAN_DEG: Range = 2.0..=180.0;
pub const DISTANCE_M: Range = 0.2..=10.0;
pub const SPACING_M: Range = 0.01..=1.0;
pub const TYPICAL_HEAD_RADIUS_M: f64 = 0.0875;
pub const HEAD_RADIUS_M: Range = 0.05..=0.125;
/// How far outside the ear a microphone may be. Further out, a sphere no longer stands for the head.
pub const GAP_M: Range = 0.0..=0.05;
pub const USUAL_SOUND_SPEED_M_S: f64 = 343.0;
pub const CABINET_RADIUS_M: Range = 0.02..=0.25;
pub const CAP_HALF_ANGLE_DEG: Range = 1.0..=90.0;
pub const TRIM_DB: Range = -24.0..=12.0;
pub const BALANCE_DB: Range = -6.0..=6.0;
pub const DELAY_MS: Range = 0.0..=30.0;
pub const LOW_LIMIT_HZ: Range = 0.0..=2000.0;
pub const CROSSOVER_HZ: Range = 40.0..=250.0;
pub const WIDTH_DB: Range = 0.0..=6.0;
pub const BOOST_DB: Range = 0.0..=30.0;
pub const SHARE: Range = 0.0..=1.0;
pub const USUAL_STAGE_WIDTH_DEG: f64 = 60.0;
pub const STAGE_WIDTH_DEG: Range = 0.0..=180.0;
pub const GAIN_DB: Range = -60.0..=24.0;

/// A setting that cannot be used. `key` is its dotted path in a setup file.
#[derive(Debug, thiserror::Error)]
#[error("{key} {reason}")]
pub struct Invalid {
    pub key: String,
    pub reason: String,
}

pub(crate) fn require(
    holds: bool,
    key: impl Display,
    reason: impl FnOnce() -> String,
) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid { key: key.to_string(), reason: reason() }) }
}

/// Refuses a value that is outside `range` or is not a number, naming it by `key`.
pub fn within(key: impl Display, value: f64, range: Range) -> Result<(), Invalid> {
    require(range.contains(&value), key, || {
        format!("is {value}, but must be from {} to {}", range.start(), range.end())
    })
}
