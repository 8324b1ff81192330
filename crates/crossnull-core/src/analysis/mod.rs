//! Predicted performance: what the engine really outputs, played to a simulated listener.

pub mod advice;
pub mod misplacement;

use crate::acoustics::harmonics::Translator;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{centred, level_and_colouration_db, power_gain, separation_db};
use crate::acoustics::plant::{PlantModel, emitters};
use crate::acoustics::scene::Scene;
use crate::acoustics::three_spheres::Spheres;
use crate::dsp::chirp_z::ChirpZ;
use crate::dsp::power_db;
use crate::dsp::smoother::smooth;
use crate::dsp::spectrum::{C64, Grid, powers};
use crate::engine::offline::impulse_responses;
use crate::scene::choices::{Content, HeadModel, SpeakerModel};
use crate::scene::setup::Setup;
use anyhow::Result;

const RATE_HZ: f64 = 48_000.0;
const FINE: Grid = Grid { step_hz: 10.0, bins: 2001 };
/// Every fourth fine bin, as far as the scored bands go.
const COARSE: Grid = Grid { step_hz: 40.0, bins: 226 };
/// Cancellation is usually taken to work above this separation.
pub const USEFUL_DB: f64 = 15.0;

/// Decibels against hertz.
pub type Curve = Vec<[f64; 2]>;

/// The figures and curves of one scene's filter.
pub struct Prediction {
    pub scene: Scene,
    pub separation_db: f64,
    pub plain_separation_db: f64,
    pub colouration_db: f64,
    pub boost_db: f64,
    pub latency_s: f64,
    /// For the left input and the right.
    pub separation: [Curve; 2],
    pub plain_separation: Curve,
    /// Each input at its own ear.
    pub response: [Curve; 2],
    /// A centred source at the left ear, relative to plain stereo.
    pub centre: Curve,
    pub boost: Curve,
    /// On the coarse grid.
    filter: Matrix,
    model: PlantModel,
}

/// Separation over the floor around the head, the filter staying as it is.
#[derive(Clone)]
pub struct Map {
    /// Between rows, and between columns.
    pub steps_m: [f64; 2],
    /// Rows from front to back, each from left to right.
    pub rows: Vec<Vec<f64>>,
}

/// A power ratio, smoothed and sampled evenly on a logarithmic axis.
fn curve(numerator: &[f64], denominator: Option<&[f64]>) -> Curve {
    let level = |powers: &[f64]| smooth(powers, 1.0 / 12.0);
    let numerator = level(numerator);
    let denominator = denominator.map(level);
    let at = |hz: f64| {
        FINE.interpolate(&numerator, hz)
            / denominator.as_ref().map_or(1.0, |powers| FINE.interpolate(powers, hz).max(1e-20))
    };
    (0..=260)
        .map(|step| 50.0 * 400f64.powf(f64::from(step) / 260.0))
        .map(|hz| [hz, power_db(at(hz))])
        .collect()
}

fn true_plant(model: &PlantModel, setup: &Setup) -> Matrix {
    model.plant(&emitters(setup, None), &setup.placement().pose, &setup.reflecting_walls())
}

impl Prediction {
    /// Of the canceller alone: content, gain and corrections for the hardware are set aside.
    pub fn new(scene: &Scene) -> Result<Self> {
        let mut scene = scene.clone();
        let Scene { setup, recordings } = &mut scene;
        setup.input.content = Content::Binaural;
        setup.output.gain_db = 0.0;
        recordings.target = None;
        setup.speakers.clear_corrections();
        let (responses, latency) = impulse_responses(&scene, RATE_HZ)?;
        scene.setup = scene.as_heard(&scene.setup);
        let Scene { setup, recordings } = &scene;
        let transform = ChirpZ::new(responses.frames(), RATE_HZ, FINE);
        let speakers = setup.speakers.channels();
        let filter: Matrix = (0..speakers)
            .map(|speaker| {
                [0, 1].map(|input| transform.response(&responses[input * speakers + speaker])).into()
            })
            .collect();

        let plant = true_plant(&PlantModel::new(setup, recordings, FINE)?, setup);
        let plain: Matrix = plant
            .iter()
            .map(|ear| setup.speakers.stereo_pair().map(|speaker| ear[speaker].clone()).into())
            .collect();
        let ears = product(&plant, &filter);
        let (level_db, colouration_db) = level_and_colouration_db(&ears, &plain, FINE);
        let gains: Vec<f64> =
            (0..FINE.bins).map(|bin| power_gain(&filter, bin) / 10f64.powf(level_db / 10.0)).collect();
        let ratio = |a: &[C64], b: &[C64]| curve(&powers(a), Some(&powers(b)));
        Ok(Self {
            separation_db: separation_db(&ears, FINE),
            plain_separation_db: separation_db(&plain, FINE),
            colouration_db,
            boost_db: power_db(gains[2..].iter().copied().fold(0.0, f64::max)),
            latency_s: latency as f64 / RATE_HZ,
            separation: [0, 1].map(|input| ratio(&ears[input][input], &ears[1 - input][input])),
            plain_separation: ratio(&plain[0][0], &plain[1][0]),
            response: [0, 1].map(|input| curve(&powers(&ears[input][input]), None)),
            centre: ratio(&centred(&ears[0]), &centred(&plain[0])),
            boost: curve(&gains, None),
            filter: filter
                .iter()
                .map(|row| {
                    row.iter()
                        .map(|fine| fine.iter().step_by(4).take(COARSE.bins).copied().collect())
                        .collect()
                })
                .collect(),
            model: PlantModel::new(setup, recordings, COARSE)?,
            scene,
        })
    }

    /// The separation when things really are as in `actual`, with the first loudspeaker's level times `first_gain`.
    pub fn separation_in(&self, actual: &Setup, first_gain: f64) -> Result<f64> {
        let other = (!PlantModel::serves_both(actual, &self.scene.setup))
            .then(|| PlantModel::new(actual, &self.scene.recordings, COARSE))
            .transpose()?;
        let mut plant = true_plant(other.as_ref().unwrap_or(&self.model), actual);
        for bin in plant.iter_mut().flat_map(|ear| &mut ear[0]) {
            *bin *= first_gain;
        }
        Ok(separation_db(&product(&plant, &self.filter), COARSE))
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
        let grid = COARSE.up_to(4000.0);
        let degree = 5 + (73.0 * setup.speakers.cabinet_radius_m.max(setup.head.radius_m)) as usize;
        let full = Spheres::new(setup).plant(&Translator::new(degree), grid).ok()?;
        let shortcut = self.model.plant(&emitters(setup, None), &setup.placement().pose, &[]);
        Some([shortcut, full].map(|plant| separation_db(&product(&plant, &self.filter), grid)))
    }
}
