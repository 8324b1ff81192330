//! A look-ahead peak limiter with one gain for all channels, so cancellation survives it.
//!
//! After each peak the gain returns quickly to a resting gain. If the limiter is steady, that follows the
//! peaks down and stays there, so that loud music is turned down once and does not pump.

use super::simd::peak;
use super::{Planar, gain_from_db};

/// About -0.1 dBFS.
pub const CEILING: f32 = 0.99;
/// Longer than half a cycle of any audible bass, which a faster release would distort.
const HOLD_S: f64 = 0.025;
const RELEASE_S: f64 = 0.08;
/// The resting gain falls only while a peak is held, and no faster than this, so that one click does not turn
/// the music down for long.
const REST_FALL_DB_PER_S: f64 = 80.0;
/// A peak that is over by less than this ratio is rare enough to leave the resting gain alone. For a higher one it
/// falls further than it must, so that the next few find room.
const TOLERATED_PEAK: f32 = 1.15;
const REST_MARGIN: f32 = 0.8;
/// -12 dB. Anything louder is a fault, and should not be heard for long afterwards.
const LEAST_REST: f32 = 0.25;
/// It stays for this long after the last peak that came within this ratio of the ceiling, and then rises.
const REST_HOLD_S: f64 = 3.0;
const NEAR_PEAK: f32 = 1.6;
const REST_RISE_DB_PER_S: f64 = 1.5;
/// Switched off, it lets go within this long.
const LET_GO_S: f64 = 0.01;
/// Samples move in pieces of this fixed size, which need no loop.
const PIECE: usize = 32;

/// Holds the peaks of all channels under the ceiling. Owned by the audio thread.
pub struct Limiter {
    lookahead: usize,
    /// The last segment of input.
    delayed: Planar,
    /// The most gain that the segment now in the delay can take.
    allowed: f32,
    gain: f32,
    hold_segments: u32,
    held: u32,
    release: f32,
    let_go: f32,
    /// Otherwise the resting gain is 1.
    pub is_steady: bool,
    rest: Rest,
    /// The highest output of the last block, or a little more.
    pub peak: f32,
}

/// The gain between peaks.
struct Rest {
    gain: f32,
    hold_segments: u32,
    held: u32,
    is_falling: bool,
    fall: f32,
    rise: f32,
}

impl Rest {
    fn new(segment_s: f64) -> Self {
        Self {
            gain: 1.0,
            hold_segments: (REST_HOLD_S / segment_s) as u32,
            held: 0,
            is_falling: false,
            fall: gain_from_db(-REST_FALL_DB_PER_S * segment_s) as f32,
            rise: gain_from_db(REST_RISE_DB_PER_S * segment_s) as f32,
        }
    }

    /// `gain` is the limiter's while it holds a peak, or else 1, and `highest` the peak that goes into it.
    #[inline(always)]
    fn follow(&mut self, gain: f32, highest: f32) {
        if highest * self.gain * NEAR_PEAK > CEILING {
            self.held = self.hold_segments;
        }
        if self.held > 0 {
            self.held -= 1;
            let is_due = self.is_falling || self.gain == 1.0 || gain * TOLERATED_PEAK < self.gain;
            let wanted = (gain * REST_MARGIN).max(LEAST_REST);
            self.is_falling = gain < 1.0 && is_due && wanted < self.gain;
            if self.is_falling {
                self.gain = wanted.max(self.gain * self.fall);
            }
        } else {
            self.gain = (self.gain * self.rise).min(1.0);
        }
    }
}

impl Limiter {
    /// Delays by `lookahead` samples: a multiple of 32, of which blocks must be a multiple.
    pub fn new(channels: usize, lookahead: usize, rate_hz: f64) -> Self {
        let segment_s = lookahead as f64 / rate_hz;
        Self {
            lookahead,
            delayed: Planar::zeros(channels, lookahead),
            allowed: 1.0,
            gain: 1.0,
            hold_segments: (HOLD_S / segment_s) as u32,
            held: 0,
            peak: 0.0,
            is_steady: false,
            rest: Rest::new(segment_s),
            let_go: (segment_s / LET_GO_S) as f32,
            release: -(-segment_s / RELEASE_S).exp_m1() as f32,
        }
    }

    pub fn clear(&mut self) {
        self.delayed.clear();
        self.allowed = 1.0;
        self.gain = 1.0;
        self.held = 0;
        self.rest.gain = 1.0;
        self.rest.held = 0;
    }

    /// The present gain; 1 when idle.
    pub fn gain(&self) -> f32 {
        self.gain
    }

    /// A block that is not finite becomes silence, even when it is not `enabled`.
    #[inline(always)]
    pub fn process(&mut self, block: &mut Planar, enabled: bool) {
        self.peak = peak(block.samples());
        if self.gain == 1.0 && self.allowed == 1.0 && self.peak <= CEILING {
            for (channel, delayed) in block.iter_mut().zip(self.delayed.iter_mut()) {
                let delayed = delayed.as_chunks_mut::<PIECE>().0;
                let mut slot = 0;
                for piece in channel.as_chunks_mut::<PIECE>().0 {
                    piece.swap_with_slice(&mut delayed[slot]);
                    slot = if slot + 1 == delayed.len() { 0 } else { slot + 1 };
                }
            }
        } else {
            self.limit(block, enabled);
        }
    }

