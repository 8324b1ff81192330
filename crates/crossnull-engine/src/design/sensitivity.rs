//! How far a filter is off at another placement than its own, once the delay lines have followed the head.

use super::Spec;
use super::walls::WallPlan;
use crate::acoustics::metrics::mean;
use crate::acoustics::range_m;
use crate::geometry::{Placement, Point};
use crate::setup::Content;

/// The weights of a change in a source's direction, on the head's axes. One along the line through the ears changes
/// the delay between them. The others are heard only by the pinnae.
const DIRECTION_WEIGHTS: Point = Point::new(0.25, 1.0, 0.25);
/// A source that comes 1 % nearer leaves as much crosstalk as a turn of this many degrees.
const DEG_PER_PERCENT: f64 = 0.1;
/// The delay lines do not follow reflections. A wall's are cancelled only in the bass, a measured room's higher up.
const WALL_DEG_PER_M: f64 = 50.0;
const ROOM_DEG_PER_M: f64 = 100.0;
/// In metres or degrees.
const NUDGE: f64 = 1e-3;

/// What a metre or a degree on each axis does to a filter, as the turn of the head that would do as much.
#[derive(Clone, Copy, Default)]
pub struct Sensitivity {
    deg_per_unit: [f64; 8],
}

impl Sensitivity {
    /// Near the spec's own placement.
    pub fn new(spec: &Spec) -> Self {
        let acoustics = &spec.acoustics;
        let placement = acoustics.placement;
        let sources_m = sources_m(spec);
        let seen = |placement: Placement| {
            let to_head = placement.pose.rotation().inverse();
            sources_m.iter().map(move |&source_m| {
                let range_m = range_m(source_m, placement.pose.position_m);
                (to_head * (source_m - placement.pose.position_m) / range_m, range_m)
            })
        };
        let has_walls = spec.effort.walls != WallPlan::IGNORED
            && acoustics.side_walls().any(|wall| wall.reflection > 0.0);
        let of_walls = if has_walls { WALL_DEG_PER_M } else { 0.0 };
        let of_room = if acoustics.measured().is_some() { ROOM_DEG_PER_M } else { 0.0 };
        let deg_per_unit = std::array::from_fn(|axis| {
            let mut nudged = placement;
            nudged[axis] += NUDGE;
            let changes_deg = seen(placement).zip(seen(nudged)).map(|((from, from_m), (to, to_m))| {
                let turn_deg = (to - from).component_mul(&DIRECTION_WEIGHTS).norm().to_degrees();
                turn_deg.hypot(100.0 * DEG_PER_PERCENT * (to_m / from_m - 1.0))
            });
            let direct = changes_deg.fold(0.0, f64::max) / NUDGE;
            match axis {
                0..3 => direct.max(of_walls).max(of_room),
                3..6 => direct,
                _ => of_walls,
            }
        });
        Self { deg_per_unit }
    }

    /// How far off a filter for `designed` is at `actual`, if the errors of all axes add up.
    pub fn error_deg(&self, designed: &Placement, actual: &Placement) -> f64 {
        let of_axis = |axis: usize| Placement::change(axis, designed[axis], actual[axis]).abs();
        self.deg_per_unit.iter().enumerate().map(|(axis, weight)| weight * of_axis(axis)).sum()
    }
}

/// The loudspeakers, real and virtual.
fn sources_m(spec: &Spec) -> Vec<Point> {
    let mut sources_m = spec.acoustics.rig.positions_m();
    let directions = match spec.stage.content {
        Content::Binaural => Vec::new(),
        content if content.ambisonic_order().is_some() => vec![Point::x(), Point::y(), Point::z()],
        _ => spec.stage.directions(),
    };
    let distance_m = mean(sources_m.iter().map(|source_m| source_m.norm()));
    sources_m.extend(directions.into_iter().map(|direction| distance_m * direction));
    sources_m
}
