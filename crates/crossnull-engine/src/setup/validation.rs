//! Checks a setup against the limits.

use super::{Layout, SETUP_FORMAT, Setup};
use crate::geometry::Placement;
use crate::limits::{
    BALANCE_DB, BOOST_DB, CABINET_RADIUS_M, CAP_HALF_ANGLE_DEG, CROSSOVER_HZ, DELAY_MS, DISTANCE_M, GAIN_DB,
    HEAD_RADIUS_M, Invalid, LOW_LIMIT_HZ, MAPPED_FACTOR, MOST_LAG_MS, MOST_MAPPED_VALUES, MOST_OUTPUTS,
    MOST_SPEAKERS, Range, SHARE, SPACING_M, SPAN_DEG, STAGE_WIDTH_DEG, TILT_DEG, TRIM_DB, WALL_ANGLE_DEG,
    WIDTH_DB, require, within,
};

impl Setup {
    /// Names the first setting that is out of its range.
    pub fn validate(&self) -> Result<(), Invalid> {
        require((1..=SETUP_FORMAT).contains(&self.format.0), "format", || {
            format!("is {}, but this version of crossnull reads formats 1 to {SETUP_FORMAT}", self.format.0)
        })?;
        self.validate_speakers()?;
        self.validate_outputs()?;
        self.head.measured_at.validate("head.measured_at")?;
        self.tracker.centre.validate("tracker.centre")?;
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
            within(format_args!("{section}.{}", Placement::AXES[axis]), value, Placement::range(axis))?;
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
            ("filter.width_db", self.filter.width_db, WIDTH_DB),
            ("subwoofer.crossover_hz", self.subwoofer.crossover_hz, CROSSOVER_HZ),
            ("subwoofer.trim_db", self.subwoofer.trim_db, TRIM_DB),
            ("subwoofer.delay_ms", self.subwoofer.delay_ms, DELAY_MS),
            ("filter.beta", self.filter.beta.unwrap_or(0.0), 0.0..=100.0),
            ("input.stage_width_deg", self.input.stage_width_deg, STAGE_WIDTH_DEG),
            ("speakers.balance_db", self.speakers.balance_db, BALANCE_DB),
            ("tracker.smoothing_ms", self.tracker.smoothing_ms, 0.0..=1000.0),
            ("tracker.lag_ms", self.tracker.lag_ms, 0.0..=MOST_LAG_MS),
            ("tracker.swayed_lag_ms", self.tracker.swayed_lag_ms.unwrap_or(0.0), 0.0..=2000.0),
            ("tracker.swayed_output_ms", self.tracker.swayed_output_ms.unwrap_or(0.0), 0.0..=2000.0),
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
            ("speakers.outputs", speakers.outputs.len()),
            ("speakers.trim_db", speakers.trim_db.len()),
            ("speakers.delay_ms", speakers.delay_ms.len()),
            ("speakers.invert", speakers.invert.len()),
            ("speakers.low_limit_hz", speakers.low_limit_hz.len()),
        ] {
            require(len == 0 || len == channels, key, || {
                format!("lists {len} values for {channels} loudspeakers")
            })?;
        }
        let subwoofer =
            self.subwoofer.output.filter(|&output| speakers.outputs.is_empty() && output <= channels);
        require(subwoofer.is_none(), "subwoofer.output", || {
            format!(
                "is {0}, which is loudspeaker {0}'s; give `outputs` under [speakers]",
                subwoofer.unwrap_or(0)
            )
        })?;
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

    fn validate_outputs(&self) -> Result<(), Invalid> {
        let listed = &self.speakers.outputs;
        let numbers = listed.iter().map(|number| ("speakers.outputs", number));
        let numbers = numbers.chain(self.subwoofer.output.iter().map(|number| ("subwoofer.output", number)));
        for (index, (key, &number)) in numbers.enumerate() {
            within(key, number as f64, 1.0..=MOST_OUTPUTS as f64)?;
            let first = listed[..index].iter().position(|&earlier| earlier == number);
            require(first.is_none(), key, || {
                format!("has output {number}, which is already loudspeaker {}'s", first.unwrap_or(0) + 1)
            })?;
        }
        Ok(())
    }

    /// The part of [`Self::validate`] that is about the loudspeakers.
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
            values
                .iter()
                .try_for_each(|&value| within(format_args!("speakers.{key}"), value, range.clone()))?;
        }
        Ok(())
    }
}
