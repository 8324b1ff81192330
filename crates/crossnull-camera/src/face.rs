//! One person's face before one camera: learned while they hold still, and then found in any frame.

use crate::geometry::{Lens, Point, Pose, placed};
use crate::landmarks::eye_spacing;
use crate::models::{LANDMARKS, Mesh};
use crate::picture::{Picture, Pixel};
use crate::settings::Measures;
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
    spots: Vec<Spot>,
}

/// A face in one frame.
#[derive(Clone, Copy)]
pub struct Sighting {
    pub pose: Pose,
    /// The correlation with the enrolled face.
    pub likeness: f64,
    pub luma: f32,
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
            let (pose, _) = face.is_whole().then(|| patch.align(&first, &lens, seat))??;
            for spot in &mut face.spots {
                spot.contrast += patch.contrast_of(spot, &lens, &pose) / count;
            }
        }
        Some(face)
    }

    pub fn is_whole(&self) -> bool {
        self.points_mm.len() == LANDMARKS && self.spots.len() >= FEWEST_SPOTS
    }

    pub fn find(&self, picture: &Picture, landmarks: &[Pixel]) -> Option<Sighting> {
        let weights: Vec<f64> =
            self.points_mm.iter().map(|point| f64::from(point.y < LOWEST_STEADY_MM)).collect();
        let rough = self.lens.fit(&self.points_mm, landmarks, &weights, depth_mm(&self.lens, landmarks))?;
        self.find_near(picture, rough)
    }

    pub fn landmarks(&self, pose: &Pose) -> Vec<Pixel> {
        self.points_mm.iter().map(|point| self.lens.project(pose, point)).collect()
    }

    /// `rough` must be right to a few millimetres.
    pub fn find_near(&self, picture: &Picture, rough: Pose) -> Option<Sighting> {
        let patch = Patch::new(picture, &self.lens, &rough);
        let (pose, likeness) = patch.align(&self.spots, &self.lens, rough)?;
        Some(Sighting { pose, likeness, luma: patch.luma })
    }
}
