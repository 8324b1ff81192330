//! The subwoofer's feed: the bass that each loudspeaker's high-pass takes away.

use crate::design::Timing;
use crate::dsp::{HighPass, Planar, gain_from_db};
use crate::limits::{CROSSOVER_HZ, DELAY_MS};
use crate::setup::Subwoofer;

/// A change of gain or delay is followed with this time constant.
const GLIDE_S: f64 = 0.02;

/// What is done to the subwoofer's feed. A negative gain inverts it.
#[derive(Clone, Copy, Default, PartialEq)]
pub struct SubwooferSettings {
    pub gain: f64,
    pub delay_s: f64,
    pub crossover_hz: f64,
}

impl From<&Subwoofer> for SubwooferSettings {
    fn from(&Subwoofer { trim_db, invert, delay_ms, crossover_hz, .. }: &Subwoofer) -> Self {
        let sign = if invert { -1.0 } else { 1.0 };
        Self { gain: sign * gain_from_db(trim_db), delay_s: 1e-3 * delay_ms, crossover_hz }
    }
}

/// Owned by the audio thread.
pub struct SubwooferFeed {
    /// One for each loudspeaker.
    crossovers: Vec<HighPass>,
    wanted: SubwooferSettings,
    gain: f64,
    delay_s: f64,
    ring: Vec<f32>,
    written: usize,
    /// One loudspeaker's bass, and the sum of all.
    bass: Vec<f32>,
    pub feed: Vec<f32>,
    rate_hz: f64,
}

impl SubwooferFeed {
    /// For up to this many loudspeakers. It is silent until it is set.
    pub fn new(timing: &Timing, speakers: usize) -> Self {
        Self {
            crossovers: vec![HighPass::default(); speakers],
            wanted: SubwooferSettings::default(),
            gain: 0.0,
            delay_s: 0.0,
            ring: vec![0.0; (1e-3 * DELAY_MS.end() * timing.rate_hz) as usize + 3],
            written: 0,
            bass: vec![0.0; timing.block],
            feed: vec![0.0; timing.block],
            rate_hz: timing.rate_hz,
        }
    }

    /// Starts gliding to `settings`, for loudspeakers with these low limits.
    pub fn set(&mut self, settings: SubwooferSettings, low_limits_hz: impl Iterator<Item = f64>) {
        self.wanted = settings;
        for (crossover, limit_hz) in self.crossovers.iter_mut().zip(low_limits_hz) {
            // A subwoofer must not play what a tweeter's limit takes away.
            *crossover = crossover.retuned(limit_hz.min(*CROSSOVER_HZ.end()), self.rate_hz);
        }
    }

    /// Goes straight to the settings, and drops all past input.
    pub fn jump(&mut self) {
        (self.gain, self.delay_s) = (self.wanted.gain, self.wanted.delay_s);
        self.ring.fill(0.0);
        for crossover in &mut self.crossovers {
            crossover.clear();
        }
    }

    /// Makes [`Self::feed`] from the first `speakers` of `feeds`, before their trims and high-passes.
    pub fn process(&mut self, feeds: &Planar, speakers: usize) {
        self.feed.fill(0.0);
        for (feed, crossover) in feeds.iter().zip(&mut self.crossovers).take(speakers) {
            self.bass.copy_from_slice(feed);
            crossover.process_complement(&mut self.bass);
            for (sum, bass) in self.feed.iter_mut().zip(&self.bass) {
                *sum += bass;
            }
        }
        let glide = (1.0 / (GLIDE_S * self.rate_hz)).min(1.0);
        let length = self.ring.len();
        for sample in &mut self.feed {
            self.gain += glide * (self.wanted.gain - self.gain);
            self.delay_s += glide * (self.wanted.delay_s - self.delay_s);
            self.written = (self.written + 1) % length;
            self.ring[self.written] = *sample;
            // Bass changes so slowly that a straight line between two samples is exact enough.
            let delay = self.delay_s * self.rate_hz;
            let [newer, older] = [0, 1]
                .map(|further| self.ring[(self.written + 2 * length - delay as usize - further) % length]);
            *sample = self.gain as f32 * (newer + delay.fract() as f32 * (older - newer));
        }
        if self.delay_s < 1e-12 {
            // It must not glide on into denormal numbers.
            self.delay_s = 0.0;
        }
    }
}
