//! The test signals: exponential sweeps, one at a time.

use crate::dsp::{HighPass, Planar, gain_from_db, smooth_step};
use crate::limits::Range;
use crate::setup::Speakers;
use std::f64::consts::TAU;

const LOWEST_HZ: f64 = 20.0;
const SWEEP_S: f64 = 1.5;
/// Before the first turn; and after the last, for the round trip and the room's decay.
const LEAD_IN_S: f64 = 0.5;
const LEAD_OUT_S: f64 = 1.0;
/// Loudspeakers that switch themselves on take up to this long. Sweeps wait for them behind a chord.
pub const WAKING_S: f64 = 2.5;
const CHORD_HZ: [f64; 2] = [330.0, 495.0];
/// From one sweep's start to the next's.
const TURN_S: f64 = 2.0;
/// Of a turn's peaks, in dBFS.
pub const USUAL_LEVEL_DB: f64 = -20.0;
pub const LEVEL_DB: Range = -60.0..=-6.0;
/// A chirp is a sweep so short that a swaying head barely moves during it.
pub const CHIRP_S: f64 = 0.045;
const CHIRP_LOWEST_HZ: f64 = 80.0;
const CHIRP_HIGHEST_HZ: f64 = 20_000.0;
/// From one chirp to the next, by when a living room has fallen by 25 dB.
pub const CHIRP_TURN_S: f64 = 0.17;
/// The chirps of a sway, and of a refresh: under 60 s and under 10 s.
pub const SWAY_CHIRPS: usize = 336;
pub const SEAT_CHIRPS: usize = 52;

/// The chirps' polarities are a fixed random code. It shows which chirp is which, and keeps one's
/// reverberation from adding up under the next.
pub fn polarity(chirp: usize) -> f64 {
    let spread = (chirp as u32 + 1).wrapping_mul(0x9e37_79b1);
    if (spread ^ (spread >> 15)).wrapping_mul(0x85eb_ca6b) >> 31 == 1 { -1.0 } else { 1.0 }
}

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
    /// Chirps from the two loudspeakers in turn.
    Swaying { chirps: usize },
}

/// A test signal. Plain data, so the audio thread can play it.
#[derive(Clone, Copy)]
pub struct Sweep {
    purpose: Purpose,
    pub rate_hz: f64,
    level: f64,
}

impl Sweep {
    fn new(purpose: Purpose, rate_hz: f64) -> Self {
        Self { purpose, rate_hz, level: gain_from_db(USUAL_LEVEL_DB) }
    }

    /// For a still take of this many loudspeakers, at the usual level.
    pub fn measuring(speakers: usize, rate_hz: f64) -> Self {
        Self::new(Purpose::Measuring { speakers }, rate_hz)
    }

    /// For a check of the filter against this stereo pair, at the usual level.
    pub fn checking(stereo_pair: [usize; 2], rate_hz: f64) -> Self {
        Self::new(Purpose::Checking { stereo_pair }, rate_hz)
    }

    /// So many chirps, at the usual level.
    pub fn swaying(chirps: usize, rate_hz: f64) -> Self {
        Self::new(Purpose::Swaying { chirps }, rate_hz)
    }

    /// The same with its peaks at `level_db` dBFS.
    pub fn at_level(self, level_db: f64) -> Self {
        Self { level: gain_from_db(level_db), ..self }
    }

    /// Whether it is for a sway or for a refresh.
    pub fn is_of_chirps(&self) -> bool {
        matches!(self.purpose, Purpose::Swaying { .. })
    }

    /// The same sound at the rate that its recording is worked on at. From 48 kHz on, the rate does not change it.
    pub fn for_extracting(self) -> Self {
        Self { rate_hz: self.rate_hz.min(48_000.0), ..self }
    }

    /// Whether part of it plays through the filter.
    pub fn is_check(&self) -> bool {
        matches!(self.purpose, Purpose::Checking { .. })
    }

    /// How many sweeps or chirps it has.
    pub fn turns(&self) -> usize {
        match self.purpose {
            Purpose::Measuring { speakers } => speakers + 3,
            Purpose::Checking { .. } => 4,
            Purpose::Swaying { chirps } => chirps,
        }
    }

    /// Where a turn plays.
    pub fn route(&self, turn: usize) -> Route {
        let (route, _) = self.turn(turn);
        route
    }

    /// Where a turn plays, and how loud.
    fn turn(&self, turn: usize) -> (Route, f64) {
        match self.purpose {
            Purpose::Measuring { speakers } => match turn.checked_sub(speakers) {
                None => (Route::Speaker(turn), self.level),
                Some(0) => (Route::Speaker(0), self.level),
                Some(1) => (Route::Speaker(speakers - 1), self.level),
                Some(_) => (Route::Speaker(0), self.level / 10f64.sqrt()),
            },
            // The filter adds up to its boost.
            Purpose::Checking { .. } if turn < 2 => (Route::Input(turn), self.level / 2.0),
            Purpose::Checking { stereo_pair } => (Route::Speaker(stereo_pair[turn % 2]), self.level / 2.0),
            Purpose::Swaying { .. } => (Route::Speaker(turn % 2), self.level * polarity(turn)),
        }
    }

