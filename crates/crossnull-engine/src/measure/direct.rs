//! The first sound from the outermost two loudspeakers, beside what a sphere would get from them.

use super::cleaning::arrival;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::sphere::arrival_radii;
use crate::acoustics::{Acoustics, PlantModel};
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{fft, smooth_step};
use crate::geometry::Pose;
use anyhow::Result;

/// The window opens this long before a loudspeaker's first arrival, and closes this long after.
const WINDOW_BEFORE_S: f64 = 2e-3;
const WINDOW_AFTER_S: f64 = 5e-3;

/// All are `[ear][side]`, the left loudspeaker first. The two ears of a side are on one time axis.
pub struct DirectSound {
    pub grid: Grid,
    pub measured: Matrix,
    pub sphere: Matrix,
    /// Per side, how much later the right ear hears it than the left.
    pub lags_s: [f64; 2],
    pub sphere_lags_s: [f64; 2],
}

impl DirectSound {
    /// `ears` is taps `[ear][loudspeaker]`, and `bare` has a sphere and point sources.
    pub fn new(ears: &[Vec<Vec<f64>>], rate_hz: f64, bare: &Acoustics, pose: &Pose) -> Result<Self> {
        let sides = bare.rig.left_and_right();
        let size = ((0.04 * rate_hz) as usize).next_power_of_two();
        let grid = Grid::of_fft(rate_hz, size).up_to(12_000.0);
        let arrivals = sides.map(|speaker| [0, 1].map(|ear| arrival(&ears[ear][speaker], rate_hz)));
        let path = |ear: usize, side: usize| {
            // Each ear is cut about its own arrival, since the two may be on different clocks.
            let [own, first] = [arrivals[side][ear], arrivals[side][0].min(arrivals[side][1])];
            let start = (own - WINDOW_BEFORE_S * rate_hz).max(0.0) as usize;
            let share = |tap: usize| {
                let after_s = (tap as f64 - own) / rate_hz;
                smooth_step(after_s, -WINDOW_BEFORE_S, -0.5 * WINDOW_BEFORE_S)
                    * smooth_step(after_s, WINDOW_AFTER_S, 0.4 * WINDOW_AFTER_S)
            };
            let taps: Vec<f64> = ears[ear][sides[side]]
                .iter()
                .enumerate()
                .skip(start)
                .take(size)
                .map(|(tap, value)| value * share(tap))
                .collect();
            let mut path = fft::forward(&taps, size)[..grid.bins].to_vec();
            spectrum::multiply(&mut path, &grid.delay(1.0, (start as f64 - first) / rate_hz));
            path
        };
        let all = bare.rig.emitters_aligned_to(pose.position_m);
        let sphere_lag_s = |speaker: usize| {
            let across = pose.sees(all[speaker].source.position_m).try_normalize(1e-9).unwrap_or_default().y;
            (arrival_radii(-across) - arrival_radii(across)) * bare.models.head.radius_m
                / bare.models.sound_speed_m_s
        };
        Ok(Self {
            grid,
            measured: Matrix::from_fn(2, 2, path),
            sphere: PlantModel::new(&bare.models, grid)?.plant(&sides.map(|speaker| all[speaker]), pose, &[]),
            lags_s: arrivals.map(|[left, right]| (right - left) / rate_hz),
            sphere_lags_s: sides.map(sphere_lag_s),
        })
    }
}
