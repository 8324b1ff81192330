//! Predicted performance: what the engine really outputs, played to a simulated listener.

pub mod advice;
mod audience;
pub mod check_signal;
pub mod gain;
pub mod misplacement;
mod movement;
#[cfg(test)]
mod tests;
mod tone;

use crate::acoustics::harmonics::Translator;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{level_and_colouration_db, mean, power_gains, separation_db};
use crate::acoustics::plant::{PlantModel, emitters};
use crate::acoustics::scene::Scene;
use crate::acoustics::three_spheres::Spheres;
use crate::design::timing::Timing;
use crate::dsp::chirp_z::ChirpZ;
use crate::dsp::planar::Planar;
use crate::dsp::power_db;
use crate::dsp::smoother::smooth;
use crate::dsp::spectrum::{C64, Grid, powers};
use crate::engine::offline::impulse_responses;
use crate::scene::choices::{Content, HeadModel, Latency, SpeakerModel};
use crate::scene::setup::Setup;
use anyhow::Result;
use audience::Audience;
use movement::{MOVES, in_motion, true_and_tracked};

const RATE_HZ: f64 = 48_000.0;
const FINE: Grid = Grid { step_hz: 10.0, bins: 2001 };
/// The scored bands end below this.
const SCORED_HZ: f64 = 9500.0;

/// Decibels against hertz.
pub type Curve = Vec<[f64; 2]>;

/// The figures and curves of one scene's filter.
pub struct Prediction {
    pub scene: Scene,
    /// Of the early sound, for a listener in an ordinary room: with the filter, and with plain stereo.
    pub expected_db: f64,
    pub stereo_db: f64,
    /// Those two are means over a tracked listener's moves, and not for the scene's pose alone.
    pub is_moving: bool,
    /// The same two at the scene's pose.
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
    /// The scene as it was given, which `scene` is not for a measured head.
    given: Scene,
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
fn audience_grid(setup: &Setup) -> Grid {
    let size = match (setup.head.model, setup.filter.latency) {
        (HeadModel::Measured, Latency::Long) => 32_768,
        (HeadModel::Measured, _) => 8192,
        _ => 2048,
    };
    Grid::of_fft(RATE_HZ, size).up_to(SCORED_HZ)
}

/// `[loudspeaker][input]`, from what [`impulse_responses`] gives.
fn filter_on(responses: &Planar, grid: Grid) -> Matrix {
    let transform = ChirpZ::new(responses.frames(), RATE_HZ, grid);
    let speakers = responses.channels() / 2;
    Matrix::from_fn(speakers, 2, |speaker, input| transform.response(&responses[input * speakers + speaker]))
}

/// The early sound at each of a tracked listener's moves, with the filter and with `plain`.
fn heard_moving(given: &Scene, audience: &Audience, plain: &Matrix) -> Result<[Vec<Matrix>; 2]> {
    let mut actual = given.as_heard(&given.setup);
    let mut scene = given.clone();
    let mut heard = [Vec::new(), Vec::new()];
    for index in 0..MOVES {
        let [placement, tracked] = true_and_tracked(given.setup.placement(), index);
        // What a sway misses includes the tracker's errors.
        scene.setup.place(in_motion(if given.is_swayed() { placement } else { tracked }, index));
        actual.place(placement);
        let filter = filter_on(&impulse_responses(&scene, RATE_HZ)?.0, audience.grid);
        for (all, ears) in heard.iter_mut().zip(audience.hear_one(index, [&filter, plain], &actual)) {
            all.push(ears);
        }
    }
    Ok(heard)
}

impl Prediction {
    /// Of the canceller alone: content, gain and corrections for the hardware are set aside. The listener
    /// moves if there is a tracker or a sway.
    pub fn new(scene: &Scene) -> Result<Self> {
        Self::of(scene, scene.setup.tracker.enabled || scene.is_swayed())
    }

