//! How much each take of a measured head counts at a pose.

use crate::geometry::Pose;
use nalgebra::{DMatrix, DVector, Vector6};

/// Takes this near each other are averaged, which keeps the weights small.
const SAME_PLACE_M: f64 = 1e-3;

/// Weights by kriging with a linear variogram: straight lines between takes, and level beyond them.
pub struct TakeWeights {
    first: Pose,
    radius_m: f64,
    /// From the first take to each, with an angle as the way that an ear travels.
    ways_m: Vec<Vector6<f64>>,
    inverse: DMatrix<f64>,
}

/// One pose's weights, which sum to 1.
pub struct Weighted {
    pub weights: Vec<f64>,
    /// To each take.
    pub distances_m: Vec<f64>,
    /// To the pose that the weights stand for: 0 between takes, and the whole way with only one.
    pub beyond_m: f64,
}

/// How far apart two poses are for the ears of a head of this radius.
pub fn distance_m(a: Pose, b: Pose, radius_m: f64) -> f64 {
    length_m(&b.change_from(a).lengths_m(radius_m))
}

fn length_m(way: &Vector6<f64>) -> f64 {
    way.fixed_rows::<3>(0).norm() + way.fixed_rows::<3>(3).norm()
}

impl TakeWeights {
    /// For takes at `poses`, of which there is at least one.
    pub fn new(poses: &[Pose], radius_m: f64) -> Self {
        let first = poses[0];
        let ways_m: Vec<_> = poses.iter().map(|pose| pose.change_from(first).lengths_m(radius_m)).collect();
        let count = ways_m.len();
        let system =
            DMatrix::from_fn(count + 1, count + 1, |row, column| match (row < count, column < count) {
                (true, true) if row == column => -SAME_PLACE_M,
                (true, true) => length_m(&(ways_m[row] - ways_m[column])),
                (false, false) => 0.0,
                _ => 1.0,
            });
        let first_alone =
            || DMatrix::from_fn(count + 1, count + 1, |row, column| f64::from((row, column) == (0, count)));
        Self { first, radius_m, ways_m, inverse: system.try_inverse().unwrap_or_else(first_alone) }
    }

    /// How much each take counts with the head at `pose`.
    pub fn at(&self, pose: &Pose) -> Weighted {
        let here = pose.change_from(self.first).lengths_m(self.radius_m);
        let distances_m: Vec<f64> = self.ways_m.iter().map(|way_m| length_m(&(here - way_m))).collect();
        let count = distances_m.len();
        let known = DVector::from_iterator(count + 1, distances_m.iter().copied().chain([1.0]));
        let weights: Vec<f64> = (&self.inverse * known).iter().take(count).copied().collect();
        let stands_for: Vector6<f64> =
            self.ways_m.iter().zip(&weights).map(|(way_m, &weight)| way_m * weight).sum();
        Weighted { weights, distances_m, beyond_m: length_m(&(here - stands_for)) }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn weights_are_linear_between_takes_and_level_beyond_them() {
        let at = |y_m: f64, yaw_deg: f64| Pose::from([0.0, y_m, 0.0, yaw_deg, 0.0, 0.0]);
        let takes = TakeWeights::new(&[at(0.0, 0.0), at(0.1, 0.0), at(-0.1, 0.0), at(0.0, 15.0)], 0.0875);
        for (pose, wanted, beyond_m) in [
            (at(0.025, 0.0), [0.75, 0.25, 0.0, 0.0], 0.0),
            (at(-0.05, 5.0), [1.0 / 6.0, 0.0, 0.5, 1.0 / 3.0], 0.0),
            (at(0.3, 0.0), [0.0, 1.0, 0.0, 0.0], 0.2),
        ] {
            let found = takes.at(&pose);
            assert!(found.weights.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 0.03));
            assert!((found.beyond_m - beyond_m).abs() < 2e-3);
        }
    }
}
