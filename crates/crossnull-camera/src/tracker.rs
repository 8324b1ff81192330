//! From each picture to a pose, or the reason that there is none.

use crate::coasting::Coasting;
use crate::face::{Face, Sighting};
use crate::landmarks::{Finder, eye_spacing};
use crate::models::Models;
use crate::picture::{Picture, Pixel};
use crate::room::{self, Axes};
use crate::settings::Settings;
use anyhow::Result;

pub const ENROLMENT_FRAMES: usize = 15;
/// While enrolling, the face stays within this share of the eyes' spacing (5 mm).
const STILLNESS: f64 = 0.08;
/// In synthetic film, good frames correlate at 0.61 or more, and bad ones at 0.53 or less.
const LEAST_LIKENESS: f64 = 0.55;
const GOOD_LUMA: std::ops::Range<f32> = 40.0..240.0;

/// What one picture showed.
#[derive(Clone, Copy, PartialEq)]
pub enum Outcome {
    NoFace,
    NotEnrolled,
    /// With this many still frames so far.
    Enrolling(usize),
    /// There is a face, but it is covered, turned too far, in other light, or someone else's.
    Unlike,
    Tracked {
        axes: Axes,
        is_light_poor: bool,
    },
}

/// Owned by the thread that reads the frames.
pub struct Tracker {
    models: Models,
    finder: Finder,
    coasting: Coasting,
    still_frames: Option<Vec<(Picture, Vec<Pixel>)>>,
    /// The face as fitted to the last picture.
    pub fitted: Vec<Pixel>,
}

fn tracked(sighting: &Sighting, face: &Face, settings: &Settings) -> Outcome {
    Outcome::Tracked {
        axes: room::axes(&sighting.pose, &face.seat, &settings.measures),
        is_light_poor: !GOOD_LUMA.contains(&sighting.luma),
    }
}

impl Tracker {
    pub fn new(models: Models) -> Self {
        Self {
            models,
            finder: Finder::default(),
            coasting: Coasting::default(),
            still_frames: None,
            fitted: Vec::new(),
        }
    }

    /// The next still frames replace the settings' face.
    pub fn enrol(&mut self) {
        self.still_frames = Some(Vec::new());
    }

    pub fn take(&mut self, picture: &Picture, settings: &mut Settings) -> Result<Outcome> {
        // It is put back only if the run goes on.
        let mut coasting = std::mem::take(&mut self.coasting);
        if let Some(face) = settings.face.as_ref().filter(|_| self.still_frames.is_none())
            && let Some(sighting) =
                coasting.find(face, picture).filter(|found| found.likeness >= LEAST_LIKENESS)
        {
            self.coasting = coasting;
            self.fitted = face.landmarks(&sighting.pose);
            self.finder.follow(&self.fitted);
            return Ok(tracked(&sighting, face, settings));
        }
        self.fitted = self.finder.find(&self.models, picture)?.unwrap_or_default();
        if self.fitted.is_empty() {
            return Ok(Outcome::NoFace);
        }
        if let Some(mut frames) = self.still_frames.take() {
            let has_moved = |(first, landmarks): &(Picture, Vec<Pixel>)| {
                let moved: Pixel = landmarks.iter().zip(&self.fitted).map(|(first, now)| now - first).sum();
                first.centre() != picture.centre()
                    || moved.norm() / landmarks.len() as f64 > STILLNESS * eye_spacing(landmarks)
            };
            if frames.len() == ENROLMENT_FRAMES || frames.first().is_some_and(has_moved) {
                frames.clear();
            }
            frames.push((picture.clone(), self.fitted.clone()));
            let count = frames.len();
            let learn = || Face::learn(&frames, &self.models.mesh, &settings.measures);
            match (count == ENROLMENT_FRAMES).then(learn).flatten() {
                Some(face) => settings.face = Some(face),
                None => {
                    self.still_frames = Some(frames);
                    return Ok(Outcome::Enrolling(count));
                }
            }
        }
        let Some(face) = settings.face.as_ref().filter(|face| face.lens.centre == picture.centre()) else {
            return Ok(Outcome::NotEnrolled);
        };
        let Some(sighting) =
            face.find(picture, &self.fitted).filter(|found| found.likeness >= LEAST_LIKENESS)
        else {
            // The landmarks may have settled on something else.
            self.finder.forget();
            return Ok(Outcome::Unlike);
        };
        coasting.start_from(&sighting);
        self.coasting = coasting;
        self.fitted = face.landmarks(&sighting.pose);
        Ok(tracked(&sighting, face, settings))
    }
}
