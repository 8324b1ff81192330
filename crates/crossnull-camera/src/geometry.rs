//! A head before a pinhole camera. The axes are right, down and away, in millimetres, and a head that
//! faces the camera is not turned.

use crate::picture::Pixel;
use nalgebra::{
    Isometry3, Matrix2x3, Matrix2x6, Matrix3x6, Matrix6, RowVector6, UnitQuaternion, Vector3, Vector6,
};
use serde::{Deserialize, Serialize};

pub type Point = Vector3<f64>;
/// From the head's axes, which start between the ears, to the camera's.
pub type Pose = Isometry3<f64>;

/// A camera with no distortion, in pixels.
#[derive(Clone, Copy, PartialEq, Serialize, Deserialize)]
pub struct Lens {
    pub focal: f64,
    pub centre: Pixel,
}

pub fn placed(pose: &Pose, point: &Point) -> Point {
    pose.rotation * point + pose.translation.vector
}

impl Lens {
    pub fn project(&self, pose: &Pose, point: &Point) -> Pixel {
        let seen = placed(pose, point);
        self.centre + seen.xy() * self.focal / seen.z
    }

    /// How that pixel moves with a small turn about the head's origin, and then a small shift.
    pub fn slope(&self, pose: &Pose, point: &Point) -> Matrix2x6<f64> {
        let seen = placed(pose, point);
        let mut movement = Matrix3x6::zeros();
        movement.fixed_columns_mut::<3>(0).copy_from(&-(pose.rotation * point).cross_matrix());
        movement.fixed_columns_mut::<3>(3).fill_with_identity();
        Matrix2x3::new(1.0, 0.0, -seen.x / seen.z, 0.0, 1.0, -seen.y / seen.z)
            * movement
            * (self.focal / seen.z)
    }

    /// The point that a pixel shows at a depth.
    pub fn unproject(&self, pixel: Pixel, depth_mm: f64) -> Point {
        ((pixel - self.centre) / self.focal).push(1.0) * depth_mm
    }

    /// The pose that puts `points` on `pixels`, starting from one that faces the camera at `depth_mm`.
    pub fn fit(&self, points: &[Point], pixels: &[Pixel], weights: &[f64], depth_mm: f64) -> Option<Pose> {
        let middle = pixels.iter().sum::<Pixel>() / pixels.len() as f64;
        (0..10).try_fold(Pose::from(self.unproject(middle, depth_mm)), |pose, _| {
            let mut step = Step::default();
            for ((point, pixel), &weight) in
                points.iter().zip(pixels).zip(weights).filter(|(_, weight)| **weight > 0.0)
            {
                let error = self.project(&pose, point) - pixel;
                for (slope, &error) in self.slope(&pose, point).row_iter().zip(&error) {
                    step.add(slope.into(), error, weight);
                }
            }
            step.applied_to(&pose)
        })
    }
}

/// One round of Gauss-Newton on a pose.
#[derive(Default)]
pub struct Step {
    curvature: Matrix6<f64>,
    gradient: Vector6<f64>,
}

impl Step {
    pub fn add(&mut self, slope: RowVector6<f64>, error: f64, weight: f64) {
        self.curvature += slope.transpose() * slope * weight;
        self.gradient += slope.transpose() * (error * weight);
    }

    /// None if the errors do not settle a pose in front of the camera.
    pub fn applied_to(&self, pose: &Pose) -> Option<Pose> {
        let change = -self.curvature.cholesky()?.solve(&self.gradient);
        let position = pose.translation.vector + change.fixed_rows::<3>(3);
        let rotation = UnitQuaternion::from_scaled_axis(change.fixed_rows::<3>(0)) * pose.rotation;
        (position.z > 120.0 && position.norm() < 2e4).then(|| Pose::from_parts(position.into(), rotation))
    }
}
