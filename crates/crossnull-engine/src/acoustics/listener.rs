//! Plays loudspeaker feeds to a simulated listener who may move.

use super::{Acoustics, PlantModel};
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{Planar, fft, smooth_step};
use crate::geometry::Motion;
use anyhow::Result;

/// The plant is evaluated this often, and the results are blended sample by sample.
const HOP_S: f64 = 2.5e-3;
/// Room for band-limited responses to start before their onsets.
const PRECURSOR_S: f64 = 5e-3;

/// The signals at the left and right ears. Sound above a third of the sample rate is faded out.
pub fn hear(feeds: &Planar, rate_hz: f64, acoustics: &Acoustics, motion: &Motion) -> Result<Planar> {
    let hop = (HOP_S * rate_hz) as usize;
    let ahead = (PRECURSOR_S * rate_hz) as usize;
    let size = acoustics.response_size(rate_hz);
    let grid = Grid::of_fft(rate_hz, size).up_to(0.45 * rate_hz.min(48_000.0));
    let top_hz = grid.hz(grid.bins - 1);
    let roll_off: Vec<f64> = grid.frequencies().map(|hz| smooth_step(hz, top_hz, 0.75 * top_hz)).collect();
    let model = PlantModel::new(&acoustics.models, grid)?;

    let mut ears = Planar::zeros(2, feeds.frames());
    let mut frame = vec![0.0; size];
    for now in (0..feeds.frames() + hop).step_by(hop) {
        let plant = model.plant_of(&acoustics.at(motion.at(now as f64 / rate_hz)));
        let mut heard = [grid.zeros(), grid.zeros()];
        for (speaker, feed) in feeds.iter().enumerate() {
            for (index, sample) in frame.iter_mut().enumerate() {
                *sample = (now + ahead + index)
                    .checked_sub(size)
                    .and_then(|time| feed.get(time))
                    .copied()
                    .unwrap_or(0.0);
            }
            let played = fft::forward(&frame, size);
            for (heard, paths) in heard.iter_mut().zip(plant.rows()) {
                spectrum::add_product(heard, &paths[speaker], &played);
            }
        }
        for (ear, mut heard) in ears.iter_mut().zip(heard) {
            spectrum::scale(&mut heard, &roll_off);
            let heard = fft::inverse(&heard, size);
            for time in now.saturating_sub(hop)..(now + hop).min(ear.len()) {
                ear[time] += ((1.0 - time.abs_diff(now) as f64 / hop as f64)
                    * heard[size - ahead + time - now]) as f32;
            }
        }
    }
    Ok(ears)
}
