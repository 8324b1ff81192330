//! Bursts of noise meant for one ear, for tuning by ear.

use crate::dsp::{Planar, smooth_step};

const BURST_S: f64 = 0.6;
/// About -28 dBFS.
const LEVEL: f32 = 0.35;
const FADE_S: f64 = 0.02;
/// The band where cancellation is both possible and easy to judge.
const BAND_HZ: [f64; 2] = [500.0, 3000.0];

/// Plays noise for one ear in the programme's place. Owned by the audio thread.
pub struct EarTest {
    rate_hz: f64,
    random: fastrand::Rng,
    /// One-pole low-passes: two in a row at the band's top, and two at its bottom to subtract.
    coefficients: [f32; 2],
    states: [f32; 4],
    frame: usize,
    /// How far each ear's noise has faded in.
    shares: [f32; 2],
}

impl EarTest {
    /// Silent until an ear is given.
    pub fn new(rate_hz: f64) -> Self {
        let coefficients = BAND_HZ.map(|hz| -(-std::f64::consts::TAU * hz / rate_hz).exp_m1() as f32);
        Self {
            rate_hz,
            random: fastrand::Rng::with_seed(1),
            coefficients,
            states: [0.0; 4],
            frame: 0,
            shares: [0.0; 2],
        }
    }

    /// Ends any fade at once.
    pub fn clear(&mut self) {
        self.shares = [0.0; 2];
    }

    /// Takes the programme's place while `ear` is given.
    pub fn process(&mut self, input: &mut Planar, ear: Option<usize>, gain: f32) {
        if ear.is_none() && self.shares == [0.0; 2] {
            return;
        }
        let step = (1.0 / (FADE_S * self.rate_hz)) as f32;
        let level = LEVEL * gain.min(1.0) * (self.rate_hz / 48_000.0).sqrt() as f32;
        for frame in 0..input.frames() {
            let mut noise = 2.0 * self.random.f32() - 1.0;
            for (index, state) in self.states.iter_mut().enumerate() {
                *state += self.coefficients[usize::from(index < 2)] * (noise - *state);
                noise = if index < 2 { *state } else { noise - *state };
            }
            self.frame = (self.frame + 1) % (BURST_S * self.rate_hz) as usize;
            let time_s = self.frame as f64 / self.rate_hz;
            noise *= level * (smooth_step(time_s, 0.0, 0.02) * smooth_step(time_s, 0.4, 0.38)) as f32;
            self.shares = [0, 1].map(|side| {
                (self.shares[side] + if ear == Some(side) { step } else { -step }).clamp(0.0, 1.0)
            });
            for (index, channel) in input.iter_mut().enumerate() {
                channel[frame] = channel[frame] * (1.0 - self.shares[0] - self.shares[1]).max(0.0)
                    + noise * self.shares.get(index).unwrap_or(&0.0);
            }
        }
    }
}
