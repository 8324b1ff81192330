//! One person's face before one camera: learned while they hold still, and then found in any frame.

use crate::geometry::{Lens, Point, Pose, placed};
use crate::landmarks::eye_spacing;
use crate::measures::Measures;
use crate::models::{LANDMARKS, Mesh};
use crate::picture::{Picture, Pixel};
use crate::texture::{Patch, Spot, spots};
use serde::{Deserialize, Serialize};

const EYES_BEFORE_EARS_MM: f64 = 70.0;
const MESH_EYE_SPACING_MM: f64 = 63.0;
/// Points lower than this move with the mouth.
const LOWEST_STEADY_MM: f64 = 28.0;
const FEWEST_SPOTS: usize = 100;

/// An enrolled face. Its size is the average one's; [`crate::room`] scales it.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Face {
    pub lens: Lens,
    /// Where the head was while it was learned.
    pub seat: Pose,
    pub points_mm: Vec<Point>,
    pub spots: Vec<Spot>,
}

fn depth_mm(lens: &Lens, landmarks: &[Pixel]) -> f64 {
    lens.focal * MESH_EYE_SPACING_MM / eye_spacing(landmarks) + EYES_BEFORE_EARS_MM
}

impl Face {
    /// From pictures of a still head that faces ahead, each with its landmarks.
    pub fn learn(frames: &[(Picture, Vec<Pixel>)], mesh: &Mesh, measures: &Measures) -> Option<Self> {
        let count = frames.len() as f64;
        let mean = |point: usize| frames.iter().map(|frame| frame.1[point]).sum::<Pixel>() / count;
        let landmarks: Vec<Pixel> = (0..LANDMARKS).map(mean).collect();
        let middle = &frames[frames.len() / 2].0;
        // The tape and the pupils together give the lens; neither alone does.
        let focal =
            eye_spacing(&landmarks) * (1e3 * measures.distance_m - EYES_BEFORE_EARS_MM) / measures.pupils_mm;
        let lens = Lens { focal, centre: middle.centre() };
        let seat = lens.fit(&mesh.points_mm, &landmarks, &mesh.weights, depth_mm(&lens, &landmarks))?;
        let slid_onto_landmark = |(point, pixel): (&Point, &Pixel)| {
            placed(&seat.inverse(), &lens.unproject(*pixel, placed(&seat, point).z))
        };
        let points_mm: Vec<Point> = mesh.points_mm.iter().zip(&landmarks).map(slid_onto_landmark).collect();

        let mut first = spots(&points_mm, &mesh.triangles);
        let patch = Patch::new(middle, &lens, &seat);
        let mut face = Self { lens, seat, points_mm, spots: first.clone() };
        for spot in &mut first {
            spot.contrast = patch.contrast_of(spot, &lens, &seat);
        }
        for (picture, _) in frames {
            let patch = Patch::new(picture, &lens, &seat);
            let (pose, _) = face.is_whole().then(|| patch.align(&first, &lens, seat, 0.0))??;
            for spot in &mut face.spots {
                spot.contrast += patch.contrast_of(spot, &lens, &pose) / count;
            }
        }
        Some(face)
    }

    pub fn is_whole(&self) -> bool {
        self.points_mm.len() == LANDMARKS && self.spots.len() >= FEWEST_SPOTS
    }

    /// From the landmarks alone. It jitters, but is never far off.
    pub fn rough_pose(&self, landmarks: &[Pixel]) -> Option<Pose> {
        let weights: Vec<f64> =
            self.points_mm.iter().map(|point| f64::from(point.y < LOWEST_STEADY_MM)).collect();
        self.lens.fit(&self.points_mm, landmarks, &weights, depth_mm(&self.lens, landmarks))
    }

    /// How far from the enrolled view the camera sees it.
    pub fn turned_deg(&self, pose: &Pose) -> f64 {
        let [then, now] = [&self.seat, pose].map(|pose| pose.rotation.inverse() * pose.translation.vector);
        then.angle(&now).to_degrees()
    }

    pub fn landmarks(&self, pose: &Pose) -> Vec<Pixel> {
        self.points_mm.iter().map(|point| self.lens.project(pose, point)).collect()
    }
}
