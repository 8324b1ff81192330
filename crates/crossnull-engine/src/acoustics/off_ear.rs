//! What a microphone hears a little outside the ear, where the head's reflection interferes with the sound.

use super::Acoustics;
use super::harmonics::{bessel, hankel, slopes};
use crate::dsp::spectrum::{C64, Grid, Spectrum};
use crate::geometry::Pose;
use std::f64::consts::TAU;

/// The field is worked out in these steps, and is straight between them.
const STEP_HZ: f64 = 60.0;

/// A plane wave's pressure `range_m` from the centre of a rigid sphere. `cosine` is 1 towards its source.
fn pressure(wavenumber: f64, radius_m: f64, range_m: f64, cosine: f64) -> C64 {
    let [surface, point] = [radius_m, range_m].map(|length_m| wavenumber * length_m);
    let degree = (1.15 * point) as usize + 10;
    let [incoming, outgoing] = [bessel, hankel].map(|kind| slopes(&kind(surface, degree + 1), surface));
    let [mut below, mut legendre] = [0.0, 1.0];
    let mut sum = C64::ZERO;
    for (n, (free, scattered)) in bessel(point, degree).into_iter().zip(hankel(point, degree)).enumerate() {
        let order = n as f64;
        sum += C64::I.powu(n as u32)
            * (free - incoming[n] / outgoing[n] * scattered)
            * (2.0 * order + 1.0)
            * legendre;
        [below, legendre] =
            [legendre, ((2.0 * order + 1.0) * cosine * legendre - order * below) / (order + 1.0)];
    }
    sum
}

/// The direct sound of one loudspeaker `gap_m` outside an ear, over that at the ear.
pub fn over_ear(
    acoustics: &Acoustics,
    pose: &Pose,
    [ear, speaker]: [usize; 2],
    gap_m: f64,
    grid: Grid,
) -> Spectrum {
    let leftwards = pose
        .sees(acoustics.rig.speakers[speaker].source.position_m)
        .try_normalize(1e-9)
        .unwrap_or_default()
        .y;
    let radius_m = acoustics.models.head.radius_m;
    let coarse = Grid { step_hz: STEP_HZ, bins: usize::MAX }.up_to(grid.hz(grid.bins).min(22_000.0));
    let ratio = |hz: f64| {
        let wavenumber = TAU * hz.max(20.0) / acoustics.models.sound_speed_m_s;
        let at = |range_m: f64| pressure(wavenumber, radius_m, range_m, [leftwards, -leftwards][ear]);
        at(radius_m + gap_m) / at(radius_m)
    };
    let (real, imaginary): (Vec<f64>, Vec<f64>) =
        coarse.frequencies().map(ratio).map(|at| (at.re, at.im)).unzip();
    grid.frequencies()
        .map(|hz| C64::new(coarse.interpolate(&real, hz), coarse.interpolate(&imaginary, hz)))
        .collect()
}

#[cfg(test)]
mod tests {
    use super::*;

    /// In the treble a sphere is a wall: it doubles the pressure, and leaves little a quarter wave away.
    #[test]
    fn facing_the_sound_it_acts_as_a_wall() {
        let wavenumber = TAU * 17_150.0 / 343.0;
        let [on, off] = [0.0, 0.005].map(|gap_m| pressure(wavenumber, 0.0875, 0.0875 + gap_m, 1.0).norm());
        assert!((on - 2.0).abs() < 0.03 && off < 0.15, "{on}, {off}");
        assert!((pressure(0.1, 0.0875, 0.1, 0.3).norm() - 1.0).abs() < 0.01);
    }
}
