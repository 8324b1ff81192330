//! Follows the enrolled face from frame to frame.
//!
//! The enrolled texture gives the best pose, but can lose its grip or take a wrong one: with glasses, in side
//! light, or turned far. Landmarks never stray far, but jitter, and cost most of a frame's time. So they are
//! asked now and then to bound the pose, and where the enrolment fails, a recent view of the face fills in.
//!
//! A hand or a cup misleads the landmarks, above all in depth. So the part of the face that still looks as it did
//! decides, and where too little does, there is no pose.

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
/// Shares of the face that have changed. Under the first, nothing is before it. Under the next two, the rest still
/// gives a pose by a view or by the enrolment. Under the last, the rest shows that the head has not moved.
const CLEAR: f64 = 0.1;
const MOST_HIDDEN_FROM_VIEW: f64 = 0.3;
const MOST_HIDDEN_FROM_ENROLMENT: f64 = 0.4;
const MOST_HIDDEN_IN_PLACE: f64 = 0.75;
/// A hand moves the landmarks by no more than this, so a larger move is the head's own.
const MISLED_MM: f64 = 30.0;
const MISLED_DEG: f64 = 30.0;
/// A pose that is not sure changes the depth by no more than this in a frame.
const DEPTH_STEP_MM: f64 = 8.0;
/// A change that lasts for this many frames is the face's new look, such as another light, and not a hand.
const LASTING_FRAMES: usize = 20;

/// A face in one frame.
#[derive(Clone, Copy)]
pub struct Sighting {
    pub pose: Pose,
    /// The correlation with the texture that was followed.
    likeness: f64,
    /// The share of the face that no longer looks like that texture.
    changed: f64,
    pub luma: f32,
}

/// What is remembered of the last frames.
#[derive(Default)]
pub struct Follower {
    /// The older first.
    poses: [Option<Pose>; 2],
    frames_left: usize,
    least_likeness: f64,
    /// The face as it last looked with nothing before it, and whether that is what is followed.
    view: Option<Vec<Spot>>,
    follows_view: bool,
    /// For how long nothing has been recognised, and for how long only a part of the enrolment.
    blind_frames: usize,
    changed_frames: usize,
    /// The last frame gave no pose.
    is_held: bool,
}

/// To the `view`, or else to the enrolment.
fn aligned(face: &Face, view: Option<&[Spot]>, patch: &Patch, start: Pose) -> Option<Sighting> {
    let turned_deg = if view.is_some() { VIEW_TURNED_DEG } else { face.turned_deg(&start) };
    let spots = view.unwrap_or(&face.spots);
    let (pose, likeness) = patch.align(spots, &face.lens, start, turned_deg)?;
    let changed = patch.changed_share(spots, &face.lens, &pose);
    (likeness >= LEAST_LIKENESS).then_some(Sighting { pose, likeness, changed, luma: patch.luma })
}

fn depth_mm(pose: &Pose) -> f64 {
    placed(pose, &NOSE_MM).z
}

/// `pose`, but no more than `most_mm` nearer or further than `known`. The nose stays where it is in the picture.
fn near_in_depth(pose: &Pose, known: &Pose, most_mm: f64) -> Pose {
    let nose_mm = placed(pose, &NOSE_MM);
    let allowed_mm = depth_mm(known) + (nose_mm.z - depth_mm(known)).clamp(-most_mm, most_mm);
    Pose::from(nose_mm * (allowed_mm / nose_mm.z - 1.0)) * pose
}

/// Across the line of sight, so that an error in depth counts for nothing.
fn missed_mm(a: &Pose, b: &Pose) -> f64 {
    (placed(a, &NOSE_MM) - placed(&near_in_depth(b, a, 0.0), &NOSE_MM)).norm()
}

fn apart_deg(a: &Pose, b: &Pose) -> f64 {
    a.rotation.angle_to(&b.rotation).to_degrees()
}

/// Whether the head may be at `pose`, if the landmarks that say `rough` are misled.
fn is_possible(pose: &Pose, rough: &Pose) -> bool {
    missed_mm(pose, rough) < MISLED_MM && apart_deg(pose, rough) < MISLED_DEG
}

fn drawn_towards(pose: &Pose, rough: &Pose) -> Pose {
    let rough = near_in_depth(rough, pose, DEPTH_STEP_MM);
    let rotation = pose.rotation.try_slerp(&rough.rotation, TURN_PULL, 1e-9).unwrap_or(rough.rotation);
    let nose_mm = placed(pose, &NOSE_MM).lerp(&placed(&rough, &NOSE_MM), NOSE_PULL);
    Pose::from_parts((nose_mm - rotation * NOSE_MM).into(), rotation)
}

