//! Something that sound comes from.

use super::{Point, at_azimuth};

/// A loudspeaker, or its image in a wall.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Source {
    /// The centre of the driver.
    pub position_m: Point,
    pub facing: Point,
    pub strength: f64,
}

impl Source {
    /// A loudspeaker that is turned inwards by `toe_in_deg` from facing straight down the room, or else faces the seat.
    pub fn new(position_m: Point, toe_in_deg: Option<f64>) -> Self {
        let facing = match toe_in_deg {
            Some(_) if position_m.y == 0.0 => -Point::x(),
            Some(angle_deg) => -at_azimuth(angle_deg * position_m.y.signum(), 1.0),
            None => -position_m.try_normalize(1e-9).unwrap_or(Point::x()),
        };
        Self { position_m, facing, strength: 1.0 }
    }
}
