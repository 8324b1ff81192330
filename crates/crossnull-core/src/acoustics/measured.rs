//! A listener's own plant, measured with ear microphones. Away from the pose it was measured at, it
//! changes as a sphere's plant would.

use super::hrtf::onset_samples;
use super::metrics::mean;
use super::sphere::arrival_radii;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::range::range_m;
use crate::acoustics::responses::Responses;
use crate::dsp::chirp_z::ChirpZ;
use crate::dsp::simd::peak;
use crate::dsp::smoother::smooth;
use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::dsp::{fft, fir, power_db, smooth_step};
use crate::scene::choices::Layout;
use crate::scene::pose::Pose;
use crate::scene::setup::Setup;
use anyhow::{Result, ensure};

/// A filter can only undo a response somewhat shorter than itself.
const KEPT_OF_FILTER: f64 = 0.55;
/// Where the measurement is this many decibels under its mean, or this low, it is mostly noise.
const WEAK_DB: (f64, f64) = (-34.0, -24.0);
const LOWEST_HZ: (f64, f64) = (30.0, 60.0);

/// When the direct sound arrives, in samples, however much reverberation follows.
pub fn arrival_samples(taps: &[f32], rate_hz: f64) -> f64 {
    const FINER: usize = 4;
    let threshold = 0.2 * peak(taps);
    let first = taps.iter().position(|tap| tap.abs() >= threshold).unwrap_or(0);
    let reach = (1e-3 * rate_hz) as usize;
    let start = first.saturating_sub(reach);
    let size = (4 * reach).next_power_of_two();
    let direct = fft::forward(&taps[start..taps.len().min(first + 2 * reach)], size);
    start as f64 + onset_samples(&fft::inverse(&direct, FINER * size)) / FINER as f64
}

/// Channel = loudspeaker * 2 + ear.
pub struct MeasuredHead {
    pub responses: Responses,
    /// Per loudspeaker, at the left ear and the right.
    pub arrivals_s: Vec<[f64; 2]>,
}

/// What turns a sphere's plant into the measured one.
pub struct MeasuredPaths {
    /// `[ear][loudspeaker]`
    pub paths: Matrix,
    /// Their common tone, for sources that were not measured.
    pub colouring: Spectrum,
}

impl MeasuredHead {
    pub fn new(responses: Responses) -> Self {
        let arrival_s =
            |channel: usize| arrival_samples(&responses.taps[channel], responses.rate_hz) / responses.rate_hz;
        Self {
            arrivals_s: (0..responses.taps.channels() / 2)
                .map(|speaker| [0, 1].map(|ear| arrival_s(2 * speaker + ear)))
                .collect(),
            responses,
        }
    }

    /// How much later each loudspeaker is heard than the geometry says, as a distance.
    fn lateness_m(&self, setup: &Setup, pose: &Pose) -> Vec<f64> {
        let late_m = |(at, [left, right]): (_, &[f64; 2])| {
            let range_m = range_m(at, pose.position_m);
            left.min(*right) * setup.room.sound_speed_m_s
                - range_m
                - setup.head.radius_m * arrival_radii(pose.sees(at).y.abs() / range_m)
        };
        setup.speakers.positions().into_iter().zip(&self.arrivals_s).map(late_m).collect()
    }

    /// Moves the loudspeakers to the distances heard, and drops what the measurement already covers.
    pub fn fit(&self, setup: &mut Setup) {
        if self.arrivals_s.len() != setup.speakers.channels() {
            return;
        }
        let pose = Pose::from(setup.head.measured_at);
        let lateness_m = self.lateness_m(setup, &pose);
        let common_m = mean(lateness_m.iter().copied());
        let speakers = &mut setup.speakers;
        let moved = |(at, late_m): (crate::scene::pose::Point, &f64)| {
            let offset = at - pose.position_m;
            (pose.position_m + offset * (1.0 + (late_m - common_m) / range_m(at, pose.position_m)).max(0.2))
                .map(|part| part.clamp(-10.0, 10.0))
                .into()
        };
        speakers.positions_m = speakers.positions().into_iter().zip(&lateness_m).map(moved).collect();
        speakers.layout = Layout::Custom;
        speakers.model = Default::default();
        speakers.delay_ms.clear();
        setup.walls.left_m = None;
        setup.walls.right_m = None;
    }

    /// `sphere` is the plant at the measured pose, flight times included. The responses are of the bare
    /// loudspeakers, so the result has their trims and polarity added.
    pub fn against(&self, sphere: &Matrix, setup: &Setup, grid: Grid) -> Result<MeasuredPaths> {
        let measured = self.arrivals_s.len();
        let speakers = sphere[0].len();
        ensure!(
            measured == speakers,
            "the measurement is of {measured} loudspeakers, but the layout has {speakers}"
        );
        let Responses { rate_hz, taps } = &self.responses;
        let bulk_s =
            mean(self.lateness_m(setup, &Pose::from(setup.head.measured_at))) / setup.room.sound_speed_m_s;
        let kept_s = KEPT_OF_FILTER / grid.step_hz;
        let transform = ChirpZ::new(taps.frames(), *rate_hz, grid);
        let path = |ear: usize, speaker: usize| {
            let after_s = |tap: usize| tap as f64 / rate_hz - self.arrivals_s[speaker][ear];
            let window =
                |(tap, value): (usize, f64)| (value * smooth_step(after_s(tap), kept_s, 0.7 * kept_s)) as f32;
            let mut response = transform.response(
                &fir::widened(&taps[2 * speaker + ear])
                    .into_iter()
                    .enumerate()
                    .map(window)
                    .collect::<Vec<_>>(),
            );
            spectrum::multiply(&mut response, &grid.delay(setup.speakers.correction(speaker), -bulk_s));
            response
        };
        let mut paths: Matrix =
            (0..2).map(|ear| (0..speakers).map(|speaker| path(ear, speaker)).collect()).collect();

        let total = |plant: &Matrix| {
            smooth(
                &(0..grid.bins)
                    .map(|bin| plant.iter().flatten().map(|path| path[bin].norm_sqr()).sum())
                    .collect::<Vec<_>>(),
                1.0 / 3.0,
            )
        };
        let mut tone: Vec<f64> =
            total(&paths).iter().zip(total(sphere)).map(|(measured, sphere)| measured / sphere).collect();
        let level = mean(grid.between(250.0, 8000.0).map(|bin| tone[bin]));
        ensure!(level > 1e-20, "the measurement is silent");
        let trust = |bin: usize| {
            smooth_step(power_db(tone[bin] / level), WEAK_DB.0, WEAK_DB.1)
                * smooth_step(grid.hz(bin), LOWEST_HZ.0, LOWEST_HZ.1)
                * smooth_step(grid.hz(bin), 0.5 * rate_hz, 0.45 * rate_hz)
        };
        let trust: Vec<f64> = (0..grid.bins).map(trust).collect();
        // What stands in for noise is as faint as the noise, so the smoothed tone has no step.
        for power in tone.iter_mut() {
            *power = (*power / level).max(10f64.powf(WEAK_DB.0 / 10.0));
        }
        let colouring: Spectrum = spectrum::log_minimum_phase(&tone).iter().map(|log| log.exp()).collect();
        for (path, sphere) in paths.iter_mut().flatten().zip(sphere.iter().flatten()) {
            for (bin, value) in path.iter_mut().enumerate() {
                *value =
                    *value / sphere[bin] * (trust[bin] / level.sqrt()) + colouring[bin] * (1.0 - trust[bin]);
            }
        }
        Ok(MeasuredPaths { paths, colouring })
    }
}