    /// The frame at which a turn starts.
    pub fn start(&self, turn: usize) -> usize {
        let turn_frames =
            if self.is_of_chirps() { (CHIRP_TURN_S * self.rate_hz).round() } else { TURN_S * self.rate_hz };
        // Chirps can spare their first few, and so wake the loudspeakers themselves.
        let waking_s = if self.is_of_chirps() { 0.0 } else { WAKING_S };
        ((waking_s + LEAD_IN_S) * self.rate_hz) as usize + turn * turn_frames as usize
    }

    /// Its whole length, with the silence before and after.
    pub fn frames(&self) -> usize {
        let after_s = if self.is_of_chirps() { LEAD_IN_S } else { LEAD_OUT_S };
        self.start(self.turns()) + (after_s * self.rate_hz) as usize
    }

    /// Of one turn's sound.
    fn length_s(&self) -> f64 {
        if self.is_of_chirps() { CHIRP_S } else { SWEEP_S }
    }

    /// A turn at full scale, `time_s` into it.
    fn wave(&self, time_s: f64) -> f64 {
        let length_s = self.length_s();
        let [lowest_hz, highest_hz] = if self.is_of_chirps() {
            [CHIRP_LOWEST_HZ, CHIRP_HIGHEST_HZ]
        } else {
            [LOWEST_HZ, (0.48 * self.rate_hz).min(21_000.0)]
        };
        let [rise_s, fall_s] = if self.is_of_chirps() { [0.002, 0.001] } else { [0.05, 0.005] };
        let growth = (highest_hz / lowest_hz).ln() / length_s;
        let envelope = smooth_step(time_s, 0.0, rise_s) * smooth_step(time_s, length_s, length_s - fall_s);
        // A chirp is the same at every rate, so at a low one it must end early.
        let unaliased = smooth_step(lowest_hz * (growth * time_s).exp() / self.rate_hz, 0.5, 0.48);
        envelope * unaliased * (TAU * lowest_hz / growth * (growth * time_s).exp_m1()).sin()
    }

    /// What each of so many loudspeakers plays at a frame to wake them, if that is before the first turn.
    pub fn waking_at(&self, frame: usize, speakers: usize) -> Option<f32> {
        let time_s = frame as f64 / self.rate_hz;
        (!self.is_of_chirps() && time_s < WAKING_S).then(|| {
            let envelope = smooth_step(time_s, 0.05, 0.1) * smooth_step(time_s, WAKING_S, WAKING_S - 0.2);
            let chord: f64 = CHORD_HZ.iter().map(|hz| (TAU * hz * time_s).sin()).sum();
            (0.5 * self.level / (speakers as f64).sqrt() * envelope * chord) as f32
        })
    }

    /// The turn that plays at a frame, if one does.
    pub fn at(&self, frame: usize) -> Option<(Route, f32)> {
        let since = frame.checked_sub(self.start(0))?;
        let turn_frames = self.start(1) - self.start(0);
        let time_s = (since % turn_frames) as f64 / self.rate_hz;
        if since / turn_frames >= self.turns() || time_s >= self.length_s() {
            return None;
        }
        let (route, level) = self.turn(since / turn_frames);
        Some((route, (level * self.wave(time_s)) as f32))
    }

    /// One turn's samples. A loudspeaker's have its trim, polarity and low limit, as from the output stage.
    pub fn samples(&self, turn: usize, speakers: &Speakers) -> Vec<f32> {
        let frames = self.start(turn)..self.start(turn) + ((self.length_s() + 0.01) * self.rate_hz) as usize;
        let mut samples: Vec<f32> =
            frames.map(|frame| self.at(frame).map_or(0.0, |(_, sample)| sample)).collect();
        if let Route::Speaker(speaker) = self.route(turn) {
            self.correct(&mut samples, speakers, speaker);
        }
        samples
    }

    fn correct(&self, samples: &mut [f32], speakers: &Speakers, speaker: usize) {
        HighPass::new(speakers.low_limit_hz(speaker), self.rate_hz).process(samples);
        let gain = speakers.correction(speaker) as f32;
        for sample in samples {
            *sample *= gain;
        }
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
            if let Some(channel) = channel(self.route(turn)) {
                let samples = self.samples(turn, speakers);
                signal[channel][self.start(turn)..][..samples.len()].copy_from_slice(&samples);
            }
        }
        signal
    }

    /// All that goes straight to the loudspeakers.
    pub fn feeds(&self, speakers: &Speakers) -> Planar {
        let count = speakers.channels();
        let mut feeds = self.signal(speakers, count, |route| match route {
            Route::Speaker(speaker) => Some(speaker),
            Route::Input(_) => None,
        });
        let chord: Vec<f32> = (0..).map_while(|frame| self.waking_at(frame, count)).collect();
        for (speaker, feed) in feeds.iter_mut().enumerate() {
            feed[..chord.len()].copy_from_slice(&chord);
            self.correct(&mut feed[..chord.len()], speakers, speaker);
        }
        feeds
    }
}
