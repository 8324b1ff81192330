//! The range of every setting, shared by setup files and plugin parameters.

use super::choices::Layout;
use super::pose::Placement;
use super::setup::{SETUP_FORMAT, Setup};
use super::walls::NO_WALL_M;
use std::ops::RangeInclusive;

/// The values that a setting may have.
pub type Range = RangeInclusive<f64>;

pub const MOST_SPEAKERS: usize = 32;
pub const MOST_INPUTS: usize = 16;
pub const MOST_MAPPED_VALUES: usize = 16;
pub const MAPPED_FACTOR: Range = -1000.0..=1000.0;
pub const RATE_HZ: Range = 8_000.0..=384_000.0;
/// A host may activate at these too, and gets plain stereo outside [`RATE_HZ`].
pub const HOST_RATE_HZ: Range = 100.0..=3_072_000.0;
pub const HEAD_OFFSET_M: Range = -2.0..=2.0;
pub const YAW_DEG: Range = -180.0..=180.0;
pub const TILT_DEG: Range = -90.0..=90.0;
pub const WALL_M: Range = 0.2..=NO_WALL_M;
pub const WALL_ANGLE_DEG: Range = -45.0..=45.0;
pub const SPAN_DEG: Range = 2.0..=180.0;
pub const DISTANCE_M: Range = 0.2..=10.0;
pub const SPACING_M: Range = 0.01..=1.0;
pub const HEAD_RADIUS_M: Range = 0.05..=0.125;
pub const CABINET_RADIUS_M: Range = 0.02..=0.25;
pub const CAP_HALF_ANGLE_DEG: Range = 1.0..=90.0;
pub const TRIM_DB: Range = -24.0..=12.0;
pub const BALANCE_DB: Range = -6.0..=6.0;
pub const DELAY_MS: Range = 0.0..=30.0;
pub const LOW_LIMIT_HZ: Range = 0.0..=2000.0;
pub const BOOST_DB: Range = 0.0..=30.0;
pub const SHARE: Range = 0.0..=1.0;
pub const STAGE_WIDTH_DEG: Range = 0.0..=180.0;
pub const GAIN_DB: Range = -60.0..=24.0;

/// A setting that cannot be used. `key` is its dotted path in a setup file.
#[derive(Debug)]
pub struct Invalid {
    pub key: String,
    pub reason: String,
}

impl std::fmt::Display for Invalid {
    fn fmt(&self, formatter: &mut std::fmt::Formatter<'_>) -> std::fmt::Result {
        write!(formatter, "{} {}", self.key, self.reason)
    }
}

impl std::error::Error for Invalid {}

fn require(holds: bool, key: &str, reason: impl FnOnce() -> String) -> Result<(), Invalid> {
    if holds { Ok(()) } else { Err(Invalid { key: key.into(), reason: reason() }) }
}

pub fn within(key: &str, value: f64, range: Range) -> Result<(), Invalid> {
    require(range.contains(&value), key, || {
        format!("is {value}, but must be from {} to {}", range.start(), range.end())
    })
}

/// What a file may give for an axis of [`Placement`]. Angles wrap, and files may go beyond the plugin's range.
pub fn axis_range(axis: usize) -> Range {
    match axis {
        0..3 => -10.0..=10.0,
        _ if Placement::is_angle(axis) => -1e6..=1e6,
        _ => WALL_M,
    }
}

