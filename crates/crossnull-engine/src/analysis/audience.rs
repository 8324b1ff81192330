//! The listeners that a setup may really have. Nobody matches the head model, measures to the millimetre
//! or lives without a room, so the figure to expect is their mean.

use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{early_sound, mean, separation_db};
use crate::acoustics::off_ear::over_ear;
use crate::acoustics::shoebox::Shoebox;
use crate::acoustics::{Acoustics, Head, MeasuredHead, Models, PlantModel, Shape};
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{gain_from_db, gaussian};
use crate::geometry::Point;
use anyhow::Result;

/// Standard deviations: of each loudspeaker's place along each axis, and of its level.
const TAPE_ERROR_M: f64 = 0.01;
const LEVEL_ERROR_DB: f64 = 0.3;
/// How far a stranger's paths stray from KEMAR's, in nepers and radians, each octave from 125 Hz. It is
/// set so that the average head scores on them as on real heads with no room; see `docs/results.md`.
const STRANGENESS: [f64; 8] = [0.1, 0.1, 0.15, 0.33, 0.7, 0.88, 0.9, 0.9];
/// Shoulders and furniture make a room's early reflections this much stronger than its bare walls' at KEMAR.
const FURNISHED: f64 = 1.35;
const SIZE_SPREAD: f64 = 0.05;
/// Someone's own HRTFs were measured elsewhere, with the microphones seated differently.
const OWN_STRANGENESS: f64 = 0.25;
/// How near a listener gets to the pose that they were measured at.
const SEATING_M: f64 = 0.0007;
/// How far a microphone is from where it was said to be, as a share of its gap from the ear.
const GAP_ERROR: f64 = 0.25;
/// Like [`STRANGENESS`], for a path once the hands or small things on a desk have moved. Half of the listeners with a
/// sway are like that. Its shape is that of the furnished desk in `docs/results.md`, where long waves pass round them.
const MOVED_THINGS: [f64; 8] = [0.0, 0.004, 0.012, 0.022, 0.028, 0.028, 0.022, 0.022];
/// Later reflections are outside the early sound.
pub const EARLY_REACH_S: f64 = 6.5e-3;

/// One listener's differences from the setup.
pub struct Listener {
    model: PlantModel,
    seating_m: Point,
    /// Per loudspeaker.
    misplaced_m: Vec<Point>,
    /// `[ear][loudspeaker]`; None if the head is known.
    strangeness: Option<Matrix>,
    has_room: bool,
}

/// A seeded draw of listeners, on one frequency grid.
pub struct Audience {
    pub grid: Grid,
    pub listeners: Vec<Listener>,
}

/// A response that wanders from one half octave to the next, by one of `sizes` in each octave from 125 Hz.
fn wander(random: &mut fastrand::Rng, sizes: [f64; 8], grid: Grid) -> Spectrum {
    let knot = |index: usize| sizes[index / 2] * C64::new(gaussian(random), gaussian(random));
    let knots: Vec<C64> = (0..=15).map(knot).collect();
    let at = |hz: f64| {
        let position = (2.0 * (hz / 125.0).log2()).clamp(0.0, 14.0);
        let [below, above] = [0, 1].map(|next| knots[position as usize + next]);
        (below + (above - below) * position.fract()).exp()
    };
    grid.frequencies().map(at).collect()
}

/// `[ear][loudspeaker]`: the truth over a take that was corrected for a microphone outside the ear.
fn misheard(acoustics: &Acoustics, head: &MeasuredHead, sign: f64, grid: Grid) -> Matrix {
    let path = |ear: usize, speaker: usize| {
        let [mut told, actual] = [1.0, 1.0 + sign * GAP_ERROR]
            .map(|share| over_ear(acoustics, &head.pose, [ear, speaker], share * head.off_ear_m, grid));
        spectrum::combine(&mut told, &actual, |told, actual| told / actual);
        told
    };
    Matrix::from_fn(2, acoustics.rig.count(), path)
}

