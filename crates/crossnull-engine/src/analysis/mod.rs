//! Predicted performance: what the engine really outputs, played to a simulated listener.

pub mod audience;
pub mod misplacement;
mod movement;
#[cfg(test)]
mod tests;
mod tone;

use crate::acoustics::harmonics::Translator;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{level_and_colouration_db, mean, power_gains, separation_db};
use crate::acoustics::three_spheres::Spheres;
use crate::acoustics::{Acoustics, PlantModel, Shape};
use crate::design::Spec;
use crate::dsp::spectrum::{Grid, powers};
use crate::dsp::{ChirpZ, Planar, power_db, smooth};
use crate::engine::clicks::click_responses;
use crate::setup::Latency;
use anyhow::Result;
use audience::Audience;
use movement::{MOVES, in_motion, true_and_tracked};

/// What a spec must be made for, to be predicted.
pub const RATE_HZ: f64 = 48_000.0;
const FINE: Grid = Grid { step_hz: 10.0, bins: 2001 };
/// The scored bands end below this.
const SCORED_HZ: f64 = 9500.0;

/// Decibels against hertz.
pub type Curve = Vec<[f64; 2]>;

/// The figures and curves of one spec's filter.
pub struct Prediction {
    /// It is binaural, and has no corrections for the hardware.
    pub spec: Spec,
    /// Of the early sound, for a listener in an ordinary room: with the filter, and with plain stereo.
    pub expected_db: f64,
    pub stereo_db: f64,
    /// With a tracked listener, those two are means over their moves.
    pub manner: Manner,
    /// The same two at the spec's pose.
    still_db: [f64; 2],
    /// With the very head, places and walls that the design assumes.
    pub best_db: f64,
    pub colouration_db: f64,
    pub boost_db: f64,
    pub latency_s: f64,
    /// The same three separations against frequency.
    pub expected: Curve,
    pub stereo: Curve,
    pub best: Curve,
    /// Each input at its own ear.
    pub response: [Curve; 2],
    /// The expected tone of a centred source and of sound from the sides, relative to plain stereo.
    pub tones: [Curve; 2],
    pub boost: Curve,
    audience: Audience,
    /// On the audience's grid.
    filter: Matrix,
}

/// The expected separation over the floor around the head, the filter staying as it is.
#[derive(Clone)]
pub struct Map {
    /// Between rows, and between columns.
    pub steps_m: [f64; 2],
    /// Rows from front to back, each from left to right.
    pub rows: Vec<Vec<f64>>,
}

/// A power ratio, smoothed and sampled evenly on a logarithmic axis as far as the grid goes.
fn curve(numerator: &[f64], denominator: Option<&[f64]>, grid: Grid) -> Curve {
    let level = |powers: &[f64]| smooth(powers, 1.0 / 12.0);
    let numerator = level(numerator);
    let denominator = denominator.map(level);
    let at = |hz: f64| {
        grid.interpolate(&numerator, hz)
            / denominator.as_ref().map_or(1.0, |powers| grid.interpolate(powers, hz).max(1e-20))
    };
    (0..=260)
        .map(|step| 50.0 * 400f64.powf(f64::from(step) / 260.0))
        .take_while(|&hz| hz <= grid.hz(grid.bins))
        .map(|hz| [hz, power_db(at(hz))])
        .collect()
}

/// The separation against frequency: the mean over both inputs and every listener's `[ear][input]`.
fn separation_curve(heard: &[Matrix], grid: Grid) -> Curve {
    let of_input = |ears: &Matrix, input: usize| {
        curve(&powers(&ears[input][input]), Some(&powers(&ears[1 - input][input])), grid)
    };
    let curves: Vec<Curve> =
        heard.iter().flat_map(|ears| [0, 1].map(|input| of_input(ears, input))).collect();
    let point = |index: usize| [curves[0][index][0], mean(curves.iter().map(|curve| curve[index][1]))];
    (0..curves[0].len()).map(point).collect()
}

/// Its period has to hold the filter and the room's early sound; a measured room needs far more.
fn audience_grid(spec: &Spec) -> Grid {
    let size = match spec.acoustics.measured() {
        Some(_) if spec.timing.choice == Latency::Long => 32_768,
        Some(_) => 8192,
        None => 2048,
    };
    Grid::of_fft(RATE_HZ, size).up_to(SCORED_HZ)
}

