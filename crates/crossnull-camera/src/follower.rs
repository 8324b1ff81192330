//! Follows the enrolled face from frame to frame.
//!
//! The enrolled texture gives the best pose, but can lose its grip or take a wrong one: with glasses, in side
//! light, or turned far. Landmarks never stray far, but jitter, and cost most of a frame's time. So they are
//! asked now and then to bound the pose, and where the enrolment fails, a recent view of the face fills in.

use crate::face::Face;
use crate::geometry::{Point, Pose, placed};
use crate::picture::Picture;
use crate::texture::{Patch, Spot};

/// Under the first likeness a texture has not matched. Over the second, the match is sure.
const LEAST_LIKENESS: f64 = 0.7;
const SURE_LIKENESS: f64 = 0.95;
/// The landmarks are asked again after this many frames, when sure and when not, or if the likeness falls so far.
const SURE_FRAMES: usize = 9;
const UNSURE_FRAMES: usize = 1;
const MOST_LIKENESS_LOST: f64 = 0.03;
/// A nose further than this from where it was expected, or from the landmarks', may have been matched wrongly.
const FURTHEST_MM: f64 = 3.0;
const FURTHEST_FROM_ROUGH_MM: f64 = 6.0;
const NOSE_MM: Point = Point::new(0.0, 0.0, -90.0);
/// A match may be turned this far from the landmarks' pose. Above this likeness each hundredth allows a degree
/// more, since a blink misleads the landmarks and not the texture.
const MOST_APART_DEG: f64 = 3.0;
const TRUSTED_LIKENESS: f64 = 0.93;
/// Views of views would drift, so each is drawn this far towards the landmarks' turn and nose.
const TURN_PULL: f64 = 0.8;
const NOSE_PULL: f64 = 0.3;
/// A view is about this far from the next frame's, and matches it about this well.
const VIEW_TURNED_DEG: f64 = 2.0;
const VIEW_LIKENESS: f64 = 0.97;

/// A face in one frame.
#[derive(Clone, Copy)]
pub struct Sighting {
    pub pose: Pose,
    /// The correlation with the texture that was followed.
    likeness: f64,
    pub luma: f32,
}

/// The last frames of an unbroken run.
#[derive(Default)]
pub struct Follower {
    /// The older first.
    poses: [Option<Pose>; 2],
    frames_left: usize,
    least_likeness: f64,
    /// The face as it looked when the landmarks were last asked, and whether that is what is followed.
    view: Option<Vec<Spot>>,
    follows_view: bool,
}

/// To the `view`, or else to the enrolment.
fn aligned(face: &Face, view: Option<&[Spot]>, patch: &Patch, start: Pose) -> Option<Sighting> {
    let turned_deg = if view.is_some() { VIEW_TURNED_DEG } else { face.turned_deg(&start) };
    let (pose, likeness) = patch.align(view.unwrap_or(&face.spots), &face.lens, start, turned_deg)?;
    (likeness >= LEAST_LIKENESS).then_some(Sighting { pose, likeness, luma: patch.luma })
}

fn missed_mm(a: &Pose, b: &Pose) -> f64 {
    (placed(a, &NOSE_MM) - placed(b, &NOSE_MM)).xy().norm()
}

fn drawn_towards(pose: &Pose, rough: &Pose) -> Pose {
    let rotation = pose.rotation.try_slerp(&rough.rotation, TURN_PULL, 1e-9).unwrap_or(rough.rotation);
    let nose_mm = placed(pose, &NOSE_MM).lerp(&placed(rough, &NOSE_MM), NOSE_PULL);
    Pose::from_parts((nose_mm - rotation * NOSE_MM).into(), rotation)
}

impl Follower {
    fn expected(&self) -> Option<Pose> {
        let last = self.poses[1]?;
        let mut expected = last * self.poses[0].unwrap_or(last).inverse() * last;
        // Rounding errors would otherwise grow with each frame.
        expected.rotation.renormalize();
        Some(expected)
    }

    /// For a head that moves smoothly. None if the landmarks are needed.
    pub fn coast(&mut self, face: &Face, picture: &Picture) -> Option<Sighting> {
        self.frames_left = self.frames_left.checked_sub(1)?;
        let expected = self.expected()?;
        let view = self.view.as_deref().filter(|_| self.follows_view);
        let found = aligned(face, view, &Patch::new(picture, &face.lens, &expected), expected)?;
        (found.likeness >= self.least_likeness && missed_mm(&found.pose, &expected) <= FURTHEST_MM).then(
            || {
                self.poses = [self.poses[1], Some(found.pose)];
                found
            },
        )
    }

    /// `rough` is the landmarks' pose.
    pub fn settle(&mut self, face: &Face, picture: &Picture, rough: Pose) -> Sighting {
        let patch = Patch::new(picture, &face.lens, &rough);
        let is_near = |pose: &Pose| missed_mm(pose, &rough) < FURTHEST_FROM_ROUGH_MM;
        let start = self.expected().filter(is_near).unwrap_or(rough);
        let matched = aligned(face, None, &patch, start).filter(|found| {
            let most_deg = MOST_APART_DEG + 100.0 * (found.likeness - TRUSTED_LIKENESS).max(0.0);
            is_near(&found.pose) && found.pose.rotation.angle_to(&rough.rotation).to_degrees() < most_deg
        });
        let sighting = matched.unwrap_or_else(|| {
            let viewed = self.view.as_deref().and_then(|view| aligned(face, Some(view), &patch, start));
            let pose = viewed.map(|viewed| viewed.pose).filter(is_near);
            let pose = pose.map_or(rough, |pose| drawn_towards(&pose, &rough));
            Sighting { pose, likeness: VIEW_LIKENESS, luma: patch.luma }
        });
        let is_sure = matched.is_some_and(|found| found.likeness > SURE_LIKENESS);
        *self = Self {
            // A pull is no movement, and must not be carried on.
            poses: [self.poses[1].filter(|_| matched.is_some()), Some(sighting.pose)],
            frames_left: if is_sure { SURE_FRAMES } else { UNSURE_FRAMES },
            least_likeness: sighting.likeness - MOST_LIKENESS_LOST,
            view: Some(patch.view(&face.spots, &face.lens, &sighting.pose)),
            follows_view: matched.is_none(),
        };
        sighting
    }
}
