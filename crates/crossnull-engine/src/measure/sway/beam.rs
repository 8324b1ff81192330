//! Finds a reflection by beamforming, with the places that the ear has been as the array.

use crate::acoustics::sway::{Frame, GRID, ONSET_TAP, RATE_HZ, Stance, TAPS};
use crate::dsp::spectrum::{Spectrum, narrow};
use crate::dsp::{fft, smooth_step};
use crate::geometry::Point;
use rustfft::FftDirection;
use rustfft::num_complex::Complex32;
use std::f64::consts::{PI, TAU};

const DIRECTIONS: usize = 400;
/// Up to 3 kHz. Above that, the beams would be narrower than the directions are apart.
const BINS: usize = 33;
/// After the direct sound.
const DELAYS_S: std::ops::Range<f64> = 0.4e-3..7e-3;

/// Evenly over the sphere, along Fibonacci's spiral.
fn direction(index: usize) -> Point {
    let z = 1.0 - (2 * index + 1) as f64 / DIRECTIONS as f64;
    let (sin, cos) = (PI * (3.0 - 5f64.sqrt()) * index as f64).sin_cos();
    Point::new((1.0 - z * z).sqrt() * cos, (1.0 - z * z).sqrt() * sin, z)
}

/// The direction of the strongest sound in `residual`, and how long after the direct sound it comes.
/// `weights` whiten the power.
pub fn strongest_reflection(
    frame: &Frame,
    stances: &[Stance],
    residual: &[Spectrum],
    weights: &[f64],
) -> (Point, f64) {
    let whitening: [f64; BINS] = std::array::from_fn(|bin| {
        weights[bin].sqrt()
            * smooth_step(GRID.hz(bin), 200.0, 800.0)
            * smooth_step(GRID.hz(bin), 3100.0, 2000.0)
    });
    let whitened: Vec<[Complex32; BINS]> =
        residual.iter().map(|chirp| std::array::from_fn(|bin| narrow(chirp[bin] * whitening[bin]))).collect();
    let ears_m: Vec<Point> = stances.iter().map(|stance| frame.ear_m(stance)).collect();
    let transform = fft::complex32(TAPS, FftDirection::Inverse);
    let mut most_power = 0.0;
    let mut best = (Point::x(), DELAYS_S.start);
    for direction in (0..DIRECTIONS).map(direction) {
        let mut beam = [Complex32::ZERO; TAPS];
        for (chirp, ear_m) in whitened.iter().zip(&ears_m) {
            let step =
                Complex32::cis((-TAU * GRID.step_hz * direction.dot(ear_m) / frame.sound_speed_m_s) as f32);
            let mut turn = Complex32::ONE;
            for (sum, bin) in beam.iter_mut().zip(chirp) {
                *sum += bin * turn;
                turn *= step;
            }
        }
        transform.process(&mut beam);
        for (tap, value) in beam.iter().enumerate() {
            let delay_s = (tap as f64 - ONSET_TAP as f64) / RATE_HZ;
            if DELAYS_S.contains(&delay_s) && value.norm_sqr() > most_power {
                most_power = value.norm_sqr();
                best = (direction, delay_s);
            }
        }
    }
    best
}