/// `[loudspeaker][input]`, from what [`click_responses`] gives.
fn filter_on(responses: &Planar, grid: Grid) -> Matrix {
    let transform = ChirpZ::new(responses.frames(), RATE_HZ, grid);
    let speakers = responses.channels() / 2;
    Matrix::from_fn(speakers, 2, |speaker, input| transform.response(&responses[input * speakers + speaker]))
}

/// The early sound at each of a tracked listener's moves, with the filter and with `plain`.
fn heard_moving(spec: &Spec, audience: &Audience, plain: &Matrix) -> Result<[Vec<Matrix>; 2]> {
    let seated = &spec.acoustics;
    let mut designed = spec.clone();
    let mut heard = [Vec::new(), Vec::new()];
    for index in 0..MOVES {
        let [placement, tracked] = true_and_tracked(seated.placement, index);
        // What a sway misses includes the tracker's errors.
        designed.acoustics.placement = in_motion(if seated.is_swayed() { placement } else { tracked }, index);
        let actual = seated.at(placement);
        let filter = filter_on(&click_responses(&designed)?, audience.grid);
        for (all, ears) in heard.iter_mut().zip(audience.hear_one(index, [&filter, plain], &actual)) {
            all.push(ears);
        }
    }
    Ok(heard)
}

/// What a listener does while the figures are taken.
#[derive(Clone, Copy, PartialEq)]
pub enum Manner {
    /// They keep to the spec's pose.
    SittingStill,
    /// They move about it, and a webcam follows them.
    Tracked,
}

impl Prediction {
    /// Of the canceller alone: content and corrections for the hardware are set aside. `spec` is for [`RATE_HZ`].
    pub fn new(spec: Spec, manner: Manner) -> Result<Self> {
        let mut spec = spec.binaural();
        spec.acoustics.clear_corrections();
        let responses = click_responses(&spec)?;
        let acoustics = &spec.acoustics;
        let grid = audience_grid(&spec);
        let audience = Audience::new(acoustics, grid)?;
        let heard = audience.hear(&filter_on(&responses, grid), acoustics);
        let plain_filter = Matrix::constant(&spec.plain_filter(), grid);
        let still = [heard, audience.hear(&plain_filter, acoustics)];
        let tones = tone::curves(&filter_on(&responses, grid), &still, grid);
        let still_db = still.each_ref().map(|heard| audience.separation_db(heard));
        let [heard, heard_plain] =
            if manner == Manner::Tracked { heard_moving(&spec, &audience, &plain_filter)? } else { still };

        // A measured plant is cut to the filter's length, which the design's own grid gives.
        let fine = if acoustics.measured().is_some() { spec.timing.grid() } else { FINE };
        let filter = filter_on(&responses, fine);
        let plant = PlantModel::for_design(&acoustics.models, fine)?.plant_of(acoustics);
        let plain = plant.columns(&acoustics.rig.stereo_pair);
        let ears = product(&plant, &filter);
        let (level_db, colouration_db) = level_and_colouration_db(&ears, &plain, fine);
        let gains: Vec<f64> =
            power_gains(&filter).iter().map(|power| power / 10f64.powf(level_db / 10.0)).collect();
        Ok(Self {
            expected_db: audience.separation_db(&heard),
            stereo_db: audience.separation_db(&heard_plain),
            manner,
            still_db,
            best_db: separation_db(&ears, fine).max(audience.separation_db(&heard)),
            colouration_db,
            boost_db: power_db(gains[fine.between(20.0, 20_001.0)].iter().copied().fold(0.0, f64::max)),
            latency_s: spec.timing.latency() as f64 / RATE_HZ,
            expected: separation_curve(&heard, grid),
            stereo: separation_curve(&heard_plain, grid),
            response: [0, 1].map(|input| curve(&powers(&ears[input][input]), None, fine)),
            tones,
            best: separation_curve(&[ears], fine),
            boost: curve(&gains, None, fine),
            filter: filter_on(&responses, grid),
            audience,
            spec,
        })
    }

