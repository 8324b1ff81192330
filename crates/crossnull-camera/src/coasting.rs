//! A head that moves smoothly is found from its last two poses, which spares the network and most of a frame's time.

use crate::face::{Face, Sighting};
use crate::geometry::{Point, Pose, placed};
use crate::picture::Picture;

/// The network is asked again after this many frames, or if the likeness has fallen by this much since.
const MOST_FRAMES: usize = 9;
const MOST_LIKENESS_LOST: f64 = 0.05;
/// A face further than this from where it was expected may have been matched wrongly.
const FURTHEST_MM: f64 = 3.0;
const NOSE_MM: Point = Point::new(0.0, 0.0, -90.0);

/// The last frames of an unbroken run.
#[derive(Default)]
pub struct Coasting {
    /// The older first.
    poses: [Option<Pose>; 2],
    frames_left: usize,
    least_likeness: f64,
}

impl Coasting {
    /// After the network has found the face.
    pub fn start_from(&mut self, sighting: &Sighting) {
        self.poses = [self.poses[1], Some(sighting.pose)];
        self.frames_left = MOST_FRAMES;
        self.least_likeness = sighting.likeness - MOST_LIKENESS_LOST;
    }

    pub fn find(&mut self, face: &Face, picture: &Picture) -> Option<Sighting> {
        let [before, last] = [self.poses[0]?, self.poses[1]?];
        self.frames_left = self.frames_left.checked_sub(1)?;
        let mut expected = last * before.inverse() * last;
        // Rounding errors would otherwise grow with each frame.
        expected.rotation.renormalize();
        let found = face.find_near(picture, expected)?;
        let missed_mm = (placed(&found.pose, &NOSE_MM) - placed(&expected, &NOSE_MM)).xy().norm();
        (found.likeness >= self.least_likeness && missed_mm <= FURTHEST_MM).then(|| {
            self.poses = [Some(last), Some(found.pose)];
            found
        })
    }
}
