//! The movement that a sway needs, and a path that gives it.

use crate::geometry::Pose;
use anyhow::{Result, ensure};
use nalgebra::Matrix3;
use std::f64::consts::TAU;

/// Something that a sway must hold.
struct Movement {
    name: &'static str,
    axis: usize,
    /// The standard deviation that it needs apart from the others, in the axis's unit.
    least_spread: f64,
}

const MOVEMENTS: [Movement; 3] = [
    Movement { name: "leaning left and right", axis: 1, least_spread: 0.03 },
    Movement { name: "leaning forwards and back", axis: 0, least_spread: 0.03 },
    Movement { name: "turning the head", axis: 3, least_spread: 4.0 },
];
/// How far the guide leads along each axis, and at what pace. No two paces are in a simple ratio.
pub const GUIDE_REACH: [f64; 6] = [0.14, 0.14, 0.03, 17.0, 0.0, 0.0];
const GUIDE_HZ: [f64; 6] = [0.071, 0.127, 0.047, 0.203, 0.0, 0.0];

/// Where the guide has the head, from the seat, this long into the chirps.
pub fn guide(time_s: f64) -> Pose {
    let begun = crate::dsp::smooth_step(time_s, 0.0, 2.0);
    Pose::from_fn(|axis| begun * GUIDE_REACH[axis] * (TAU * GUIDE_HZ[axis] * time_s).sin())
}

/// Angles are averaged the short way round.
pub fn mean_pose(poses: &[Pose]) -> Pose {
    let first = poses[0];
    Pose::from_fn(|axis| {
        first[axis] + poses.iter().map(|pose| pose.change_from(first)[axis]).sum::<f64>() / poses.len() as f64
    })
}

/// The names of the movements that `poses` have too little of. One that only goes along with an earlier one
/// does not count.
pub fn missing(poses: &[Pose]) -> Vec<&'static str> {
    let centre = mean_pose(poses);
    let mut spread = Matrix3::zeros();
    for &pose in poses {
        let change = pose.change_from(centre);
        let moved = nalgebra::Vector3::from(
            MOVEMENTS.map(|Movement { axis, least_spread, .. }| change[axis] / least_spread),
        );
        spread += moved * moved.transpose() / poses.len() as f64;
    }
    let mut missing = Vec::new();
    for (index, Movement { name, .. }) in MOVEMENTS.into_iter().enumerate() {
        if spread[(index, index)] < 1.0 {
            missing.push(name);
        } else {
            spread -= spread.column(index) * spread.row(index) / spread[(index, index)];
        }
    }
    missing
}

/// Whether the movement along an axis is one of the `missing`.
pub fn lacks_axis(missing: &[&str], axis: usize) -> bool {
    MOVEMENTS.iter().any(|movement| movement.axis == axis && missing.contains(&movement.name))
}

/// The missing movements, unless there is none of any.
pub fn check(poses: &[Pose]) -> Result<Vec<&'static str>> {
    let missing = missing(poses);
    ensure!(
        poses.iter().any(|pose| pose.position_m != poses[0].position_m),
        "the tracker gave no position, or your head did not move. A sway needs a tracker that gives position, such as the camera"
    );
    ensure!(
        missing.len() < MOVEMENTS.len(),
        "there was too little movement: lean about 14 cm each way, and turn about 15° each way"
    );
    Ok(missing)
}
