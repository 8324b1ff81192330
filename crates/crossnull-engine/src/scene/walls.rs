//! Side walls as mirrors.

use super::limits::NO_WALL_M;
use super::pose::{Point, at_azimuth};
use super::setup::Setup;
use super::speakers::Source;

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

impl Setup {
    /// The left wall and the right, where given.
    pub fn side_walls(&self) -> [Option<Wall>; 2] {
        let walls = &self.walls;
        [(walls.left_m, 1.0, walls.left_angle_deg), (walls.right_m, -1.0, walls.right_angle_deg)].map(
            |(distance_m, side, angle_deg)| {
                distance_m.filter(|&distance_m| distance_m < NO_WALL_M).map(|distance_m| Wall {
                    anchor_m: side * distance_m * Point::y(),
                    outward: at_azimuth(side * (90.0 + angle_deg), 1.0),
                    reflection: walls.reflection,
                })
            },
        )
    }

    /// The walls that can reflect: automation may carry one past the head or a loudspeaker.
    pub fn reflecting_walls(&self) -> Vec<Wall> {
        let mut inside = self.speakers.positions();
        inside.push(self.placement().pose.position_m);
        let encloses = |wall: &Wall| inside.iter().all(|&point| wall.clearance_m(point) > 0.0);
        self.side_walls()
            .into_iter()
            .flatten()
            .filter(|wall| wall.reflection > 0.0 && encloses(wall))
            .collect()
    }
}
