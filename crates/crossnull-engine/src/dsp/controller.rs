//! A state-space controller whose state is the past feeds and inputs: u = Fx + Dw, and x shifts both in.
//!
//! That state means the same to every controller, so one can take over from another without starting from rest.
//!
//! One sample's feeds wait for the last one's, which would leave the CPU idle. So the state advances a stride at a time:
//! first what the inputs and the earlier feeds drive, then the feedback within the stride, which is solved beforehand.

use super::Planar;
use super::simd::{Isa, dispatch, mul_add};
use pulp::Simd;

pub const INPUTS: usize = 2;
pub const MOST_FEEDS: usize = 8;
/// At rates up to 50 kHz.
pub const MOST_LAGS: usize = 896;
/// The same time at 80 kHz, which no controller's rate reaches.
const ROOM_FOR_LAGS: usize = 1440;
/// A controller that takes over first plays this many past samples again, unheard, to make the state its own.
const REPLAYED: usize = 128;
const STRIDE: usize = 32;
const KEPT: usize = ROOM_FOR_LAGS + REPLAYED;
/// Smaller feeds and gains are zeroed, so that no product is denormal, which is slow.
const NEGLIGIBLE_FEED: f32 = 1e-25;
const NEGLIGIBLE_GAIN: f64 = 1e-12;

/// Gains from the past of some signals to the feeds.
#[derive(Default)]
struct Gains {
    lags: usize,
    /// `[pair of feeds][signal][lag]`, with the oldest lag first.
    pairs: Vec<Vec<Vec<[f32; 2]>>>,
}

impl Gains {
    /// `gain` is asked for a feed, a lag and a signal.
    fn new(feeds: usize, lags: usize, signals: usize, gain: impl Fn(usize, usize, usize) -> f64) -> Self {
        let kept = |feed: usize, lag: usize, signal: usize| {
            let value = if feed < feeds { gain(feed, lag, signal) } else { 0.0 };
            if value.abs() > NEGLIGIBLE_GAIN { value as f32 } else { 0.0 }
        };
        let from_signal = |first: usize, signal: usize| {
            (0..=lags).rev().map(|lag| [first, first + 1].map(|feed| kept(feed, lag, signal))).collect()
        };
        let pair = |first: usize| (0..signals).map(|signal| from_signal(first, signal)).collect();
        Self { lags, pairs: (0..feeds).step_by(2).map(pair).collect() }
    }

    /// Writes a stride of each of `feeds` channels of `to`, from the stride of `from` that starts at `now`.
    #[inline(always)]
    fn apply<S: Simd>(
        &self,
        simd: S,
        feeds: usize,
        (from, now): (&Planar, usize),
        (to, at): (&mut Planar, usize),
    ) {
        let vectors = STRIDE / S::F32_LANES;
        for (first, pair) in (0..).step_by(2).zip(&self.pairs) {
            let mut sums = [[simd.splat_f32s(0.0); STRIDE / 4]; 2];
            for (gains, signal) in pair.iter().zip(from.iter()) {
                let past = &signal[now - self.lags..now + STRIDE];
                for (gains, samples) in gains.iter().zip(past.windows(STRIDE)) {
                    let samples = S::as_simd_f32s(samples).0;
                    for side in 0..2 {
                        let gain = simd.splat_f32s(gains[side]);
                        for vector in 0..vectors {
                            sums[side][vector] = mul_add(simd, gain, samples[vector], sums[side][vector]);
                        }
                    }
                }
            }
            for (feed, sums) in (first..feeds).zip(sums) {
                let sums: &[f32] = bytemuck::cast_slice(&sums);
                for (sample, &sum) in to[feed][at..][..STRIDE].iter_mut().zip(sums) {
                    *sample = if sum.abs() > NEGLIGIBLE_FEED { sum } else { 0.0 };
                }
            }
        }
    }
}

/// Made on the designer thread.
#[derive(Default)]
pub struct Controller {
    feeds: usize,
    /// F and D.
    driving: Gains,
    /// From what they drive in a stride to its feeds.
    feedback: Gains,
}

