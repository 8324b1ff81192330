//! Refines a pose by aligning the face's own contrast with the picture. Landmarks jitter, and this does
//! not; it always aligns with the enrolment, so it cannot drift.

use crate::geometry::{Lens, Point, Pose, Step, placed};
use crate::picture::{Crop, Picture, Pixel};
use nalgebra::RowVector2;
use serde::{Deserialize, Serialize};

/// The patch has this many cells a side, is this wide, and is centred on this point of the head.
const SIDE: usize = 128;
const WIDTH_MM: f64 = 192.0;
const MIDDLE_MM: Point = Point::new(0.0, -12.0, -75.0);
/// Contrast is the difference of two blurs, in cells, over the wider one, which takes the lighting out.
const BLURS: [f32; 2] = [1.0, 5.3];
const DARK_LUMA: f32 = 4.0;
const ROUNDS: usize = 16;
const SETTLED_MM: f64 = 0.03;
/// Misfit is summed over squares of three by three areas, which are this wide. The spots span fewer than these.
const AREA_MM: f64 = 6.0;
const AREAS: [usize; 2] = [23, 13];
/// An area counts half at this many times the median misfit. A turned face fits worse where the mesh is
/// wrong, and that must still count: each squared degree allows this much more.
const USUAL_MISFITS: f64 = 3.0;
const MISFIT_PER_DEG2: f64 = 0.02;
/// The same for a single spot's error.
const USUAL_ERRORS: f64 = 3.5;
/// An area has changed if its errors have this share of the power that unrelated contrasts would give.
const CHANGED_UNLIKENESS: f64 = 0.5;
/// An area counts half at this share, however much of the face is like it. Each degree of turn allows this much more.
const COVERED_UNLIKENESS: f64 = 0.4;
const UNLIKENESS_PER_DEG: f64 = 0.03;
/// Skin with less contrast than this looks the same covered or bare.
const PLAIN_CONTRAST: f64 = 0.025;

/// The contrast about a face in one picture.
pub struct Patch {
    corner: Pixel,
    cells_per_pixel: f64,
    contrast: Vec<f32>,
    /// At the middle of the face, from 0 to 255.
    pub luma: f32,
}

/// A point of the skin.
#[derive(Clone, PartialEq, Serialize, Deserialize)]
pub struct Spot {
    at_mm: Point,
    normal: Point,
    pub contrast: f64,
}

impl Spot {
    /// From 1 where the skin faces the camera to 0 where it is seen edge on.
    fn facing(&self, pose: &Pose) -> f64 {
        (pose.rotation * self.normal).dot(&-placed(pose, &self.at_mm).normalize()).max(0.0).powi(2)
    }
}

/// Blurs down the columns, and transposes.
fn half_blurred(cells: &[f32], deviation: f32) -> Vec<f32> {
    let reach = (2.5 * deviation).ceil() as isize;
    let bell = |away: isize| (-0.5 * (away as f32 / deviation).powi(2)).exp();
    let total: f32 = (-reach..=reach).map(bell).sum();
    let taps: Vec<(isize, f32)> = (-reach..=reach).map(|away| (away, bell(away) / total)).collect();
    let mut blurred = vec![0.0; SIDE * SIDE];
    for row in 0..SIDE {
        let mut sums = [0.0; SIDE];
        for &(away, weight) in &taps {
            let from = row.saturating_add_signed(away).min(SIDE - 1);
            for (sum, cell) in sums.iter_mut().zip(&cells[from * SIDE..]) {
                *sum += weight * cell;
            }
        }
        for (column, sum) in sums.into_iter().enumerate() {
            blurred[column * SIDE + row] = sum;
        }
    }
    blurred
}

