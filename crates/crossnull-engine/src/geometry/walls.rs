//! Side walls as mirrors.

use super::{Placement, Point, Source, at_azimuth};
use crate::limits::NO_WALL_M;

/// A side wall, as a plane.
#[derive(Clone, Copy, Debug)]
pub struct Wall {
    /// Where the wall passes the nominal seat.
    pub anchor_m: Point,
    /// Unit vector out of the room.
    pub outward: Point,
    pub reflection: f64,
}

impl Wall {
    /// Negative behind the wall.
    pub fn clearance_m(&self, point_m: Point) -> f64 {
        self.outward.dot(&(self.anchor_m - point_m))
    }

    pub fn mirror(&self, point_m: Point) -> Point {
        point_m + 2.0 * self.clearance_m(point_m) * self.outward
    }

    pub fn image(&self, source: &Source) -> Source {
        Source {
            position_m: self.mirror(source.position_m),
            facing: source.facing - 2.0 * self.outward.dot(&source.facing) * self.outward,
            strength: source.strength * self.reflection,
        }
    }
}

/// What the side walls are like. Their distances can change with time, so those are in a [`Placement`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct SideWalls {
    /// Of the left and the right. Positive when the room widens towards the loudspeakers.
    pub angles_deg: [f64; 2],
    /// Reflected over incident pressure.
    pub reflection: f64,
}

impl SideWalls {
    /// The left wall and the right, where `placement` has them.
    pub fn planes(self, placement: &Placement) -> [Option<Wall>; 2] {
        let plane = |distance_m: f64, side: f64, angle_deg: f64| {
            (distance_m < NO_WALL_M).then(|| Wall {
                anchor_m: side * distance_m * Point::y(),
                outward: at_azimuth(side * (90.0 + angle_deg), 1.0),
                reflection: self.reflection,
            })
        };
        [plane(placement.left_m, 1.0, self.angles_deg[0]), plane(placement.right_m, -1.0, self.angles_deg[1])]
    }
}
