//! Finds faces, and follows one face's landmarks from frame to frame.

use crate::crowd::apart_mm;
use crate::models::{LANDMARKS, Models, SIDE};
use crate::picture::{Crop, Picture, Pixel};
use anyhow::{Result, ensure};

/// Each eye's outer corner, inner corner and lids, the eye on the picture's left first.
const EYES: [[usize; 4]; 2] = [[33, 133, 159, 145], [263, 362, 386, 374]];
const LEAST_DETECTION_LOGIT: f32 = 0.4;
/// The detector has one anchor every so many pixels, with this many values.
const ANCHOR_SPACING: usize = 4;
const ANCHOR_VALUES: usize = 16;
/// Detections nearer than this are of one face.
const ONE_FACE_MM: f64 = 80.0;
const CROP_OVER_FACE: f64 = 1.5;
/// The next crop moves on by this share of the last step, or a quick head would leave it.
const MOMENTUM: f64 = 0.8;

/// Where the face was last.
#[derive(Default)]
pub struct Finder {
    last: Option<(Crop, Pixel)>,
}

pub fn eye_spacing(landmarks: &[Pixel]) -> f64 {
    let [left, right] = EYES.map(|eye| eye.iter().map(|&point| landmarks[point]).sum::<Pixel>() / 4.0);
    (right - left).norm()
}

/// Adds the faces in `view` that are not among `faces` yet.
fn detect_in(models: &Models, picture: &Picture, view: Crop, faces: &mut Vec<Crop>) -> Result<()> {
    let side = view.across.x;
    let [boxes, logits] = models.detector.run(picture, view, -1.0)?;
    ensure!(boxes.len() == ANCHOR_VALUES * logits.len(), "detector.onnx is another network");
    let mut anchors: Vec<usize> =
        (0..logits.len()).filter(|&anchor| logits[anchor] > LEAST_DETECTION_LOGIT).collect();
    anchors.sort_by(|&a, &b| logits[b].total_cmp(&logits[a]));
    for anchor in anchors {
        let value = |index: usize| f64::from(boxes[ANCHOR_VALUES * anchor + index]) / SIDE as f64;
        let columns = SIDE / ANCHOR_SPACING;
        let [x, y] = [anchor % columns, anchor / columns].map(|cell| (cell as f64 + 0.5) / columns as f64);
        let level =
            Pixel::new(value(6) - value(4), value(7) - value(5)).try_normalize(1e-9).unwrap_or(Pixel::x());
        let face = Crop {
            centre: view.pixel(x + value(0), y + value(1)),
            across: level * CROP_OVER_FACE * side * value(2).max(value(3)),
        };
        if faces.iter().all(|known| apart_mm(known, &face) > ONE_FACE_MM) {
            faces.push(face);
        }
    }
    Ok(())
}

/// Every face. A far one is too small for the detector in the whole picture, so the half about `middle` is
/// searched too, unless those found so far are `enough`.
pub fn detect(
    models: &Models,
    picture: &Picture,
    middle: Pixel,
    enough: impl Fn(&[Crop]) -> bool,
) -> Result<Vec<Crop>> {
    let side = picture.width.max(picture.height) as f64;
    let mut faces = Vec::new();
    detect_in(models, picture, Crop { centre: picture.centre(), across: Pixel::new(side, 0.0) }, &mut faces)?;
    if !enough(&faces) {
        detect_in(models, picture, Crop { centre: middle, across: Pixel::new(0.5 * side, 0.0) }, &mut faces)?;
    }
    Ok(faces)
}

fn landmarks_in(models: &Models, picture: &Picture, crop: Crop) -> Result<Option<Vec<Pixel>>> {
    let [points, logit] = models.landmarks.run(picture, crop, 0.0)?;
    ensure!([points.len(), logit.len()] == [3 * LANDMARKS, 1], "landmarks.onnx is another network");
    let pixel =
        |point: &[f32]| crop.pixel(f64::from(point[0]) / SIDE as f64, f64::from(point[1]) / SIDE as f64);
    Ok((logit[0] > 0.0).then(|| points.chunks(3).map(pixel).collect()))
}

pub fn crop_around(landmarks: &[Pixel]) -> Crop {
    let low = landmarks.iter().fold(landmarks[0], |low, at| low.inf(at));
    let high = landmarks.iter().fold(landmarks[0], |high, at| high.sup(at));
    let level = (landmarks[EYES[1][0]] - landmarks[EYES[0][0]]).try_normalize(1e-9);
    Crop {
        centre: 0.5 * (low + high),
        across: level.unwrap_or(Pixel::x()) * CROP_OVER_FACE * (high - low).max(),
    }
}

/// Those of a face that the detector found.
pub fn landmarks_of(models: &Models, picture: &Picture, face: Crop) -> Result<Option<Vec<Pixel>>> {
    let Some(rough) = landmarks_in(models, picture, face)? else { return Ok(None) };
    landmarks_in(models, picture, crop_around(&rough))
}

impl Finder {
    /// The face that was followed last, if it is still about there.
    pub fn find_again(&self, models: &Models, picture: &Picture) -> Result<Option<Vec<Pixel>>> {
        let Some((last, step)) = self.last else { return Ok(None) };
        landmarks_in(models, picture, Crop { centre: last.centre + MOMENTUM * step, ..last })
    }

    /// Notes where the face is in this frame.
    pub fn follow(&mut self, landmarks: &[Pixel]) {
        let crop = crop_around(landmarks);
        self.last = Some((crop, self.last.map_or(Pixel::zeros(), |last| crop.centre - last.0.centre)));
    }

    /// The next frame is searched afresh.
    pub fn forget(&mut self) {
        self.last = None;
    }
}