impl Patch {
    pub fn new(picture: &Picture, lens: &Lens, pose: &Pose) -> Self {
        let width = WIDTH_MM * lens.focal / placed(pose, &MIDDLE_MM).z;
        let crop = Crop { centre: lens.project(pose, &MIDDLE_MM), across: Pixel::new(width, 0.0) };
        let mut cells = vec![0.0; SIDE * SIDE];
        crop.scan(picture, SIDE, |cell, _, luma| cells[cell] = luma);
        let [fine, coarse] = BLURS.map(|deviation| half_blurred(&half_blurred(&cells, deviation), deviation));
        Self {
            corner: crop.pixel(0.0, 0.0),
            cells_per_pixel: SIDE as f64 / width,
            contrast: fine
                .iter()
                .zip(&coarse)
                .map(|(fine, coarse)| (fine - coarse) / (coarse + DARK_LUMA))
                .collect(),
            luma: coarse[SIDE * SIDE / 2 + SIDE / 2],
        }
    }

    fn at(&self, pixel: Pixel) -> f64 {
        let cell = ((pixel - self.corner) * self.cells_per_pixel)
            .map(|at| (at - 0.5).clamp(0.0, SIDE as f64 - 1.001));
        let [upper, lower] = [0, 1].map(|down| {
            let [left, right] = [0, 1].map(|across| {
                f64::from(self.contrast[(cell.y as usize + down) * SIDE + cell.x as usize + across])
            });
            left + (right - left) * cell.x.fract()
        });
        upper + (lower - upper) * cell.y.fract()
    }

    pub fn contrast_of(&self, spot: &Spot, lens: &Lens, pose: &Pose) -> f64 {
        self.at(lens.project(pose, &spot.at_mm))
    }

    fn errors(&self, spots: &[Spot], lens: &Lens, pose: &Pose) -> Vec<f64> {
        spots.iter().map(|spot| self.contrast_of(spot, lens, pose) - spot.contrast).collect()
    }

    fn gradient(&self, pixel: Pixel) -> RowVector2<f64> {
        let half = 0.5 / self.cells_per_pixel;
        let along =
            |way: Pixel| (self.at(pixel + half * way) - self.at(pixel - half * way)) * self.cells_per_pixel;
        RowVector2::new(along(Pixel::x()), along(Pixel::y()))
    }

    /// `spots` with the contrast that they have in this picture.
    pub fn view(&self, spots: &[Spot], lens: &Lens, pose: &Pose) -> Vec<Spot> {
        spots
            .iter()
            .map(|spot| Spot { contrast: self.contrast_of(spot, lens, pose), ..spot.clone() })
            .collect()
    }

    /// The share of the face's features that no longer look like `spots`, as when a hand is before them.
    pub fn changed_share(&self, spots: &[Spot], lens: &Lens, pose: &Pose) -> f64 {
        let (mut changed, mut all) = (0.0, 1e-12);
        for (spot, power) in spots.iter().zip(Powers::about(spots, &self.errors(spots, lens, pose))) {
            let weight = spot.facing(pose) * power.known / (power.known + PLAIN_CONTRAST.powi(2));
            changed += weight * f64::from(power.unlikeness() > CHANGED_UNLIKENESS);
            all += weight;
        }
        changed / all
    }

    /// The refined pose, and how well the picture then matches the spots, up to 1. The face is `turned_deg`
    /// from the view that they are of.
    pub fn align(&self, spots: &[Spot], lens: &Lens, mut pose: Pose, turned_deg: f64) -> Option<(Pose, f64)> {
        let mut sums = Point::zeros();
        for _ in 0..ROUNDS {
            let errors = self.errors(spots, lens, &pose);
            let trust = trust(spots, &errors, turned_deg);
            let mut step = Step::default();
            sums = Point::zeros();
            for ((spot, error), trust) in spots.iter().zip(errors).zip(trust) {
                let weight = trust * spot.facing(&pose);
                let slope = self.gradient(lens.project(&pose, &spot.at_mm)) * lens.slope(&pose, &spot.at_mm);
                step.add(slope, error, weight);
                let seen = error + spot.contrast;
                sums += weight * Point::new(seen * spot.contrast, seen * seen, spot.contrast.powi(2));
            }
            let last = pose;
            pose = step.applied_to(&last)?;
            if (pose.translation.vector - last.translation.vector).norm() < SETTLED_MM {
                break;
            }
        }
        Some((pose, sums.x / (sums.y * sums.z).sqrt().max(1e-12)))
    }
}

fn median(mut values: Vec<f64>) -> f64 {
    let middle = values.len() / 2;
    *values.select_nth_unstable_by(middle, f64::total_cmp).1
}

