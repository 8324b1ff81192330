//! Tells the listener from other people in view, by where each is. Faces are too alike to tell by their looks.

use crate::picture::Crop;

/// A crop about a face is about this wide.
const CROP_MM: f64 = 270.0;
/// Crops of one face differ in size by up to this ratio's logarithm. Beyond it, each unit counts as this far.
const SIZE_SLACK: f64 = 0.15;
const MM_PER_SIZE: f64 = 600.0;
/// Whoever is this near the seat is the listener.
const SEAT_MM: f64 = 90.0;
/// The listener is looked for this near to where they were, and further with each frame that they are lost.
const REACH_MM: f64 = 75.0;
const REACH_MM_PER_FRAME: f64 = 15.0;
const FURTHEST_MM: f64 = 280.0;
/// A face this near to where someone else was seen is theirs, for this many frames.
const SAME_PERSON_MM: f64 = 110.0;
const REMEMBERED_FRAMES: usize = 90;

/// Where the listener and the others were last seen, each with the frames since.
#[derive(Default)]
pub struct Crowd {
    listener: Option<(Crop, usize)>,
    others: Vec<(Crop, usize)>,
}

pub fn apart_mm(a: &Crop, b: &Crop) -> f64 {
    let [a_side, b_side] = [a, b].map(|crop| crop.across.norm());
    let across_mm = (a.centre - b.centre).norm() * 2.0 * CROP_MM / (a_side + b_side);
    across_mm + MM_PER_SIZE * ((a_side / b_side).ln().abs() - SIZE_SLACK).max(0.0)
}

impl Crowd {
    pub fn next_frame(&mut self) {
        for (_, frames) in self.listener.iter_mut().chain(&mut self.others) {
            *frames += 1;
        }
        self.others.retain(|(_, frames)| *frames < REMEMBERED_FRAMES);
    }

    pub fn note_listener(&mut self, crop: Crop) {
        self.listener = Some((crop, 0));
    }

    pub fn may_be_listener(&self, face: &Crop, seat: &Crop) -> bool {
        let (last, frames) = self.listener.unwrap_or((*seat, REMEMBERED_FRAMES));
        let moved_mm = apart_mm(face, &last);
        let is_another =
            self.others.iter().any(|(other, _)| apart_mm(face, other) < moved_mm.min(SAME_PERSON_MM));
        let reach_mm = (REACH_MM + REACH_MM_PER_FRAME * frames as f64).min(FURTHEST_MM);
        apart_mm(face, seat) < SEAT_MM || (moved_mm < reach_mm && !is_another)
    }

    /// Of all the faces in view, the listener's. The rest are remembered as other people's.
    pub fn pick(&mut self, faces: &[Crop], seat: &Crop) -> Option<Crop> {
        let candidates = faces.iter().filter(|face| self.may_be_listener(face, seat));
        let picked = candidates.min_by(|a, b| apart_mm(a, seat).total_cmp(&apart_mm(b, seat))).copied();
        for face in faces.iter().filter(|face| picked.is_none_or(|picked| apart_mm(face, &picked) > SEAT_MM))
        {
            self.others.retain(|(other, _)| apart_mm(face, other) > SAME_PERSON_MM);
            self.others.push((*face, 0));
        }
        picked
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::picture::Pixel;

    fn at(aside_mm: f64) -> Crop {
        Crop { centre: Pixel::new(aside_mm, 0.0), across: Pixel::new(CROP_MM, 0.0) }
    }

    #[test]
    fn a_bystander_is_never_taken_for_a_covered_listener_who_is_found_again_elsewhere() {
        let mut crowd = Crowd::default();
        crowd.note_listener(at(30.0));
        for _ in 0..300 {
            crowd.next_frame();
            assert!(crowd.pick(&[at(200.0)], &at(0.0)).is_none());
        }
        assert_eq!(crowd.pick(&[at(200.0), at(-150.0)], &at(0.0)).unwrap().centre.x, -150.0);
    }

    #[test]
    fn someone_behind_the_seat_is_not_in_it() {
        let behind = Crop { across: Pixel::new(0.6 * CROP_MM, 0.0), ..at(10.0) };
        let mut crowd = Crowd::default();
        crowd.note_listener(at(0.0));
        assert!(crowd.pick(&[behind], &at(0.0)).is_none());
    }
}