    pub fn of(scene: &Scene, is_moving: bool) -> Result<Self> {
        let mut scene = scene.clone();
        let Scene { setup, recordings } = &mut scene;
        setup.input.content = Content::Binaural;
        setup.output.gain_db = 0.0;
        recordings.target = None;
        setup.speakers.clear_corrections();
        let (responses, latency) = impulse_responses(&scene, RATE_HZ)?;
        let given = scene.clone();
        scene.setup = scene.as_heard(&scene.setup);
        let Scene { setup, recordings } = &scene;
        let speakers = setup.speakers.channels();
        let grid = audience_grid(setup);
        let audience = Audience::new(&scene, grid)?;
        let heard = audience.hear(&filter_on(&responses, grid), setup);
        let mut plain_filter = Matrix::zeros(speakers, 2, grid.bins);
        for (input, speaker) in setup.speakers.stereo_pair().into_iter().enumerate() {
            plain_filter[speaker][input].fill(C64::ONE);
        }
        let still = [heard, audience.hear(&plain_filter, setup)];
        let tones = tone::curves(&filter_on(&responses, grid), &still, grid);
        let still_db = still.each_ref().map(|heard| audience.separation_db(heard));
        let [heard, heard_plain] =
            if is_moving { heard_moving(&given, &audience, &plain_filter)? } else { still };

        // A measured plant is cut to the filter's length, which the design's own grid gives.
        let is_measured = setup.head.model == HeadModel::Measured;
        let fine = if is_measured { Timing::new(setup.filter.latency, RATE_HZ).grid() } else { FINE };
        let filter = filter_on(&responses, fine);
        let model = PlantModel::for_design(setup, recordings, fine)?;
        let plant = model.plant(&emitters(setup, None), &setup.placement().pose, &setup.reflecting_walls());
        let plain = plant.columns(&setup.speakers.stereo_pair());
        let ears = product(&plant, &filter);
        let (level_db, colouration_db) = level_and_colouration_db(&ears, &plain, fine);
        let gains: Vec<f64> =
            power_gains(&filter).iter().map(|power| power / 10f64.powf(level_db / 10.0)).collect();
        Ok(Self {
            expected_db: audience.separation_db(&heard),
            stereo_db: audience.separation_db(&heard_plain),
            is_moving,
            still_db,
            best_db: separation_db(&ears, fine).max(audience.separation_db(&heard)),
            colouration_db,
            boost_db: power_db(gains[fine.between(20.0, 20_001.0)].iter().copied().fold(0.0, f64::max)),
            latency_s: latency as f64 / RATE_HZ,
            expected: separation_curve(&heard, grid),
            stereo: separation_curve(&heard_plain, grid),
            response: [0, 1].map(|input| curve(&powers(&ears[input][input]), None, fine)),
            tones,
            best: separation_curve(&[ears], fine),
            boost: curve(&gains, None, fine),
            filter: filter_on(&responses, grid),
            audience,
            given,
            scene,
        })
    }

    /// The separation for a listener who sits still, with the filter and with plain stereo.
    pub fn sitting_still_db(&self) -> [f64; 2] {
        self.still_db
    }

    /// The separation for one who moves about the seat, whether or not they are tracked.
    pub fn moving_db(&self) -> f64 {
        if self.is_moving {
            return self.expected_db;
        }
        let mut actual = self.scene.setup.clone();
        let hear = |index| {
            actual.place(true_and_tracked(self.given.setup.placement(), index)[0]);
            let [heard] = self.audience.hear_one(index, [&self.filter], &actual);
            heard
        };
        self.audience.separation_db(&(0..MOVES).map(hear).collect::<Vec<_>>())
    }

    /// Whose figures these are, to follow the word "for".
    pub fn listener(&self) -> &'static str {
        match self.scene.setup.head.model {
            HeadModel::Measured => "you in your room as measured",
            HeadModel::Sofa => "your own head in an ordinary room, with the loudspeakers placed to 1 cm",
            _ => "an unknown head in an ordinary room, with the loudspeakers placed to 1 cm",
        }
    }

    /// What the expected figure assumes, to follow the word "for".
    pub fn basis(&self) -> String {
        let manner = if self.is_moving { "tracked within 15 cm of the seat" } else { "sitting still" };
        format!("{}, {manner}", self.listener())
    }

    /// The separation at which half of a still listener's gain over plain stereo is lost.
    pub fn halfway_db(&self) -> f64 {
        mean(self.still_db)
    }

    /// The expected separation when things really are as in `actual`, with the first loudspeaker's level
    /// times `first_gain`.
    pub fn separation_in(&self, actual: &Setup, first_gain: f64) -> Result<f64> {
        let is_same_head = PlantModel::serves_both(actual, &self.scene.setup);
        let other_audience =
            || Audience::new(&Scene { setup: actual.clone(), ..self.scene.clone() }, self.audience.grid);
        let other = (!is_same_head).then(other_audience).transpose()?;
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
            let mut actual = self.scene.setup.clone();
            actual.head.x_m += f64::from(forward) * steps_m[0];
            actual.head.y_m += f64::from(left) * steps_m[1];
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
        let setup = &self.scene.setup;
        if (setup.speakers.model, setup.speakers.channels(), setup.head.model)
            != (SpeakerModel::Cap, 2, HeadModel::Sphere)
        {
            return None;
        }
        let grid = self.audience.grid.up_to(4000.0);
        let degree = 5 + (73.0 * setup.speakers.cabinet_radius_m.max(setup.head.radius_m)) as usize;
        let full = Spheres::new(setup).plant(&Translator::new(degree), grid).ok()?;
        let model = PlantModel::new(setup, &self.scene.recordings, grid).ok()?;
        let shortcut = model.plant(&emitters(setup, None), &setup.placement().pose, &[]);
        Some([shortcut, full].map(|plant| separation_db(&product(&plant, &self.filter), grid)))
    }
}
