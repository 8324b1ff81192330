//! Poses as one ear of a sway has them.

use crate::geometry::{Point, Pose};
use nalgebra::Rotation3;
use serde::{Deserialize, Serialize};

/// What every arrival needs to know of a pose, worked out once. It is counted from the middle of the sway.
#[derive(Clone, Copy)]
pub struct Stance {
    pub position_m: Point,
    pub angles_deg: Point,
    /// From the head's axes to the room's.
    pub turn: Rotation3<f64>,
}

/// How poses become an ear's [`Stance`].
#[derive(Clone, Copy, Serialize, Deserialize)]
pub struct Frame {
    /// 1 for the left ear and -1 for the right.
    pub side: f64,
    pub radius_m: f64,
    pub sound_speed_m_s: f64,
    /// The mean pose of the sway.
    pub centre: Pose,
    /// True over tracked distances, along x, y and z.
    pub scale: [f64; 3],
}

impl Frame {
    /// How far the ear is from where it would be at the middle of the sway, facing ahead.
    pub fn ear_m(&self, stance: &Stance) -> Point {
        stance.position_m + (stance.turn * Point::y() - Point::y()) * self.side * self.radius_m
    }

    /// `pose` is on the sway's own axes.
    pub fn stance(&self, pose: &Pose) -> Stance {
        let change = pose.change_from(self.centre);
        Stance {
            position_m: Point::from_fn(|axis, _| change[axis] * self.scale[axis]),
            angles_deg: Point::from_fn(|axis, _| change[3 + axis]),
            turn: pose.rotation(),
        }
    }
}
