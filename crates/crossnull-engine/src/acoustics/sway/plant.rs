//! A [`Sway`] on a design's grid, lined up with its head's first take.

use super::{RATE_HZ, Sway, SwayedEar, TAPS, taps};
use crate::acoustics::Rig;
use crate::acoustics::matrix::Matrix;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{ChirpZ, smooth};
use crate::geometry::Pose;
use std::sync::Arc;

/// The paths of a swayed head at any pose.
pub struct SwayPlant {
    sway: Arc<Sway>,
    first_pose: Pose,
    transform: ChirpZ,
    /// `[ear][loudspeaker]`: what turns the sway's microphone and clock into the first take's.
    matching: Matrix,
}

impl SwayPlant {
    /// `first` is the plant of the take at `first_pose`, and `usable` the share of each bin that is not noise.
    pub fn new(
        sway: Arc<Sway>,
        first_pose: Pose,
        rig: &Rig,
        grid: Grid,
        first: &Matrix,
        usable: &[f64],
    ) -> Self {
        let start = |ear: usize, speaker: usize| {
            let paths = &sway.ears[ear].paths;
            grid.delay(
                rig.speakers[speaker].gain,
                (paths[speaker].start_s - paths[0].start_s) / sway.speed_ratio(),
            )
        };
        let mut plant = Self {
            matching: Matrix::from_fn(2, 2, start),
            transform: ChirpZ::new(TAPS, RATE_HZ * sway.speed_ratio(), grid),
            first_pose,
            sway,
        };
        for (ear, first) in first.rows().enumerate() {
            let own = [0, 1].map(|speaker| plant.path([ear, speaker], &first_pose, None));
            let mut matching = matching(&own, first, grid);
            spectrum::scale(&mut matching, usable);
            for path in &mut plant.matching[ear] {
                spectrum::multiply(path, &matching);
            }
        }
        plant
    }

    /// From 1 where this ear was measured to 0 far from there.
    pub fn trust(&self, ear: usize, pose: &Pose) -> f64 {
        self.sway.ears[ear].region.trust(&self.sway.own_pose(pose, self.first_pose))
    }

    /// With the flight time. `miss` adds one draw of what the sway does not know.
    pub fn path(&self, [ear, speaker]: [usize; 2], pose: &Pose, miss: Option<usize>) -> Spectrum {
        let SwayedEar { frame, region, paths } = &self.sway.ears[ear];
        let pose = self.sway.own_pose(pose, self.first_pose);
        let stance = frame.stance(&pose);
        let mut response = paths[speaker].response(frame, &stance);
        if let Some(index) = miss {
            let factor = region.miss_factor(&pose);
            let miss = paths[speaker].miss(frame, &stance, index);
            spectrum::combine(&mut response, &miss, move |bin, miss| bin + miss * factor);
        }
        let mut path = self.transform.response(&taps(&response));
        spectrum::multiply(&mut path, &self.matching[ear][speaker]);
        path
    }
}

/// The smooth tone, the polarity and the delay that bring one ear's paths nearest to `wanted`.
fn matching(own: &[Spectrum], wanted: &[Spectrum], grid: Grid) -> Spectrum {
    // A sway's paths are too short to tell the tone of the bass.
    let known = grid.between(300.0, 16_000.0);
    let tone = |paths: &[Spectrum]| {
        let power = |bin: usize| paths.iter().map(|path| path[bin].norm_sqr()).sum();
        smooth(&(0..grid.bins).map(power).collect::<Vec<f64>>(), 1.0)
    };
    let [own_tone, wanted_tone] = [own, wanted].map(tone);
    let ratio = |bin: usize| {
        let bin = bin.max(known.start).min(known.end - 1);
        wanted_tone[bin] / own_tone[bin].max(1e-30)
    };
    let ratios: Vec<f64> = (0..grid.bins).map(ratio).collect();
    let mut matching = spectrum::minimum_phase(&ratios);
    let crossed = |bin: usize| -> C64 {
        let sum: C64 = own.iter().zip(wanted).map(|(own, wanted)| wanted[bin] * own[bin].conj()).sum();
        sum * matching[bin].conj() / wanted_tone[bin].max(1e-30)
    };
    let cross: Spectrum = (0..grid.between(0.0, 6000.0).end).map(crossed).collect();
    let (sign, delay_s) = spectrum::signed_peak(&cross, grid);
    spectrum::multiply(&mut matching, &grid.delay(sign, delay_s));
    matching
}