impl Setup {
    pub fn validate(&self) -> Result<(), Invalid> {
        require((1..=SETUP_FORMAT).contains(&self.format.0), "format", || {
            format!("is {}, but this version of crossnull reads formats 1 to {SETUP_FORMAT}", self.format.0)
        })?;
        self.validate_speakers()?;
        self.head
            .measured_at
            .iter()
            .enumerate()
            .try_for_each(|(axis, &value)| within("head.measured_at", value, axis_range(axis)))?;
        self.tracker
            .centre
            .iter()
            .enumerate()
            .try_for_each(|(axis, &value)| within("tracker.centre", value, axis_range(axis)))?;
        for mapping in &self.tracker.mappings {
            require(mapping.address.starts_with('/'), "tracker.mappings.address", || {
                "must start with /".into()
            })?;
            let counts = mapping.factors.len().max(1)..=MOST_MAPPED_VALUES;
            require(counts.contains(&mapping.values.len()), "tracker.mappings.values", || {
                format!("must have 1 to {MOST_MAPPED_VALUES} entries, and no fewer than `factors`")
            })?;
            mapping
                .factors
                .iter()
                .try_for_each(|&factor| within("tracker.mappings.factors", factor, MAPPED_FACTOR))?;
        }
        for (axis, value) in self.placement().axes().into_iter().enumerate() {
            let section = if axis < 6 { "head" } else { "walls" };
            within(&format!("{section}.{}", Placement::AXES[axis]), value, axis_range(axis))?;
        }
        [
            ("head.radius_m", self.head.radius_m, HEAD_RADIUS_M),
            ("walls.left_angle_deg", self.walls.left_angle_deg, WALL_ANGLE_DEG),
            ("walls.right_angle_deg", self.walls.right_angle_deg, WALL_ANGLE_DEG),
            ("walls.reflection", self.walls.reflection, SHARE),
            ("room.sound_speed_m_s", self.room.sound_speed_m_s, 300.0..=400.0),
            ("filter.max_boost_db", self.filter.max_boost_db, BOOST_DB),
            ("filter.amount", self.filter.amount, SHARE),
            ("filter.robustness", self.filter.robustness, SHARE),
            ("filter.beta", self.filter.beta.unwrap_or(0.0), 0.0..=100.0),
            ("input.stage_width_deg", self.input.stage_width_deg, STAGE_WIDTH_DEG),
            ("speakers.balance_db", self.speakers.balance_db, BALANCE_DB),
            ("tracker.smoothing_ms", self.tracker.smoothing_ms, 0.0..=1000.0),
            ("tracker.lag_ms", self.tracker.lag_ms, 0.0..=300.0),
            ("output.gain_db", self.output.gain_db, GAIN_DB),
        ]
        .into_iter()
        .try_for_each(|(key, value, range)| within(key, value, range))
    }

    /// What a file must also get right, though automation may pass through it.
    pub fn validate_layout(&self) -> Result<(), Invalid> {
        let speakers = &self.speakers;
        let channels = self.speakers.channels();
        for (key, len) in [
            ("speakers.trim_db", speakers.trim_db.len()),
            ("speakers.delay_ms", speakers.delay_ms.len()),
            ("speakers.invert", speakers.invert.len()),
            ("speakers.low_limit_hz", speakers.low_limit_hz.len()),
        ] {
            require(len == 0 || len == channels, key, || {
                format!("lists {len} values for {channels} loudspeakers")
            })?;
        }
        for (key, wall) in ["walls.left_m", "walls.right_m"].into_iter().zip(self.side_walls()) {
            let outside = speakers
                .positions()
                .iter()
                .position(|&at| wall.is_some_and(|wall| wall.clearance_m(at) <= 0.0));
            require(outside.is_none(), key, || {
                format!("puts loudspeaker {} behind the wall", outside.unwrap_or(0) + 1)
            })?;
        }
        Ok(())
    }

    pub fn validate_speakers(&self) -> Result<(), Invalid> {
        let speakers = &self.speakers;
        let listed = speakers.positions_m.len();
        require(
            speakers.layout != Layout::Custom || (2..=MOST_SPEAKERS).contains(&listed),
            "speakers.positions_m",
            || format!("lists {listed} positions, but a custom layout needs 2 to {MOST_SPEAKERS}"),
        )?;
        for &coordinate in speakers.positions_m.as_flattened() {
            within("speakers.positions_m", coordinate, -10.0..=10.0)?;
        }
        let lists: [(&str, &[f64], Range); 10] = [
            ("span_deg", &[speakers.span_deg], SPAN_DEG),
            ("distance_m", &[speakers.distance_m], DISTANCE_M),
            ("count", &[speakers.count as f64], 2.0..=MOST_SPEAKERS as f64),
            ("spacing_m", &[speakers.spacing_m], SPACING_M),
            ("cabinet_radius_m", &[speakers.cabinet_radius_m], CABINET_RADIUS_M),
            ("cap_half_angle_deg", &[speakers.cap_half_angle_deg], CAP_HALF_ANGLE_DEG),
            ("toe_in_deg", speakers.toe_in_deg.as_slice(), TILT_DEG),
            ("trim_db", &speakers.trim_db, TRIM_DB),
            ("delay_ms", &speakers.delay_ms, DELAY_MS),
            ("low_limit_hz", &speakers.low_limit_hz, LOW_LIMIT_HZ),
        ];
        for (key, values, range) in lists {
            values.iter().try_for_each(|&value| within(&format!("speakers.{key}"), value, range.clone()))?;
        }
        Ok(())
    }
}
