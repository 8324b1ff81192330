//! Synthetic programme for the simulated listener, about twelve seconds of it, to be looped.

use crate::dsp::spectrum::{self, C64, Grid};
use crate::dsp::{Planar, fft, fir, gaussian, smooth_step};
use std::f64::consts::TAU;

/// -26 dBFS.
pub const RMS: f64 = 0.05;

/// A kind of synthetic programme.
#[derive(Clone, Copy, Debug, PartialEq)]
#[cfg_attr(feature = "clap", derive(clap::ValueEnum))]
pub enum ProgrammeKind {
    /// Independent pink noise for each ear
    Noise,
    /// The same pink noise for both
    Mono,
    /// A centred synthetic voice: vowels, hisses and pauses
    Speech,
}

pub fn programme(kind: ProgrammeKind, rate_hz: f64) -> Planar {
    let size = ((10.0 * rate_hz) as usize).next_power_of_two();
    let mut random = fastrand::Rng::with_seed(5);
    let first = if kind == ProgrammeKind::Speech {
        speech(size, rate_hz, &mut random)
    } else {
        pink(size, rate_hz, &mut random)
    };
    let second = if kind == ProgrammeKind::Noise { pink(size, rate_hz, &mut random) } else { first.clone() };
    let gain = RMS / (fir::energy(&first) / size as f64).sqrt();
    Planar::from_channels(
        &[first, second]
            .map(|channel| channel.iter().map(|sample| (gain * sample) as f32).collect::<Vec<_>>()),
    )
}

fn pink(size: usize, rate_hz: f64, random: &mut fastrand::Rng) -> Vec<f64> {
    let bin = |hz: f64| {
        C64::new(gaussian(random), gaussian(random)) * smooth_step(hz, 30.0, 80.0) / hz.max(1.0).sqrt()
    };
    fft::inverse(
        &Grid::of_fft(rate_hz, size).up_to(16_000.0).frequencies().map(bin).collect::<Vec<_>>(),
        size,
    )
}

fn speech(size: usize, rate_hz: f64, random: &mut fastrand::Rng) -> Vec<f64> {
    const VOWELS_HZ: [[f64; 4]; 4] = [
        [730.0, 1090.0, 2440.0, 3400.0],
        [270.0, 2290.0, 3010.0, 3700.0],
        [530.0, 1840.0, 2480.0, 3500.0],
        [300.0, 870.0, 2240.0, 3300.0],
    ];
    let length = ((0.15 * rate_hz) as usize).next_power_of_two();
    let grid = Grid::of_fft(rate_hz, length).up_to(12_000.0);
    let resonance = |hz: f64, centre_hz: f64, width_hz: f64| {
        1.0 / C64::new(1.0, (hz * hz - centre_hz * centre_hz) / (hz.max(1.0) * width_hz))
    };
    let syllable = |index: usize| {
        let pitch_hz = 100.0 + 60.0 * random.f64();
        let glide = 0.3 * (random.f64() - 0.5);
        let vowel = VOWELS_HZ[random.usize(..4)];
        let pause = index % 7 == 6;
        let hiss = index % 3 == 2;
        let cycles = |n: usize| pitch_hz * n as f64 / rate_hz * (1.0 + glide * n as f64 / length as f64);
        let mut source = |n: usize| {
            if hiss {
                0.04 * gaussian(random)
            } else {
                (cycles(n + 1).floor() - cycles(n).floor()) + 0.005 * gaussian(random)
            }
        };
        let mut sound =
            fft::forward(&(0..length).map(&mut source).collect::<Vec<_>>(), length)[..grid.bins].to_vec();
        let tract = |hz: f64| {
            if hiss {
                0.3 * resonance(hz, 5000.0, 3000.0)
            } else {
                vowel.iter().map(|&centre_hz| resonance(hz, centre_hz, 110.0) * 500.0 / centre_hz).sum()
            }
        };
        spectrum::multiply(&mut sound, &grid.frequencies().map(tract).collect::<Vec<_>>());
        let envelope = move |(n, sample): (usize, f64)| {
            if pause { 0.0 } else { sample * (0.5 * TAU * n as f64 / length as f64).sin().sqrt() }
        };
        fft::inverse(&sound, length).into_iter().enumerate().map(envelope)
    };
    (0..size / length).flat_map(syllable).collect()
}
