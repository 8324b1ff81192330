//! From each picture to a pose, or the reason that there is none.

use crate::crowd::{Crowd, apart_mm};
use crate::face::Face;
use crate::follower::Follower;
use crate::landmarks::{Finder, crop_around, detect, eye_spacing, landmarks_of};
use crate::models::Models;
use crate::picture::{Crop, Picture, Pixel};
use crate::room::{self, Axes};
use crate::settings::Settings;
use anyhow::Result;

pub const ENROLMENT_FRAMES: usize = 15;
/// While enrolling, the face stays within this share of the eyes' spacing (5 mm).
const STILLNESS: f64 = 0.08;
const GOOD_LUMA: std::ops::Range<f32> = 40.0..240.0;
/// While tracking, the picture is searched for other people once in this many frames.
const LOOK_FRAMES: usize = 45;
/// A face that is picked this far from the one being followed is another's.
const ANOTHER_MM: f64 = 110.0;

/// What one picture showed.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    /// Or only other people's.
    NoFace,
    NotEnrolled,
    /// With this many still frames so far.
    Enrolling(usize),
    Tracked {
        axes: Axes,
        is_light_poor: bool,
    },
}

/// Owned by the thread that reads the frames.
pub struct Tracker {
    models: Models,
    finder: Finder,
    follower: Follower,
    crowd: Crowd,
    frames: usize,
    still_frames: Option<Vec<(Picture, Vec<Pixel>)>>,
    /// The face as fitted to the last picture.
    pub fitted: Vec<Pixel>,
}

impl Tracker {
    pub fn new(models: Models) -> Self {
        Self {
            models,
            finder: Finder::default(),
            follower: Follower::default(),
            crowd: Crowd::default(),
            frames: 0,
            still_frames: None,
            fitted: Vec::new(),
        }
    }

    /// The next still frames replace the settings' face.
    pub fn enrol(&mut self) {
        self.still_frames = Some(Vec::new());
        self.finder.forget();
    }

    pub fn take(&mut self, picture: &Picture, settings: &mut Settings) -> Result<Outcome> {
        let face = settings.face.as_ref().filter(|face| face.lens.centre == picture.centre());
        if let Some(face) = face.filter(|_| self.still_frames.is_none()) {
            return self.track(picture, face, settings);
        }
        self.fitted = self.foremost_face(picture)?.unwrap_or_default();
        if self.fitted.is_empty() {
            self.finder.forget();
            return Ok(Outcome::NoFace);
        }
        self.finder.follow(&self.fitted);
        let Some(frames) = &mut self.still_frames else { return Ok(Outcome::NotEnrolled) };
        let has_moved = |(first, landmarks): &(Picture, Vec<Pixel>)| {
            let moved: Pixel = landmarks.iter().zip(&self.fitted).map(|(first, now)| now - first).sum();
            first.centre() != picture.centre()
                || moved.norm() / landmarks.len() as f64 > STILLNESS * eye_spacing(landmarks)
        };
        if frames.len() == ENROLMENT_FRAMES || frames.first().is_some_and(has_moved) {
            frames.clear();
        }
        frames.push((picture.clone(), self.fitted.clone()));
        let learn = || Face::learn(frames, &self.models.mesh, &settings.measures);
        let Some(face) = (frames.len() == ENROLMENT_FRAMES).then(learn).flatten() else {
            return Ok(Outcome::Enrolling(frames.len()));
        };
        settings.face = Some(face);
        (self.still_frames, self.follower, self.crowd, self.frames) = Default::default();
        self.take(picture, settings)
    }

    /// The landmarks of the largest face, with those towards the picture's edge counting for less.
    fn foremost_face(&self, picture: &Picture) -> Result<Option<Vec<Pixel>>> {
        if let Some(found) = self.finder.find_again(&self.models, picture)? {
            return Ok(Some(found));
        }
        let weight = |face: &Crop| {
            face.across.norm()
                * (1.0 - 0.6 * (face.centre - picture.centre()).norm() / picture.centre().norm())
        };
        let faces = detect(&self.models, picture, picture.centre(), |_| false)?;
        let foremost = faces.into_iter().max_by(|a, b| weight(a).total_cmp(&weight(b)));
        foremost.map_or(Ok(None), |face| landmarks_of(&self.models, picture, face))
    }

    fn pick(&mut self, picture: &Picture, seat: &Crop) -> Result<Option<Crop>> {
        let has_listener = |faces: &[Crop]| faces.iter().any(|face| self.crowd.may_be_listener(face, seat));
        let faces = detect(&self.models, picture, seat.centre, has_listener)?;
        Ok(self.crowd.pick(&faces, seat))
    }

    fn listener_landmarks(&mut self, picture: &Picture, seat: &Crop) -> Result<Option<Vec<Pixel>>> {
        let followed = self.finder.find_again(&self.models, picture)?;
        if followed.as_ref().is_some_and(|found| self.crowd.may_be_listener(&crop_around(found), seat)) {
            return Ok(followed);
        }
        self.finder.forget();
        self.pick(picture, seat)?.map_or(Ok(None), |face| landmarks_of(&self.models, picture, face))
    }

    fn track(&mut self, picture: &Picture, face: &Face, settings: &Settings) -> Result<Outcome> {
        let seat = crop_around(&face.landmarks(&face.seat));
        self.crowd.next_frame();
        // It may have been following someone else since before the listener came.
        if self.frames.is_multiple_of(LOOK_FRAMES)
            && !self.fitted.is_empty()
            && self
                .pick(picture, &seat)?
                .is_some_and(|picked| apart_mm(&picked, &crop_around(&self.fitted)) > ANOTHER_MM)
        {
            self.finder.forget();
            self.follower = Follower::default();
        }
        self.frames += 1;
        let mut sighting = self.follower.coast(face, picture);
        if sighting.is_none() {
            let rough = self.listener_landmarks(picture, &seat)?.and_then(|found| face.rough_pose(&found));
            match rough {
                Some(rough) => sighting = self.follower.settle(face, picture, rough),
                None => self.follower.hold(),
            }
        }
        let Some(sighting) = sighting else {
            self.fitted.clear();
            return Ok(Outcome::NoFace);
        };
        self.fitted = face.landmarks(&sighting.pose);
        self.finder.follow(&self.fitted);
        self.crowd.note_listener(crop_around(&self.fitted));
        Ok(Outcome::Tracked {
            axes: room::axes(&sighting.pose, &face.seat, &settings.measures),
            is_light_poor: !GOOD_LUMA.contains(&sighting.luma),
        })
    }
}
