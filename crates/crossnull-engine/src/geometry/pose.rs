//! Positions on SOFA's axes: metres, x forward, y left, z up, from the head at the nominal seat.

use crate::limits::{Invalid, Range, WALL_M, within};
use nalgebra::{Rotation3, Vector3, Vector6};
use serde::{Deserialize, Serialize};
use std::ops::{Add, Index, IndexMut, Sub};

/// A position or a direction.
pub type Point = Vector3<f64>;

/// Where a head is, or how far it has moved. Positive yaw turns the nose left, positive pitch lifts it, and positive
/// roll lowers the right ear. It is indexed and stored as x, y and z, then yaw, pitch and roll.
#[derive(Clone, Copy, Debug, Default, PartialEq, Serialize, Deserialize)]
#[serde(from = "[f64; 6]", into = "[f64; 6]")]
pub struct Pose {
    pub position_m: Point,
    pub yaw_deg: f64,
    pub pitch_deg: f64,
    pub roll_deg: f64,
}

impl Pose {
    /// From the value of each axis, by its index.
    pub fn from_fn(value: impl FnMut(usize) -> f64) -> Self {
        Self::from(std::array::from_fn(value))
    }

    /// The six values in their order.
    pub fn axes(self) -> [f64; 6] {
        self.into()
    }

    /// Refuses one that no file may give, naming it by `key`.
    pub fn validate(self, key: &str) -> Result<(), Invalid> {
        (0..6).try_for_each(|axis| within(key, self[axis], Placement::range(axis)))
    }

    /// How far each axis has moved from `start`. Angles go the short way round.
    pub fn change_from(self, start: Self) -> Self {
        Self::from_fn(|axis| Placement::change(axis, start[axis], self[axis]))
    }

    /// As six lengths, in which an angle counts as the arc that it makes at `radius_m`.
    pub fn lengths_m(self, radius_m: f64) -> Vector6<f64> {
        Vector6::from_fn(|axis, _| {
            if Placement::is_angle(axis) { radius_m * self[axis].to_radians() } else { self[axis] }
        })
    }

    /// Takes directions on the head's axes to the room's.
    pub fn rotation(&self) -> Rotation3<f64> {
        Rotation3::from_euler_angles(
            self.roll_deg.to_radians(),
            -self.pitch_deg.to_radians(),
            self.yaw_deg.to_radians(),
        )
    }

    /// At the origin.
    pub fn turned_by(rotation: Rotation3<f64>) -> Self {
        let (roll, pitch, yaw) = rotation.euler_angles();
        Self {
            position_m: Point::zeros(),
            yaw_deg: yaw.to_degrees(),
            pitch_deg: -pitch.to_degrees(),
            roll_deg: roll.to_degrees(),
        }
    }

    /// Angles go the short way round.
    pub fn halfway_to(self, other: Self) -> Self {
        let change = other.change_from(self);
        Self::from_fn(|axis| self[axis] + 0.5 * change[axis])
    }

    /// The left and the right.
    pub fn ears_m(&self, radius_m: f64) -> [Point; 2] {
        [radius_m, -radius_m].map(|offset_m| self.position_m + self.rotation() * (offset_m * Point::y()))
    }

    /// A point of the room on the head's own axes.
    pub fn sees(&self, point_m: Point) -> Point {
        self.rotation().inverse() * (point_m - self.position_m)
    }
}

impl From<[f64; 6]> for Pose {
    fn from([x, y, z, yaw_deg, pitch_deg, roll_deg]: [f64; 6]) -> Self {
        Self { position_m: Point::new(x, y, z), yaw_deg, pitch_deg, roll_deg }
    }
}

impl From<Pose> for [f64; 6] {
    fn from(Pose { position_m, yaw_deg, pitch_deg, roll_deg }: Pose) -> Self {
        [position_m.x, position_m.y, position_m.z, yaw_deg, pitch_deg, roll_deg]
    }
}

impl Index<usize> for Pose {
    type Output = f64;

    #[inline]
    fn index(&self, axis: usize) -> &f64 {
        match axis {
            0..3 => &self.position_m[axis],
            3 => &self.yaw_deg,
            4 => &self.pitch_deg,
            _ => &self.roll_deg,
        }
    }
}

impl IndexMut<usize> for Pose {
    #[inline]
    fn index_mut(&mut self, axis: usize) -> &mut f64 {
        match axis {
            0..3 => &mut self.position_m[axis],
            3 => &mut self.yaw_deg,
            4 => &mut self.pitch_deg,
            _ => &mut self.roll_deg,
        }
    }
}

