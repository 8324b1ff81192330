//! Sweeps that have been through the filter, to check it with.

use super::offline::render;
use crate::dsp::{Planar, gain_from_db};
use crate::geometry::Motion;
use crate::measure::sweep::{Route, Sweep};
use crate::scene::Scene;
use crate::setup::Content;
use anyhow::Result;

/// The feeds of a check, each on its channel, for playing outside the plugin.
pub fn feeds(scene: &Scene, rate_hz: f64, level_db: f64) -> Result<Planar> {
    let mut scene = scene.clone();
    scene.setup.input.content = Content::Binaural;
    scene.setup.output.gain_db = scene.setup.output.gain_db.min(0.0);
    scene.data.target = None;
    let outputs = scene.setup.outputs();
    scene.setup.clear_outputs();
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
    Ok(outputs.place(&feeds))
}