impl Listener {
    /// Listeners come in pairs with opposite errors, so that a few of them favour no side.
    pub fn new(index: usize, acoustics: &Acoustics, grid: Grid) -> Result<Self> {
        let mut random = fastrand::Rng::with_seed(index as u64 / 2);
        let sign = if index.is_multiple_of(2) { 1.0 } else { -1.0 };
        let speakers = acoustics.rig.count();
        if let Some(head) = acoustics.measured() {
            // The measurement holds the room as it was, and every error but that of sitting down again.
            let mut strangeness = (head.off_ear_m > 0.0).then(|| misheard(acoustics, head, sign, grid));
            if head.sway.is_some() && index >= 2 {
                let unchanged = || Matrix::constant(&[vec![1.0; speakers], vec![1.0; speakers]], grid);
                for path in strangeness.get_or_insert_with(unchanged).responses_mut() {
                    spectrum::multiply(
                        path,
                        &wander(&mut random, MOVED_THINGS.map(|size| sign * size), grid),
                    );
                }
            }
            return Ok(Self {
                model: PlantModel::new(&acoustics.models, grid)?,
                seating_m: sign * SEATING_M * Point::y(),
                misplaced_m: vec![Point::zeros(); speakers],
                strangeness,
                has_room: false,
            });
        }
        let head = &acoustics.models.head;
        let is_own_head = matches!(head.shape, Shape::Sofa(_));
        let head = if is_own_head {
            head.clone()
        } else {
            Head::new(Shape::Kemar, head.radius_m * (1.0 + sign * SIZE_SPREAD))
        };
        let own = Models { head, ..acoustics.models };
        let mut error_m = || Point::from_fn(|_, _| sign * TAPE_ERROR_M * gaussian(&mut random));
        // An array's drivers are fixed to one another, and only a pair's stand by themselves.
        let common_m = error_m();
        let misplaced_m = (0..speakers).map(|_| if speakers == 2 { error_m() } else { common_m }).collect();
        let gains: Vec<f64> =
            (0..speakers).map(|_| gain_from_db(sign * LEVEL_ERROR_DB * gaussian(&mut random))).collect();
        let size = sign * if is_own_head { OWN_STRANGENESS } else { 1.0 };
        let positions = acoustics.rig.positions_m();
        let mut strangeness = Vec::new();
        for _ear in 0..2 {
            // Neighbouring directions stray alike.
            let [left, right] =
                [0; 2].map(|_| wander(&mut random, STRANGENESS.map(|strangeness| size * strangeness), grid));
            let path = |(at, gain): (&Point, &f64)| -> Spectrum {
                let leftness = (0.5 + at.y / at.norm().max(1e-9)).clamp(0.0, 1.0);
                left.iter()
                    .zip(&right)
                    .map(|(left, right)| (right + (left - right) * leftness) * gain)
                    .collect()
            };
            strangeness.push(positions.iter().zip(&gains).map(path).collect());
        }
        Ok(Self {
            model: PlantModel::new(&own, grid)?,
            seating_m: Point::zeros(),
            misplaced_m,
            strangeness: Some(Matrix::from_iter(strangeness)),
            has_room: true,
        })
    }

    /// `[ear][loudspeaker]` in the room that is about `acoustics`, with reflections up to `reach_s` late.
    /// A sway is off as for its chirp number `miss`.
    pub fn plant(&self, acoustics: &Acoustics, reach_s: f64, miss: usize) -> Matrix {
        let mut emitters = acoustics.rig.emitters();
        for (emitter, misplaced_m) in emitters.iter_mut().zip(&self.misplaced_m) {
            emitter.source.position_m += misplaced_m;
        }
        let mut pose = acoustics.pose();
        pose.position_m += self.seating_m;
        let mut plant = if self.has_room {
            self.model.plant_in(&Shoebox::around(acoustics).stronger_by(FURNISHED), &emitters, &pose, reach_s)
        } else {
            self.model.plant_with_miss(&emitters, &pose, &[], Some(miss))
        };
        for (path, strangeness) in
            plant.responses_mut().zip(self.strangeness.iter().flat_map(Matrix::responses))
        {
            spectrum::multiply(path, strangeness);
        }
        plant
    }
}

impl Audience {
    /// As many as it takes to show how listeners in `acoustics` differ.
    pub fn new(acoustics: &Acoustics, grid: Grid) -> Result<Self> {
        let count = match acoustics.measured() {
            Some(_) if acoustics.is_swayed() => 4,
            Some(_) => 2,
            None if acoustics.rig.count() > 4 => 2,
            None => 6,
        };
        Ok(Self {
            grid,
            listeners: (0..count)
                .map(|index| Listener::new(index, acoustics, grid))
                .collect::<Result<_>>()?,
        })
    }

    /// Each listener's early sound `[ear][input]` through `filter`, when things are as in `actual`.
    pub fn hear(&self, filter: &Matrix, actual: &Acoustics) -> Vec<Matrix> {
        (0..self.listeners.len()).flat_map(|index| self.hear_one(index, [filter], actual)).collect()
    }

    /// The same for one draw, of which there are more than listeners, through each of `filters`.
    pub fn hear_one<const N: usize>(
        &self,
        draw: usize,
        filters: [&Matrix; N],
        actual: &Acoustics,
    ) -> [Matrix; N] {
        let plant = self.listeners[draw % self.listeners.len()].plant(actual, EARLY_REACH_S, draw);
        filters.map(|filter| early_sound(&product(&plant, filter), self.grid))
    }

    /// The mean over all that was `heard`.
    pub fn separation_db(&self, heard: &[Matrix]) -> f64 {
        mean(heard.iter().map(|ears| separation_db(ears, self.grid)))
    }
}
