//! From a setup to filters. Knows nothing of threads.

pub mod alignment;
pub mod inverse;
pub mod taps;
mod target;
#[cfg(test)]
pub mod tests;
pub mod timing;

use crate::acoustics::plant::{Matrix, Model, emitters};
use crate::acoustics::recordings::Recordings;
use crate::dsp::gain_from_db;
use crate::dsp::spectrum;
use crate::scene::setup::Setup;
use anyhow::Result;
use inverse::ControlPoint;
use taps::{TapMaker, Taps};
use target::{StereoTone, Target};
use timing::Timing;

/// Keeps the solve well posed, relative to the target's power, where nothing else limits it.
const LEAST_BETA: f64 = 1e-5;
/// With a constant `beta`, the boost is held under this all the same.
const BOOST_CEILING_DB: f64 = 40.0;

/// A setup with the data that its files hold.
#[derive(Clone, Default)]
pub struct Scene {
    pub setup: Setup,
    pub recordings: Recordings,
}

/// What changes only with the head model and the loudspeakers.
struct Prepared {
    setup: Setup,
    model: Model,
    tone: StereoTone,
}

pub struct Designer {
    timing: Timing,
    recordings: Recordings,
    prepared: Option<Prepared>,
    tap_maker: TapMaker,
    taps: Taps,
}

impl Designer {
    pub fn new(timing: Timing, recordings: Recordings) -> Self {
        Self { timing, recordings, prepared: None, tap_maker: TapMaker::new(&timing), taps: Taps::default() }
    }

    /// The result is finite and within the boost limit.
    pub fn design(&mut self, setup: &Setup) -> Result<&Taps> {
        let prepared = self.prepare(setup)?;
        let Prepared { model, tone, .. } = self.prepared.insert(prepared);
        let pose = setup.placement().pose();
        let plant = model.plant(&emitters(setup, Some(pose.position_m)), &pose, &[]);
        let target = tone.target(setup, model, &plant);
        let boost_db = if setup.filter.beta.is_some() { BOOST_CEILING_DB } else { setup.filter.max_boost_db };
        let most_gain = target.centre_gain * gain_from_db(boost_db);
        let mut filter = canceller(setup, &ControlPoint::ears(plant), &target, most_gain);

        let amount = setup.filter.amount;
        let mut above = vec![vec![0.0; 2]; filter.len()];
        filter.iter_mut().flatten().flatten().for_each(|bin| *bin *= amount);
        for (input, speaker) in setup.speakers.stereo_pair().into_iter().enumerate() {
            filter[speaker][input].iter_mut().for_each(|bin| *bin += 1.0 - amount);
            above[speaker][input] = amount * target.centre_gain + 1.0 - amount;
        }
        self.tap_maker.realise(filter, &above, amount * most_gain + 1.0 - amount, &mut self.taps)?;
        Ok(&self.taps)
    }

    fn prepare(&mut self, setup: &Setup) -> Result<Prepared> {
        let model = match self.prepared.take().filter(|old| Model::serves_both(&old.setup, setup)) {
            Some(old) if old.setup.speakers == setup.speakers => return Ok(old),
            Some(old) => old.model,
            None => Model::new(setup, &self.recordings, self.timing.grid())?,
        };
        Ok(Prepared { setup: setup.clone(), tone: StereoTone::new(setup, &model), model })
    }
}

fn canceller(setup: &Setup, points: &[ControlPoint], target: &Target, most_gain: f64) -> Matrix {
    // The solve is for a target of 1, so its limits are scaled by the target's level.
    let powers = spectrum::powers(&target.response);
    let beta = setup.filter.beta.map_or(LEAST_BETA, |beta| beta.max(1e-9));
    let least_beta: Vec<f64> = powers.iter().map(|power| beta * power).collect();
    let most_gain: Vec<f64> = powers.iter().map(|power| most_gain / power.sqrt()).collect();
    let mut filter = inverse::invert(points, &least_beta, &most_gain);
    filter.iter_mut().flatten().for_each(|response| spectrum::multiply(response, &target.response));
    filter
}
