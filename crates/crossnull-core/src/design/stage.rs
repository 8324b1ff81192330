//! Virtual loudspeakers for stereo and surround content. They stand still in the room as the head moves.

use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::mean;
use crate::acoustics::plant::{Emitter, PlantModel};
use crate::acoustics::range::range_m;
use crate::scene::choices::{Content, Tone};
use crate::scene::pose::at_azimuth;
use crate::scene::setup::Setup;
use crate::scene::speakers::Source;
use std::f64::consts::FRAC_1_SQRT_2 as HALF_POWER;

/// Per input in WAV order: its azimuth, and its gains left and right in a plain stereo mix.
fn channels(setup: &Setup) -> Vec<(f64, [f64; 2])> {
    let pair = |azimuth_deg: f64, gain: f64| [(azimuth_deg, [gain, 0.0]), (-azimuth_deg, [0.0, gain])];
    let front = pair(setup.input.stage_width_deg / 2.0, 1.0);
    let centre_and_bass = [(0.0, [HALF_POWER; 2]); 2];
    match setup.input.content {
        Content::Binaural | Content::Stereo => front.into(),
        Content::Surround51 => [front, centre_and_bass, pair(110.0, HALF_POWER)].concat(),
        Content::Surround71 => {
            [front, centre_and_bass, pair(145.0, HALF_POWER), pair(90.0, HALF_POWER)].concat()
        }
    }
}

/// Where each input's virtual loudspeaker stands.
pub fn azimuths_deg(setup: &Setup) -> impl Iterator<Item = f64> {
    channels(setup).into_iter().map(|channel| channel.0)
}

/// `[left or right][input]`: the content on two loudspeakers, without cancellation.
pub fn plain_mix(setup: &Setup) -> [Vec<f64>; 2] {
    [0, 1].map(|side| channels(setup).iter().map(|channel| channel.1[side]).collect())
}

/// `[ear][input]`: what the ears would get from loudspeakers like the real ones, at the same distance.
pub fn virtual_plant(setup: &Setup, model: &PlantModel) -> Matrix {
    let positions = setup.speakers.positions();
    let pose = setup.placement().pose;
    let distance_m =
        mean(setup.speakers.stereo_pair().map(|index| range_m(positions[index], Default::default())));
    let strength = if setup.filter.tone == Tone::Flat { distance_m } else { 1.0 };
    let emitter = |(azimuth_deg, _): (f64, _)| {
        let source = Source {
            position_m: at_azimuth(azimuth_deg, distance_m),
            facing: at_azimuth(azimuth_deg, -1.0),
            strength,
        };
        Emitter { source, speaker: None, advance_m: range_m(source.position_m, pose.position_m) }
    };
    model.plant(&channels(setup).into_iter().map(emitter).collect::<Vec<_>>(), &pose, &[])
}
