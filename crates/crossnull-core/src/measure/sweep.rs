//! The test signals: exponential sweeps, one at a time.

use crate::dsp::high_pass::HighPass;
use crate::dsp::planar::Planar;
use crate::dsp::smooth_step;
use crate::scene::speakers::Speakers;
use std::f64::consts::TAU;

const LOWEST_HZ: f64 = 20.0;
const SWEEP_S: f64 = 1.5;
/// Before the first sweep; and after the last turn, for the round trip and the room's decay.
const MARGINS_S: (f64, f64) = (0.5, 1.0);
/// From one sweep's start to the next's.
const TURN_S: f64 = 2.0;
/// -20 dBFS.
const LEVEL: f64 = 0.1;

/// Where a sweep is played.
#[derive(Clone, Copy, PartialEq)]
pub enum Route {
    Speaker(usize),
    /// Through the filter, from this input.
    Input(usize),
}

/// What a [`Sweep`] is for.
#[derive(Clone, Copy)]
enum Purpose {
    /// Every loudspeaker, then the first, the last and the first again. The repeats show the recorder's
    /// clock, dropouts and movement; the last is 10 dB quieter, which shows automatic gain.
    Measuring { speakers: usize },
    /// Each input through the filter, then each of the stereo pair alone.
    Checking { stereo_pair: [usize; 2] },
}

/// A test signal. Plain data, so the audio thread can play it.
#[derive(Clone, Copy)]
pub struct Sweep {
    purpose: Purpose,
    pub rate_hz: f64,
}

impl Sweep {
    pub fn measuring(speakers: usize, rate_hz: f64) -> Self {
        Self { purpose: Purpose::Measuring { speakers }, rate_hz }
    }

    pub fn checking(stereo_pair: [usize; 2], rate_hz: f64) -> Self {
        Self { purpose: Purpose::Checking { stereo_pair }, rate_hz }
    }

    pub fn at_rate(self, rate_hz: f64) -> Self {
        Self { rate_hz, ..self }
    }

    pub fn is_check(&self) -> bool {
        matches!(self.purpose, Purpose::Checking { .. })
    }

    pub fn turns(&self) -> usize {
        match self.purpose {
            Purpose::Measuring { speakers } => speakers + 3,
            Purpose::Checking { .. } => 4,
        }
    }

    /// Where a turn plays, and how loud.
    pub fn turn(&self, turn: usize) -> (Route, f64) {
        match self.purpose {
            Purpose::Measuring { speakers } => match turn.checked_sub(speakers) {
                None => (Route::Speaker(turn), LEVEL),
                Some(0) => (Route::Speaker(0), LEVEL),
                Some(1) => (Route::Speaker(speakers - 1), LEVEL),
                Some(_) => (Route::Speaker(0), LEVEL / 10f64.sqrt()),
            },
            // The filter adds up to its boost.
            Purpose::Checking { .. } if turn < 2 => (Route::Input(turn), LEVEL / 2.0),
            Purpose::Checking { stereo_pair } => (Route::Speaker(stereo_pair[turn % 2]), LEVEL / 2.0),
        }
    }

    pub fn start(&self, turn: usize) -> usize {
        (MARGINS_S.0 * self.rate_hz) as usize + turn * (TURN_S * self.rate_hz) as usize
    }

    pub fn frames(&self) -> usize {
        self.start(self.turns()) + (MARGINS_S.1 * self.rate_hz) as usize
    }

    /// What plays at a frame, if anything does.
    pub fn at(&self, frame: usize) -> Option<(Route, f32)> {
        let since = frame.checked_sub(self.start(0))?;
        let turn_frames = self.start(1) - self.start(0);
        let time_s = (since % turn_frames) as f64 / self.rate_hz;
        if since / turn_frames >= self.turns() || time_s >= SWEEP_S {
            return None;
        }
        let (route, level) = self.turn(since / turn_frames);
        let growth = ((0.48 * self.rate_hz).min(21_000.0) / LOWEST_HZ).ln() / SWEEP_S;
        let envelope = smooth_step(time_s, 0.0, 0.05) * smooth_step(time_s, SWEEP_S, SWEEP_S - 0.005);
        Some((
            route,
            (level * envelope * (TAU * LOWEST_HZ / growth * (growth * time_s).exp_m1()).sin()) as f32,
        ))
    }

    /// One turn's samples. A loudspeaker's have its trim, polarity and low limit, as from the output stage.
    pub fn samples(&self, turn: usize, speakers: &Speakers) -> Vec<f32> {
        let frames = self.start(turn)..self.start(turn) + ((SWEEP_S + 0.01) * self.rate_hz) as usize;
        let mut samples: Vec<f32> =
            frames.map(|frame| self.at(frame).map_or(0.0, |played| played.1)).collect();
        if let (Route::Speaker(speaker), _) = self.turn(turn) {
            HighPass::new(speakers.low_limit_hz(speaker), self.rate_hz).process(&mut samples);
            let gain = speakers.correction(speaker) as f32;
            for sample in &mut samples {
                *sample *= gain;
            }
        }
        samples
    }

    /// The turns for which `channel` gives one of `channels`, each on that one.
    pub fn signal(
        &self,
        speakers: &Speakers,
        channels: usize,
        channel: impl Fn(Route) -> Option<usize>,
    ) -> Planar {
        let mut signal = Planar::zeros(channels, self.frames());
        for turn in 0..self.turns() {
            if let Some(channel) = channel(self.turn(turn).0) {
                let samples = self.samples(turn, speakers);
                signal[channel][self.start(turn)..][..samples.len()].copy_from_slice(&samples);
            }
        }
        signal
    }

    /// The turns that go straight to the loudspeakers.
    pub fn feeds(&self, speakers: &Speakers) -> Planar {
        self.signal(speakers, speakers.channels(), |route| match route {
            Route::Speaker(speaker) => Some(speaker),
            Route::Input(_) => None,
        })
    }
}
