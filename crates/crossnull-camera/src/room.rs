//! From the camera's axes to the room's: x forwards, y left and z up, from the seat.

use crate::geometry::{Point, Pose, placed};
use crate::measures::Measures;
use nalgebra::{Matrix3, Rotation3};

/// x, y and z in metres, then yaw to the left, pitch up and roll to the right in degrees.
pub type Axes = [f64; 6];

const MOST_TURNED_DEG: f64 = 12.0;

/// The camera is taken to be level from side to side. Its tilt follows from its height.
fn room_from_camera(seat_mm: Point, measures: &Measures) -> Rotation3<f64> {
    let towards = -seat_mm.normalize();
    let rise = measures.camera_above_m / measures.distance_m;
    let tilt = towards.z.atan2(-towards.y) + (rise / towards.yz().norm()).clamp(-1.0, 1.0).acos();
    let up = Point::new(0.0, -tilt.cos(), tilt.sin());
    let level = (towards - up * towards.dot(&up)).normalize();
    let bearing = (measures.camera_left_m / measures.distance_m / (1.0 - rise * rise).sqrt()).asin();
    let forwards = bearing.cos() * level - bearing.sin() * up.cross(&level);
    Rotation3::from_matrix_unchecked(Matrix3::from_columns(&[forwards, up.cross(&forwards), up]).transpose())
}

pub fn axes(pose: &Pose, seat: &Pose, measures: &Measures) -> Axes {
    let [here_mm, seat_mm] = [pose, seat].map(|pose| placed(pose, &(measures.ears_back_mm * Point::z())));
    let to_room = room_from_camera(seat_mm, measures);
    let moved_m = to_room * (here_mm - seat_mm) * measures.distance_m / seat_mm.norm();
    let turn = (pose.rotation * seat.rotation.inverse()).to_rotation_matrix();
    let (roll, down, yaw) = (to_room * turn * to_room.inverse()).euler_angles();
    [moved_m.x, moved_m.y, moved_m.z, yaw.to_degrees(), -down.to_degrees(), roll.to_degrees()]
}

/// Says so if the head was enrolled turned or leaning over, which every pose would then be off by.
pub fn enrolment_warning(seat: &Pose, measures: &Measures) -> Option<String> {
    let to_room = room_from_camera(seat.translation.vector, measures);
    let left_ear = to_room * (seat.rotation * Point::x());
    let turned_deg = left_ear.y.clamp(-1.0, 1.0).acos().to_degrees();
    (turned_deg > MOST_TURNED_DEG).then(|| {
        format!("you were enrolled turned by {turned_deg:.0}°; face the loudspeakers, or say where the lens is, and enrol again")
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_camera_anywhere_gives_the_room_s_axes() {
        for (camera_m, aimed_at_m) in [([1.0, 0.0, 0.0], [0.0; 3]), ([0.7, 0.3, -0.25], [0.0, 0.1, 0.15])] {
            let [camera_m, aimed_at_m] = [camera_m, aimed_at_m].map(Point::from);
            let away = (aimed_at_m - camera_m).normalize();
            let right = away.cross(&Point::z()).normalize();
            let to_camera = Rotation3::from_basis_unchecked(&[right, away.cross(&right), away]).inverse();
            let facing = Rotation3::from_basis_unchecked(&[Point::y(), -Point::z(), -Point::x()]);
            // The head is a tenth smaller than the model, so it seems a tenth further off.
            let seen = |at_m: Point, turn: Rotation3<f64>| {
                Pose::from_parts(
                    (to_camera * (at_m - camera_m) * 1100.0).into(),
                    (to_camera * turn * facing).into(),
                )
            };
            let measures = Measures {
                distance_m: camera_m.norm(),
                camera_left_m: camera_m.y,
                camera_above_m: camera_m.z,
                ..Measures::default()
            };
            let turn =
                Rotation3::from_euler_angles(5f64.to_radians(), -10f64.to_radians(), 20f64.to_radians());
            let seat = seen(Point::zeros(), Rotation3::identity());
            let found = axes(&seen(Point::new(0.05, 0.1, -0.02), turn), &seat, &measures);
            let wanted = [0.05, 0.1, -0.02, 20.0, 10.0, 5.0];
            assert!(
                found.iter().zip(wanted).all(|(found, wanted)| (found - wanted).abs() < 1e-6),
                "{found:?}"
            );
        }
    }
}