/// Mean squares over the areas about one spot: of the errors, of the spots' contrast, and of the picture's.
struct Powers {
    error: f64,
    known: f64,
    seen: f64,
}

impl Powers {
    fn about(spots: &[Spot], errors: &[f64]) -> Vec<Self> {
        let area = |spot: &Spot| {
            let [x, y] = [0, 1].map(|axis| {
                ((spot.at_mm[axis] / AREA_MM + 0.5 * AREAS[axis] as f64) as usize).clamp(1, AREAS[axis] - 2)
            });
            y * AREAS[0] + x
        };
        let mut sums = [(Point::zeros(), 0.0); AREAS[0] * AREAS[1]];
        for (spot, &error) in spots.iter().zip(errors) {
            let own = Point::new(error, spot.contrast, spot.contrast + error).map(|value| value * value);
            for row in [area(spot) - AREAS[0], area(spot), area(spot) + AREAS[0]] {
                for (sum, count) in &mut sums[row - 1..=row + 1] {
                    *sum += own;
                    *count += 1.0;
                }
            }
        }
        let mean = |spot: &Spot| {
            let (sum, count) = sums[area(spot)];
            let [error, known, seen] = (sum / count).into();
            Self { error, known, seen }
        };
        spots.iter().map(mean).collect()
    }

    /// About 0 where the picture is like the spots, and 1 where it shows something else.
    fn unlikeness(&self) -> f64 {
        self.error / (self.known + self.seen + PLAIN_CONTRAST.powi(2))
    }
}

/// How much each spot counts. A blink, a glint or a shadow's edge spoils a whole area, and there even the spots
/// that happen to fit mislead.
fn trust(spots: &[Spot], errors: &[f64], turned_deg: f64) -> Vec<f64> {
    let powers = Powers::about(spots, errors);
    let usual_contrast = median(powers.iter().map(|power| power.known).collect()) + 1e-12;
    let misfits: Vec<f64> = powers.iter().map(|power| power.error / usual_contrast).collect();
    let usual_misfit = USUAL_MISFITS * median(misfits.clone()) + MISFIT_PER_DEG2 * turned_deg.powi(2) + 1e-9;
    let usual_error = USUAL_ERRORS * median(errors.iter().map(|error| error.abs()).collect()) + 0.002;
    let usual_unlikeness = COVERED_UNLIKENESS + UNLIKENESS_PER_DEG * turned_deg;
    let trust = |((misfit, error), power): ((&f64, &f64), &Powers)| {
        let bareness = 1.0 / (1.0 + (power.unlikeness() / usual_unlikeness).powi(4));
        bareness / ((1.0 + (misfit / usual_misfit).powi(2)) * (1.0 + (error / usual_error).powi(2)))
    };
    misfits.iter().zip(errors).zip(&powers).map(trust).collect()
}

/// Blank spots 3 mm apart over the eyes, nose and cheeks. The brows and the mouth move, and are left out.
pub fn spots(points_mm: &[Point], triangles: &[[usize; 3]]) -> Vec<Spot> {
    let on_skin = |flat: Pixel| {
        let in_triangle = |corners: &[usize; 3]| {
            let [a, b, c] = corners.map(|corner| points_mm[corner]);
            let normal = (b - a).cross(&(c - a));
            let [towards_b, towards_c] =
                [(flat - a.xy()).perp(&(c - a).xy()), (b - a).xy().perp(&(flat - a.xy()))]
                    .map(|area| area / normal.z);
            (towards_b >= 0.0 && towards_c >= 0.0 && towards_b + towards_c <= 1.0).then(|| Spot {
                at_mm: a + (b - a) * towards_b + (c - a) * towards_c,
                normal: -normal.z.signum() * normal.normalize(),
                contrast: 0.0,
            })
        };
        triangles.iter().filter_map(in_triangle).min_by(|a, b| a.at_mm.z.total_cmp(&b.at_mm.z))
    };
    let grid = (-27..=30)
        .step_by(3)
        .flat_map(|y| (-57..=57).step_by(3).map(move |x| Pixel::new(x.into(), y.into())));
    grid.filter_map(on_skin).collect()
}