    /// The separation for a listener who sits still, with the filter and with plain stereo.
    pub fn sitting_still_db(&self) -> [f64; 2] {
        self.still_db
    }

    /// The separation for one who moves about the seat, whether or not they are tracked.
    pub fn moving_db(&self) -> f64 {
        if self.manner == Manner::Tracked {
            return self.expected_db;
        }
        let seated = &self.spec.acoustics;
        let hear = |index| {
            let [placement, _] = true_and_tracked(seated.placement, index);
            let actual = seated.at(placement);
            let [heard] = self.audience.hear_one(index, [&self.filter], &actual);
            heard
        };
        self.audience.separation_db(&(0..MOVES).map(hear).collect::<Vec<_>>())
    }

    /// Whose figures these are, to follow the word "for".
    pub fn listener(&self) -> &'static str {
        match self.spec.acoustics.models.head.shape {
            _ if self.spec.acoustics.is_swayed() => {
                "you in your room as measured, on a day when small things have moved"
            }
            Shape::Measured(..) => "you in your room as measured, with nothing moved",
            Shape::Sofa(_) => "your own head in an ordinary room, with the loudspeakers placed to 1 cm",
            _ => "an unknown head in an ordinary room, with the loudspeakers placed to 1 cm",
        }
    }

    /// What the expected figure assumes, to follow the word "for".
    pub fn basis(&self) -> String {
        let manner =
            if self.manner == Manner::Tracked { "tracked within 15 cm of the seat" } else { "sitting still" };
        format!("{}, {manner}", self.listener())
    }

    /// The separation at which half of a still listener's gain over plain stereo is lost.
    pub fn halfway_db(&self) -> f64 {
        mean(self.still_db)
    }

    /// The expected separation when things really are as in `actual`, with the first loudspeaker's level
    /// times `first_gain`.
    pub fn separation_in(&self, actual: &Acoustics, first_gain: f64) -> Result<f64> {
        let is_other_head = actual.models != self.spec.acoustics.models;
        let other = is_other_head.then(|| Audience::new(actual, self.audience.grid)).transpose()?;
        let audience = other.as_ref().unwrap_or(&self.audience);
        let mut filter = self.filter.clone();
        for bin in filter[0].iter_mut().flatten() {
            *bin *= first_gain;
        }
        Ok(audience.separation_db(&audience.hear(&filter, actual)))
    }

    /// `reach` is the number of steps to the front and to each side.
    pub fn map(&self, steps_m: [f64; 2], reach: [i32; 2]) -> Result<Map> {
        let cell = |forward: i32, left: i32| {
            let mut actual = self.spec.acoustics.clone();
            actual.placement.pose.position_m.x += f64::from(forward) * steps_m[0];
            actual.placement.pose.position_m.y += f64::from(left) * steps_m[1];
            self.separation_in(&actual, 1.0)
        };
        let steps = |reach: i32| (-reach..=reach).rev();
        let rows = steps(reach[0])
            .map(|forward| steps(reach[1]).map(|left| cell(forward, left)).collect())
            .collect::<Result<_>>()?;
        Ok(Map { steps_m, rows })
    }

    /// For two cabinets and a sphere: the separation up to 4 kHz in free field, without and with the
    /// scattering between them that the design leaves out.
    pub fn scattering_db(&self) -> Option<[f64; 2]> {
        let acoustics = &self.spec.acoustics;
        let head = &acoustics.models.head;
        let cap =
            acoustics.models.cap.filter(|_| acoustics.rig.count() == 2 && head.shape == Shape::Sphere)?;
        let grid = self.audience.grid.up_to(4000.0);
        let degree = 5 + (73.0 * cap.cabinet_radius_m.max(head.radius_m)) as usize;
        let full = Spheres::new(acoustics, cap).plant(&Translator::new(degree), grid).ok()?;
        let shortcut = PlantModel::new(&acoustics.models, grid).ok()?.plant(
            &acoustics.rig.emitters(),
            &acoustics.pose(),
            &[],
        );
        Some([shortcut, full].map(|plant| separation_db(&product(&plant, &self.filter), grid)))
    }
}