    #[inline(always)]
    fn limit(&mut self, block: &mut Planar, enabled: bool) {
        if !self.peak.is_finite() {
            block.clear();
        }
        self.peak = 0.0;
        for start in (0..block.frames()).step_by(self.lookahead) {
            let segment = start..start + self.lookahead;
            let mut highest = 0f32;
            for (channel, delayed) in block.iter_mut().zip(self.delayed.iter_mut()) {
                highest = highest.max(peak(&channel[segment.clone()]));
                delayed.swap_with_slice(&mut channel[segment.clone()]);
            }
            let allowed_next = if enabled { CEILING / highest.max(CEILING) } else { 1.0 };
            self.peak = self.peak.max(highest * self.gain.min(allowed_next));
            let from = self.gain;
            if enabled {
                self.follow(self.allowed.min(allowed_next));
            } else {
                self.gain = (self.gain + self.let_go).min(1.0);
                self.held = 0;
            }
            if enabled && self.is_steady {
                self.rest.follow(if self.held > 0 { self.gain } else { 1.0 }, highest);
            } else {
                self.rest.gain = 1.0;
            }
            self.allowed = allowed_next;
            if from < 1.0 || self.gain < 1.0 {
                // Both ends of the ramp are within what this segment allows. The clamp only catches rounding.
                let step = (self.gain - from) / self.lookahead as f32;
                let bound = if enabled { CEILING } else { f32::MAX };
                for channel in block.iter_mut() {
                    for (sample, count) in channel[segment.clone()].iter_mut().zip(1i32..) {
                        *sample = (*sample * (from + step * count as f32)).clamp(-bound, bound);
                    }
                }
            }
        }
    }

    #[inline(always)]
    fn follow(&mut self, allowed: f32) {
        if allowed < 1.0 && allowed <= self.gain * 1.01 {
            self.gain = self.gain.min(allowed);
            self.held = self.hold_segments;
        } else if self.held > 0 {
            self.held -= 1;
        } else {
            // Aiming just past the resting gain makes the release end.
            let rest = self.rest.gain;
            self.gain = (self.gain + self.release * (rest + 0.001 - self.gain)).min(rest).min(allowed);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::testing::{noise, planar};

    #[test]
    fn bursts_stay_under_the_ceiling_with_one_gain_and_quiet_passes_untouched() {
        let mut loud = noise(1, 64_000, 0.2, 3)[0].to_vec();
        for sample in loud[1000..1500].iter_mut() {
            *sample *= 200.0;
        }
        let mut block = planar([loud.clone(), loud.iter().map(|sample| sample * -0.25).collect()]);
        Limiter::new(2, 32, 48_000.0).process(&mut block, true);
        assert!((0.9..=CEILING).contains(&peak(&block[0])));
        assert!(block[0].iter().zip(&block[1]).all(|(a, b)| (a * -0.25 - b).abs() < 1e-6));
        assert_eq!(block[0][32..900], loud[..868]);
        assert_eq!(block[0][48_032..], loud[48_000..63_968]);
    }

    /// The gain at the end of each tenth of a second, in decibels.
    fn steady_gains_db(level_at: impl Fn(usize) -> f32, tenths: usize) -> Vec<f32> {
        let mut limiter = Limiter::new(1, 32, 48_000.0);
        limiter.is_steady = true;
        let gain_db = |tenth: usize| {
            let mut block = planar([(0..4800).map(|frame| level_at(4800 * tenth + frame)).collect()]);
            limiter.process(&mut block, true);
            assert!(peak(&block[0]) <= CEILING);
            20.0 * limiter.gain().log10()
        };
        (0..tenths).map(gain_db).collect()
    }

    #[test]
    fn a_steady_limiter_holds_between_beats_and_then_lets_go() {
        // A beat needs -6 dB. One that lasts long enough leaves a margin of 2 dB too.
        for (length, held_db) in [(2400, -6.0), (4800, -7.96)] {
            let beats =
                |frame: usize| if frame < 240_000 && frame % 24_000 < length { 2.0 * CEILING } else { 0.1 };
            let gains_db = steady_gains_db(beats, 140);
            assert!(gains_db[10..75].iter().all(|gain_db| (gain_db - held_db).abs() < 0.05), "{gains_db:?}");
            assert!(gains_db[10..].windows(2).all(|pair| pair[1] - pair[0] < 0.2) && gains_db[139] == 0.0);
        }
    }

    #[test]
    fn one_click_turns_little_down() {
        let gains_db = steady_gains_db(|frame| if frame == 100 { 30.0 } else { 0.1 }, 10);
        assert!(gains_db[9] > -3.0, "{gains_db:?}");
    }
}