/// The enrolment's match, if the landmarks bear it out.
fn matched(face: &Face, patch: &Patch, expected: Option<Pose>, rough: &Pose) -> Option<Sighting> {
    let is_near = |pose: &Pose| missed_mm(pose, rough) < FURTHEST_FROM_ROUGH_MM;
    aligned(face, None, patch, expected.filter(is_near).unwrap_or(*rough)).filter(|found| {
        let most_deg = MOST_APART_DEG + 100.0 * (found.likeness - TRUSTED_LIKENESS).max(0.0);
        is_near(&found.pose)
            && apart_deg(&found.pose, rough) < most_deg
            && found.changed < MOST_HIDDEN_FROM_ENROLMENT
    })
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
        let is_steady = found.likeness >= self.least_likeness
            && found.changed < CLEAR
            && missed_mm(&found.pose, &expected) <= FURTHEST_MM;
        is_steady.then(|| {
            self.poses = [self.poses[1], Some(found.pose)];
            found
        })
    }

    /// For a frame that gives no pose.
    pub fn hold(&mut self) {
        self.poses[0] = None;
        self.frames_left = 0;
        self.is_held = true;
    }

    /// The view's better match, from where the head was heading or from where the landmarks have its nose.
    fn viewed(&self, face: &Face, patch: &Patch, rough: &Pose) -> Option<Sighting> {
        let (view, expected) = (self.view.as_deref()?, self.expected()?);
        let from = |start: Pose| {
            aligned(face, Some(view), patch, start)
                .filter(|found| is_possible(&found.pose, rough) && found.changed < MOST_HIDDEN_FROM_VIEW)
        };
        let first = from(expected);
        if first.is_some_and(|found| found.changed < CLEAR) {
            return first;
        }
        let nose_mm = placed(&near_in_depth(rough, &expected, DEPTH_STEP_MM), &NOSE_MM);
        let second = from(Pose::from(nose_mm - placed(&expected, &NOSE_MM)) * expected);
        first.into_iter().chain(second).min_by(|a, b| a.changed.total_cmp(&b.changed))
    }

    /// For a face that nothing matches: whether something is before it, so that the last pose is the best.
    fn is_hidden(&mut self, face: &Face, patch: &Patch, rough: &Pose) -> bool {
        let (Some(view), Some(last)) = (&self.view, self.poses[1]) else { return false };
        let is_in_place = patch.changed_share(view, &face.lens, &last) < MOST_HIDDEN_IN_PLACE;
        self.blind_frames = if is_in_place { 0 } else { self.blind_frames + 1 };
        is_possible(&last, rough) && self.blind_frames < LASTING_FRAMES
    }

    /// `rough` is the landmarks' pose. None while the face is too hidden.
    pub fn settle(&mut self, face: &Face, picture: &Picture, rough: Pose) -> Option<Sighting> {
        let expected = self.expected().filter(|pose| is_possible(pose, &rough));
        let patch = Patch::new(picture, &face.lens, &expected.unwrap_or(rough));
        let matched = matched(face, &patch, expected, &rough);
        let whole = matched.filter(|found| found.likeness > SURE_LIKENESS && found.changed < CLEAR);
        let viewed = if whole.is_some() { None } else { self.viewed(face, &patch, &rough) };
        let is_clear = [matched, viewed].iter().flatten().any(|found| found.changed < CLEAR);
        let limited = |pose: Pose, known: Option<Pose>| {
            known.map_or(pose, |known| near_in_depth(&pose, &known, DEPTH_STEP_MM))
        };
        // A pull is no movement, and must not be carried on.
        let (pose, is_pulled) = match (matched, viewed) {
            (Some(matched), Some(viewed)) => (limited(matched.pose, Some(viewed.pose)), false),
            (Some(matched), None) => (limited(matched.pose, expected.filter(|_| !is_clear)), false),
            (None, Some(viewed)) if is_clear => (drawn_towards(&viewed.pose, &rough), true),
            (None, Some(viewed)) => (limited(viewed.pose, self.poses[1]), false),
            (None, None) if self.is_hidden(face, &patch, &rough) => {
                self.hold();
                return None;
            }
            (None, None) => (limited(rough, expected), true),
        };
        let changed_frames = if matched.is_some() && !is_clear { self.changed_frames + 1 } else { 0 };
        let has_new_look = is_clear || matched.or(viewed).is_none() || changed_frames >= LASTING_FRAMES;
        let is_sure = is_clear && matched.is_some_and(|found| found.likeness > SURE_LIKENESS);
        let likeness = whole.map_or(VIEW_LIKENESS, |found| found.likeness);
        *self = Self {
            poses: [self.poses[1].filter(|_| !is_pulled && !self.is_held), Some(pose)],
            frames_left: if is_sure { SURE_FRAMES } else { UNSURE_FRAMES },
            least_likeness: likeness - MOST_LIKENESS_LOST,
            view: (self.view.take().filter(|_| !has_new_look))
                .or_else(|| Some(patch.view(&face.spots, &face.lens, &pose))),
            follows_view: whole.is_none(),
            blind_frames: 0,
            changed_frames,
            is_held: false,
        };
        Some(Sighting { pose, likeness, changed: 0.0, luma: patch.luma })
    }
}