/// Axis by axis.
impl Add for Pose {
    type Output = Self;

    fn add(self, other: Self) -> Self {
        Self::from_fn(|axis| self[axis] + other[axis])
    }
}

/// Axis by axis.
impl Sub for Pose {
    type Output = Self;

    fn sub(self, other: Self) -> Self {
        Self::from_fn(|axis| self[axis] - other[axis])
    }
}

/// The point at this distance in the horizontal plane; positive azimuth is to the left.
pub fn at_azimuth(azimuth_deg: f64, distance_m: f64) -> Point {
    let (sin, cos) = azimuth_deg.to_radians().sin_cos();
    distance_m * Point::new(cos, sin, 0.0)
}

/// The same angle between -180° and 180°.
pub fn wrap_deg(angle_deg: f64) -> f64 {
    if angle_deg.abs() < 180.0 { angle_deg } else { angle_deg - 360.0 * (angle_deg / 360.0).round() }
}

/// Everything that moves along a timeline. It can also be indexed by axis, in the order of [`Placement::AXES`].
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Placement {
    pub pose: Pose,
    /// The walls' distances from the seat.
    pub left_m: f64,
    pub right_m: f64,
}

impl From<[f64; 8]> for Placement {
    fn from([pose @ .., left_m, right_m]: [f64; 8]) -> Self {
        Self { pose: pose.into(), left_m, right_m }
    }
}

impl Index<usize> for Placement {
    type Output = f64;

    #[inline]
    fn index(&self, axis: usize) -> &f64 {
        match axis {
            0..6 => &self.pose[axis],
            6 => &self.left_m,
            _ => &self.right_m,
        }
    }
}

impl IndexMut<usize> for Placement {
    #[inline]
    fn index_mut(&mut self, axis: usize) -> &mut f64 {
        match axis {
            0..6 => &mut self.pose[axis],
            6 => &mut self.left_m,
            _ => &mut self.right_m,
        }
    }
}

impl Placement {
    /// The names of the axes, as in setup and motion files.
    pub const AXES: [&str; 8] =
        ["x_m", "y_m", "z_m", "yaw_deg", "pitch_deg", "roll_deg", "left_m", "right_m"];

    pub fn is_angle(axis: usize) -> bool {
        (3..6).contains(&axis)
    }

    /// What a file may give for an axis. Angles wrap, and files may go beyond the plugin's range.
    pub fn range(axis: usize) -> Range {
        match axis {
            0..3 => -10.0..=10.0,
            _ if Self::is_angle(axis) => -1e6..=1e6,
            _ => WALL_M,
        }
    }

    pub fn axes(&self) -> [f64; 8] {
        std::array::from_fn(|axis| self[axis])
    }

    /// With each of the head's axes moved by this much, as far as the room's limits allow.
    pub fn offset(mut self, by: Pose) -> Self {
        for axis in 0..6 {
            let range = Self::range(axis);
            self[axis] = (self[axis] + by[axis]).clamp(*range.start(), *range.end());
        }
        self
    }

    /// How far an axis has to go from one value to another; angles go the short way round.
    pub fn change(axis: usize, from: f64, to: f64) -> f64 {
        if Self::is_angle(axis) { wrap_deg(to - from) } else { to - from }
    }

    /// This share of the way to `other`, on each axis.
    pub fn towards(&self, other: &Self, share: f64) -> Self {
        Self::from(std::array::from_fn(|axis| {
            self[axis] + share * Self::change(axis, self[axis], other[axis])
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn angles_turn_the_way_the_manual_says() {
        let turned = |yaw_deg, pitch_deg, roll_deg| {
            Pose { yaw_deg, pitch_deg, roll_deg, ..Pose::default() }.rotation()
        };
        assert!((turned(90.0, 0.0, 0.0) * Point::x() - Point::y()).norm() < 1e-12, "nose left");
        assert!((turned(0.0, 90.0, 0.0) * Point::x() - Point::z()).norm() < 1e-12, "nose up");
        assert!((turned(0.0, 0.0, 90.0) * -Point::y() + Point::z()).norm() < 1e-12, "right ear down");
        assert!((turned(90.0, 90.0, 0.0) * Point::z() + Point::y()).norm() < 1e-12, "yaw, then pitch");
    }
}
