//! The separation that a microphone really hears, through the filter and in plain stereo.

use super::extract::Heard;
use super::sweep::{Route, Sweep};
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::{early_sound, separation_db};
use crate::acoustics::scene::Scene;
use crate::dsp::planar::Planar;
use crate::dsp::spectrum::Grid;
use crate::dsp::{fft, gain_from_db};
use crate::engine::offline::render;
use crate::scene::choices::Content;
use crate::scene::motion::Motion;
use anyhow::{Result, ensure};

/// Both are of the early sound, like a prediction's expected figure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Checked {
    pub separation_db: f64,
    pub stereo_db: f64,
}

/// The feeds of a check, for playing outside the plugin.
pub fn signal(scene: &Scene, rate_hz: f64, level_db: f64) -> Result<Planar> {
    let mut scene = scene.clone();
    scene.setup.input.content = Content::Binaural;
    scene.setup.output.gain_db = scene.setup.output.gain_db.min(0.0);
    scene.recordings.target = None;
    let speakers = &scene.setup.speakers;
    let sweep = Sweep::checking(speakers.stereo_pair(), rate_hz).at_level(level_db);
    let input = sweep.signal(speakers, 2, |route| match route {
        Route::Input(input) => Some(input),
        Route::Speaker(_) => None,
    });
    let mut feeds = render(&scene, &Motion::still(scene.setup.placement()), &input, rate_hz)?;
    let gain = gain_from_db(scene.setup.output.gain_db) as f32;
    for (sample, plain) in feeds.iter_mut().flatten().zip(sweep.feeds(speakers).samples()) {
        *sample += gain * plain;
    }
    Ok(feeds)
}

/// `heard` has both ears' responses to a checking sweep. Each ear's own input is set against the other
/// input at that same ear, so the microphones need not match or share a clock.
pub fn check(heard: &Heard) -> Result<Checked> {
    let frames = (0.2 * heard.rate_hz) as usize;
    let size = (2 * frames).next_power_of_two();
    let grid = Grid::of_fft(heard.rate_hz, size).up_to(9500.0);
    let [separation_db, stereo_db] = [0, 2].map(|first_turn| {
        let path = |input: usize, ear: usize| {
            fft::forward(&heard.responses[ear][first_turn + input][..frames], size)[..grid.bins].to_vec()
        };
        let inputs: Matrix = (0..2).map(|input| vec![path(input, 0), path(input, 1)]).collect();
        separation_db(&early_sound(&inputs, grid), grid)
    });
    ensure!(
        stereo_db > -1.0,
        "plain stereo is louder at the far ear: the microphones or the loudspeakers are swapped, or this is not a recording of the check signal"
    );
    Ok(Checked { separation_db, stereo_db })
}
