//! Robustness: the same ears at nearby poses, or on other heads, as further control points.

use super::Spec;
use super::inverse::ControlPoint;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::sphere::arrival_radii;
use crate::acoustics::{Emitter, range_m};
use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::geometry::{Point, Pose};

/// At full robustness, the design also serves a head this far to either side, or turned this far.
const SIDEWAYS_M: f64 = 0.05;
const YAW_DEG: f64 = 8.0;
/// Or a head that is larger or smaller by this share.
const SIZE: f64 = 0.06;

/// One way in which the listener may differ from the model, at full robustness.
#[derive(Clone, Copy)]
pub enum Deviation {
    None,
    Sideways(f64),
    Turned(f64),
    Larger(f64),
}

/// What the inverse is made robust against.
pub const POSES: [Deviation; 5] = [
    Deviation::None,
    Deviation::Sideways(SIDEWAYS_M),
    Deviation::Sideways(-SIDEWAYS_M),
    Deviation::Turned(YAW_DEG),
    Deviation::Turned(-YAW_DEG),
];
/// What the H∞ controller is made robust against.
pub const POSES_AND_HEADS: [Deviation; 6] =
    [POSES[1], POSES[2], POSES[3], POSES[4], Deviation::Larger(SIZE), Deviation::Larger(-SIZE)];

/// The ears as control points, with weights that sum to one.
pub fn ears(
    plant: Matrix,
    emitters: &[Emitter],
    Spec { acoustics, effort, .. }: &Spec,
    grid: Grid,
    deviations: &[Deviation],
) -> Vec<ControlPoint> {
    let pose = acoustics.pose();
    let reach = effort.robustness;
    if reach == 0.0 {
        return ControlPoint::ears(plant);
    }
    // So small a move changes little but the arrival times.
    let arrivals_m = |pose: &Pose, radius_m: f64, side: f64| -> Vec<f64> {
        let arrival_m = |at: Point| {
            let range_m = range_m(at, pose.position_m);
            range_m + radius_m * arrival_radii(side * pose.sees(at).y / range_m)
        };
        emitters.iter().map(|emitter| arrival_m(emitter.source.position_m)).collect()
    };
    let weight = (1.0 / deviations.len() as f64).sqrt();
    let mut points = Vec::new();
    for (ear, side) in ControlPoint::ears(plant).into_iter().zip([1.0, -1.0]) {
        let powers: Vec<f64> = ear
            .paths
            .iter()
            .map(|path| path[grid.between(500.0, 8000.0)].iter().map(|bin| bin.norm_sqr()).sum())
            .collect();
        for &deviation in deviations {
            let (mut moved, mut radius_m) = (pose, acoustics.models.head.radius_m);
            match deviation {
                Deviation::None => {}
                Deviation::Sideways(by_m) => moved.position_m.y += reach * by_m,
                Deviation::Turned(by_deg) => moved.yaw_deg += reach * by_deg,
                Deviation::Larger(by) => radius_m *= 1.0 + reach * by,
            }
            let changes_m: Vec<f64> = arrivals_m(&moved, radius_m, side)
                .iter()
                .zip(arrivals_m(&pose, acoustics.models.head.radius_m, side))
                .map(|(now, then)| now - then)
                .collect();
            // An ear does not mind when its sound arrives, so the change common to its paths is no error.
            let common_m = changes_m.iter().zip(&powers).map(|(change, power)| change * power).sum::<f64>()
                / powers.iter().sum::<f64>();
            let moved_path = |(path, change_m): (&Spectrum, f64)| {
                let mut moved = grid.delay(weight, (change_m - common_m) / acoustics.models.sound_speed_m_s);
                spectrum::multiply(&mut moved, path);
                moved
            };
            let paths = ear.paths.iter().zip(changes_m).map(moved_path).collect();
            points.push(ControlPoint { paths, wanted: ear.wanted.map(|wanted| wanted * weight) });
        }
    }
    points
}
