//! The poses that a sway covered.

use crate::dsp::smooth_step;
use crate::scene::pose::{Placement, Pose};
use nalgebra::{DMatrix, SVector};
use serde::{Deserialize, Serialize};

/// A turn of one radian changes the sound about as much as a move of this length.
const METRES_PER_RADIAN: f64 = 0.2;
/// A sway is trusted wholly up to the first distance beyond its poses, and not at all from the second.
const TRUSTED_M: f64 = 0.04;
const UNTRUSTED_M: f64 = 0.16;

/// A pose as six lengths.
type Place = SVector<f64, 6>;

/// A box about the poses, along their principal axes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Region {
    centre: [f64; 6],
    sides: Vec<Side>,
}

/// How far the poses reach along one axis.
#[derive(Clone, Serialize, Deserialize)]
struct Side {
    axis: [f64; 6],
    low_m: f64,
    high_m: f64,
}

fn place(centre: [f64; 6], pose: &Pose) -> Place {
    let axes: [f64; 6] = (*pose).into();
    Place::from_fn(|axis, _| {
        let change = Placement::change(axis, centre[axis], axes[axis]);
        if Placement::is_angle(axis) { METRES_PER_RADIAN * change.to_radians() } else { change }
    })
}

impl Region {
    pub fn new(centre: [f64; 6], poses: &[Pose]) -> Self {
        let places: Vec<Place> = poses.iter().map(|pose| place(centre, pose)).collect();
        let spread =
            DMatrix::from_fn(6, 6, |a, b| places.iter().map(|place| place[a] * place[b]).sum::<f64>());
        let side = |axis: Place| {
            let along_m = || places.iter().map(|place| place.dot(&axis));
            Side {
                axis: axis.into(),
                low_m: along_m().fold(0.0, f64::min),
                high_m: along_m().fold(0.0, f64::max),
            }
        };
        let axes = spread.symmetric_eigen().eigenvectors;
        Self { centre, sides: axes.as_slice().chunks(6).map(Place::from_column_slice).map(side).collect() }
    }

    /// 1 among the poses, falling smoothly to 0 outside them.
    pub fn trust(&self, pose: &Pose) -> f64 {
        let place = place(self.centre, pose);
        let beyond_m2 = |side: &Side| {
            let along_m = place.dot(&Place::from(side.axis));
            (side.low_m - along_m).max(along_m - side.high_m).max(0.0).powi(2)
        };
        smooth_step(self.sides.iter().map(beyond_m2).sum::<f64>().sqrt(), UNTRUSTED_M, TRUSTED_M)
    }
}