impl Controller {
    /// `gain` is asked for a feed, a lag and a signal. The signals are the feeds, and then the inputs.
    pub fn new(feeds: usize, lags: usize, gain: impl Fn(usize, usize, usize) -> f64) -> Self {
        assert!(feeds <= MOST_FEEDS && lags <= ROOM_FOR_LAGS);
        let driving = Gains::new(feeds, lags, feeds + INPUTS, |feed, lag, signal| {
            if lag > 0 || signal >= feeds { gain(feed, lag, signal) } else { 0.0 }
        });
        // `[time][feed][clicked feed]`
        let mut echoes = [[[0.0; MOST_FEEDS]; MOST_FEEDS]; STRIDE];
        for (feed, clicked) in echoes[0].iter_mut().enumerate() {
            clicked[feed] = 1.0;
        }
        for (time, feed) in (1..STRIDE).flat_map(|time| (0..feeds).map(move |feed| (time, feed))) {
            for (lag, signal) in
                (1..=time.min(lags)).flat_map(|lag| (0..feeds).map(move |signal| (lag, signal)))
            {
                let (gain, earlier) = (gain(feed, lag, signal), echoes[time - lag][signal]);
                for (echo, earlier) in echoes[time][feed].iter_mut().zip(earlier) {
                    *echo += gain * earlier;
                }
            }
        }
        let feedback = Gains::new(feeds, STRIDE - 1, feeds, |feed, lag, signal| echoes[lag][feed][signal]);
        Self { feeds, driving, feedback }
    }

    pub fn feeds(&self) -> usize {
        self.feeds
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        self.driving.lags * (self.feeds + INPUTS)
    }

    /// Per input, the feeds that a click on it gives.
    pub fn impulse_responses(&self, frames: usize) -> [Planar; INPUTS] {
        std::array::from_fn(|input| {
            let mut click = Planar::zeros(INPUTS, frames);
            click[input][0] = 1.0;
            let mut feeds = Planar::zeros(self.feeds, frames);
            State::new(self.feeds, Isa::best()).process(self, &click, &mut feeds);
            feeds
        })
    }
}

/// The past feeds and inputs. Only `new` allocates.
pub struct State {
    isa: Isa,
    feeds: usize,
    /// The feeds, and then the inputs, oldest first.
    signals: Planar,
    /// Where the next frame goes.
    now: usize,
    /// Per feed, a stride of silence and then what is driven in the present stride.
    driven: Planar,
}

impl State {
    pub fn new(most_feeds: usize, isa: Isa) -> Self {
        let feeds = most_feeds.min(MOST_FEEDS);
        Self {
            isa,
            feeds,
            signals: Planar::zeros(feeds + INPUTS, 2 * KEPT),
            now: KEPT,
            driven: Planar::zeros(feeds, 2 * STRIDE),
        }
    }

    /// Comes to rest, with room for this controller's signals.
    pub fn restart(&mut self, controller: &Controller) {
        self.feeds = controller.feeds;
        self.now = KEPT;
        for signal in self.signals.iter_mut().take(self.feeds + INPUTS) {
            signal[..KEPT].fill(0.0);
        }
    }

    /// Becomes nearly what it would be had `controller` played all that `other` has heard.
    pub fn take_over(&mut self, other: &Self, controller: &Controller) {
        self.restart(controller);
        if self.feeds == other.feeds {
            for (signal, heard) in self.signals.iter_mut().zip(other.signals.iter()).take(self.feeds + INPUTS)
            {
                signal[..KEPT].copy_from_slice(&heard[other.now - KEPT..other.now]);
            }
            for start in (KEPT - REPLAYED..KEPT).step_by(STRIDE) {
                self.set_feeds(controller, start);
            }
        }
    }

    /// Reads the first two channels of `input`. Channels of `output` beyond the feeds are silent.
    pub fn process(&mut self, controller: &Controller, input: &Planar, output: &mut Planar) {
        output.clear();
        for done in (0..input.frames()).step_by(STRIDE) {
            let count = STRIDE.min(input.frames() - done);
            if self.now + STRIDE > self.signals.frames() {
                for signal in self.signals.iter_mut() {
                    signal.copy_within(self.now - KEPT..self.now, 0);
                }
                self.now = KEPT;
            }
            for (signal, input) in self.signals.iter_mut().skip(self.feeds).zip(input.iter().take(INPUTS)) {
                signal[self.now..][..count].copy_from_slice(&input[done..][..count]);
            }
            self.set_feeds(controller, self.now);
            for (output, feed) in output.iter_mut().zip(self.signals.iter().take(self.feeds)) {
                output[done..][..count].copy_from_slice(&feed[self.now..][..count]);
            }
            self.now += count;
        }
    }

    /// Sets a stride of the feeds from its inputs and all that is before it.
    fn set_feeds(&mut self, controller: &Controller, start: usize) {
        let Self { isa, feeds, signals, driven, .. } = self;
        for feed in signals.iter_mut().take(*feeds) {
            feed[start..][..STRIDE].fill(0.0);
        }
        dispatch!(*isa, |simd| {
            controller.driving.apply(simd, *feeds, (signals, start), (driven, STRIDE));
            controller.feedback.apply(simd, *feeds, (driven, STRIDE), (signals, start));
        });
    }
}
