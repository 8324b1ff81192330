//! A change of rate that keeps the timing exact.

use crate::dsp::spectrum::Grid;
use crate::dsp::{ChirpZ, fft, smooth_step};

/// The same sound at another rate. The ratio may be anything, and no gain or phase changes on the way.
pub fn resampled(samples: &[f32], from_hz: f64, to_hz: f64) -> Vec<f32> {
    if from_hz == to_hz {
        return samples.to_vec();
    }
    let frames = (samples.len() as f64 * to_hz / from_hz) as usize;
    let size = (frames + 1024).next_power_of_two();
    let top_hz = 0.5 * from_hz.min(to_hz);
    let grid = Grid::of_fft(to_hz, size).up_to(top_hz);
    let mut response = ChirpZ::new(samples.len(), from_hz, grid).response(samples);
    for (bin, hz) in response.iter_mut().zip(grid.frequencies()) {
        *bin *= to_hz / from_hz * smooth_step(hz, top_hz, 0.96 * top_hz);
    }
    fft::inverse(&response, size)[..frames].iter().map(|&sample| sample as f32).collect()
}
