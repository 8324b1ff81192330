//! A look-ahead peak limiter with one gain for all channels, so cancellation survives it.

use super::planar::Planar;
use super::simd::peak;

/// About -0.1 dBFS.
pub const CEILING: f32 = 0.99;
/// Longer than half a cycle of any audible bass, which a faster release would distort.
const HOLD_S: f64 = 0.025;
const RELEASE_S: f64 = 0.08;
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
    /// The highest output of the last block, or a little more.
    pub peak: f32,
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
            let_go: (segment_s / LET_GO_S) as f32,
            release: -(-segment_s / RELEASE_S).exp_m1() as f32,
        }
    }

    pub fn clear(&mut self) {
        self.delayed.clear();
        self.allowed = 1.0;
        self.gain = 1.0;
        self.held = 0;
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
            // Aiming just past 1 makes the release end.
            self.gain = (self.gain + self.release * (1.001 - self.gain)).min(allowed);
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
}
