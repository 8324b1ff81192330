//! The test signal: one exponential sweep from each loudspeaker in turn.

use crate::dsp::high_pass::HighPass;
use crate::dsp::planar::Planar;
use crate::dsp::smooth_step;
use crate::scene::speakers::Speakers;
use std::f64::consts::TAU;

const LOWEST_HZ: f64 = 20.0;
const SWEEP_S: f64 = 1.5;
/// Before the first sweep, and after the last for the round trip.
const MARGIN_S: f64 = 0.5;
/// From one sweep's start to the next's. The gap holds the room's decay, and a stretch of noise alone.
pub const TURN_S: f64 = 2.75;
/// -20 dBFS.
const LEVEL: f64 = 0.1;

/// The test signal for some loudspeakers. Plain data, so the audio thread can play it.
#[derive(Clone, Copy)]
pub struct Sweep {
    pub speakers: usize,
    pub rate_hz: f64,
    top_hz: f64,
}

impl Sweep {
    pub fn new(speakers: usize, rate_hz: f64) -> Self {
        Self { speakers, rate_hz, top_hz: (0.48 * rate_hz).min(21_000.0) }
    }

    pub fn frames(&self) -> usize {
        ((2.0 * MARGIN_S + self.speakers as f64 * TURN_S) * self.rate_hz) as usize
    }

    /// Which loudspeaker's turn it is, and what it plays.
    pub fn at(&self, frame: usize) -> (usize, f32) {
        let turn = (TURN_S * self.rate_hz) as usize;
        let since = frame.saturating_sub((MARGIN_S * self.rate_hz) as usize);
        let speaker = since / turn;
        let time_s = (since % turn) as f64 / self.rate_hz;
        if speaker >= self.speakers || time_s >= SWEEP_S {
            return (0, 0.0);
        }
        let growth = (self.top_hz / LOWEST_HZ).ln() / SWEEP_S;
        let envelope = smooth_step(time_s, 0.0, 0.05) * smooth_step(time_s, SWEEP_S, SWEEP_S - 0.005);
        (speaker, (LEVEL * envelope * (TAU * LOWEST_HZ / growth * (growth * time_s).exp_m1()).sin()) as f32)
    }

    /// As it leaves the output stage, with each loudspeaker's trim, polarity and low limit.
    pub fn signal(&self, speakers: &Speakers) -> Planar {
        let mut signal = Planar::zeros(self.speakers, self.frames());
        let gains: Vec<f32> = (0..self.speakers).map(|speaker| speakers.correction(speaker) as f32).collect();
        for frame in 0..self.frames() {
            let (speaker, sample) = self.at(frame);
            signal[speaker][frame] = sample * gains[speaker];
        }
        for (speaker, channel) in signal.iter_mut().enumerate() {
            HighPass::new(speakers.low_limit_hz(speaker), self.rate_hz).process(channel);
        }
        signal
    }
}
