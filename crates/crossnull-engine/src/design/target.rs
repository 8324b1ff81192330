//! What each ear should receive of its own input, and the gain against which boost is reckoned.

use super::{Solver, Spec};
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::{band_levels_db, centred, mean};
use crate::acoustics::{PlantModel, Rig, range_m};
use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::dsp::{gain_from_db, smooth};
use crate::geometry::{Point, Pose};
use crate::setup::Tone;
use anyhow::Result;

/// Plain stereo's centred source at the nominal seat, smoothed. The seat is fixed so that the tone
/// does not take on the comb filtering that plain stereo has off centre.
pub struct StereoTone {
    response: Spectrum,
    /// Its mean level over the scored bands, and the delay of its first arrival.
    level: f64,
    delay_s: f64,
}

/// What each ear should receive of its own input, at one pose.
pub struct Target {
    pub response: Spectrum,
    /// The filter's gain for a centred source.
    pub centre_gain: f64,
}

impl StereoTone {
    /// What the stereo pair of `rig` gives the ears of `model`.
    pub fn new(rig: &Rig, model: &PlantModel) -> Self {
        let all = rig.emitters_aligned_to(Point::zeros());
        let plant = model.plant(&rig.stereo_pair.map(|index| all[index]), &Pose::default(), &[]);
        let ears = [centred(&plant[0]), centred(&plant[1])];
        let powers: Vec<f64> =
            ears[0].iter().zip(&ears[1]).map(|(a, b)| 0.5 * (a.norm_sqr() + b.norm_sqr())).collect();
        let logarithm = spectrum::log_minimum_phase(&smooth(&powers, 1.0 / 3.0));
        let mut response: Spectrum = logarithm.iter().map(|log| log.exp()).collect();
        // With plain stereo's delay too, the filter's main tap falls on the reported latency.
        let excess: Spectrum =
            centred(&ears).iter().zip(&response).map(|(plain, smooth)| plain / smooth).collect();
        let delay_s = spectrum::peak_delay_s(&excess, model.grid);
        spectrum::multiply(&mut response, &model.grid.delay(1.0, delay_s));
        Self { level: mean_level(ears, model.grid), response, delay_s }
    }

    /// `aligned` is the plant at the spec's pose, with the flight times taken out.
    pub fn target(&self, spec: &Spec, model: &PlantModel, aligned: &Matrix) -> Target {
        let rig = &spec.acoustics.rig;
        let [left, right] = rig.stereo_pair;
        let range_m =
            |index: usize| range_m(rig.speakers[index].source.position_m, spec.acoustics.pose().position_m);
        let lateness = model.grid.delay(1.0, (range_m(right) - range_m(left)) / model.sound_speed_m_s);
        let plain = aligned.rows().map(|ear| {
            let mut centred = ear[left].clone();
            spectrum::add_product(&mut centred, &ear[right], &lateness);
            centred
        });
        // The level, unlike the tone, is plain stereo's wherever the head is.
        let level = mean_level(plain, model.grid);
        match spec.recipe.tone {
            Tone::Speakers => Target {
                response: self.response.iter().map(|bin| bin * (level / self.level)).collect(),
                centre_gain: 1.0,
            },
            Tone::Flat => Target { response: model.grid.delay(1.0, self.delay_s), centre_gain: 1.0 / level },
        }
    }
}

/// How much louder than plain stereo the Flat tone plays a centred source, or 0 with the other tone.
pub fn flat_gain_db(spec: &Spec) -> Result<f64> {
    let Spec { acoustics, recipe, effort, .. } = spec;
    if recipe.tone != Tone::Flat || recipe.solver == Solver::Race {
        return Ok(0.0);
    }
    let model = PlantModel::for_design(&acoustics.models, Grid { step_hz: 40.0, bins: 226 })?;
    let pose = acoustics.pose();
    let aligned = model.plant(&acoustics.rig.emitters_aligned_to(pose.position_m), &pose, &[]);
    let gain = StereoTone::new(&acoustics.rig, &model).target(spec, &model, &aligned).centre_gain;
    Ok(20.0 * (effort.amount * gain + 1.0 - effort.amount).log10())
}

fn mean_level(ears: impl IntoIterator<Item = Spectrum>, grid: Grid) -> f64 {
    gain_from_db(mean(ears.into_iter().flat_map(|ear| band_levels_db(&ear, grid))))
}
