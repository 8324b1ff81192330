//! The poses that a sway covered.

use crate::dsp::smooth_step;
use crate::geometry::Pose;
use nalgebra::{DMatrix, Vector6};
use serde::{Deserialize, Serialize};

/// A turn of one radian changes the sound about as much as a move of this length.
const METRES_PER_RADIAN: f64 = 0.2;
/// A sway is trusted wholly up to the first distance beyond its poses, and not at all from the second.
const TRUSTED_M: f64 = 0.04;
const UNTRUSTED_M: f64 = 0.16;
/// This far beyond its poses, the power of what it misses has doubled.
const DOUBLED_MISS_M: f64 = 0.015;

/// A box about the poses, along their principal axes.
#[derive(Clone, Serialize, Deserialize)]
pub struct Region {
    centre: Pose,
    sides: Vec<Side>,
}

/// How far the poses reach along one axis.
#[derive(Clone, Serialize, Deserialize)]
struct Side {
    axis: [f64; 6],
    low_m: f64,
    high_m: f64,
}

impl Region {
    /// The least box about `centre` that holds all of `poses`.
    pub fn new(centre: Pose, poses: &[Pose]) -> Self {
        let ways_m: Vec<_> =
            poses.iter().map(|pose| pose.change_from(centre).lengths_m(METRES_PER_RADIAN)).collect();
        let spread =
            DMatrix::from_fn(6, 6, |a, b| ways_m.iter().map(|way_m| way_m[a] * way_m[b]).sum::<f64>());
        let side = |axis: Vector6<f64>| {
            let along_m = || ways_m.iter().map(|way_m| way_m.dot(&axis));
            Side {
                axis: axis.into(),
                low_m: along_m().fold(0.0, f64::min),
                high_m: along_m().fold(0.0, f64::max),
            }
        };
        let axes = spread.symmetric_eigen().eigenvectors;
        Self { centre, sides: axes.as_slice().chunks(6).map(Vector6::from_column_slice).map(side).collect() }
    }

    /// 1 among the poses, falling smoothly to 0 outside them.
    pub fn trust(&self, pose: &Pose) -> f64 {
        smooth_step(self.beyond_m(pose), UNTRUSTED_M, TRUSTED_M)
    }

    /// How much more a sway misses here than among its poses.
    pub fn miss_factor(&self, pose: &Pose) -> f64 {
        (self.beyond_m(pose) / DOUBLED_MISS_M).hypot(1.0)
    }

    fn beyond_m(&self, pose: &Pose) -> f64 {
        let way_m = pose.change_from(self.centre).lengths_m(METRES_PER_RADIAN);
        let beyond_m2 = |side: &Side| {
            let along_m = way_m.dot(&Vector6::from(side.axis));
            (side.low_m - along_m).max(along_m - side.high_m).max(0.0).powi(2)
        };
        self.sides.iter().map(beyond_m2).sum::<f64>().sqrt()
    }
}
