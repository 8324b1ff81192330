//! A state-space controller whose state is the past feeds and inputs: u = Fx + Dw, and x shifts both in.
//!
//! That state means the same to every controller, so one can take over from another without starting from rest.

use super::planar::Planar;
use super::simd::{Isa, dispatch};

pub const INPUTS: usize = 2;
pub const MOST_FEEDS: usize = 8;
pub const MOST_LAGS: usize = 896;
/// A controller that takes over first plays this many past samples again, unheard, to make the state its own.
const REPLAYED: usize = 128;
/// Products are summed this many at a time.
const PANEL: usize = 32;
const KEPT: usize = MOST_LAGS + REPLAYED + PANEL;
/// Smaller feeds are zeroed before they can become denormal, which is slow.
const NEGLIGIBLE: f32 = 1e-25;

/// The gains F and D. Made on the designer thread.
#[derive(Default)]
pub struct Controller {
    feeds: usize,
    lags: usize,
    /// Per feed, in the order of a [`State`]'s signals, padded at the old end to whole panels.
    gains: Vec<Vec<f32>>,
}

impl Controller {
    /// `gain` is asked for a feed, a lag and a signal. The signals are the feeds, and then the inputs.
    pub fn new(feeds: usize, lags: usize, gain: impl Fn(usize, usize, usize) -> f64) -> Self {
        assert!(feeds <= MOST_FEEDS && lags <= MOST_LAGS);
        let width = feeds + INPUTS;
        let length = ((lags + 1) * width).next_multiple_of(PANEL);
        let row = |feed: usize| {
            let mut row = vec![0.0; length];
            for (lag, signal) in (0..=lags).flat_map(|lag| (0..width).map(move |signal| (lag, signal))) {
                let value = if lag > 0 || signal >= feeds { gain(feed, lag, signal) } else { 0.0 };
                row[length - (lag + 1) * width + signal] =
                    if value.abs() > 1e-12 { value as f32 } else { 0.0 };
            }
            row
        };
        Self { feeds, lags, gains: (0..feeds).map(row).collect() }
    }

    pub fn feeds(&self) -> usize {
        self.feeds
    }

    /// The number of states.
    pub fn order(&self) -> usize {
        self.lags * (self.feeds + INPUTS)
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

    /// Sets the feeds of the last frame of `signals` from all that is before them.
    #[inline(always)]
    fn step(&self, signals: &mut [f32]) {
        let mut feeds = [0.0; MOST_FEEDS];
        for (feed, gains) in feeds.iter_mut().zip(&self.gains) {
            let sum = dot(gains, &signals[signals.len() - gains.len()..]);
            *feed = if sum.abs() > NEGLIGIBLE { sum } else { 0.0 };
        }
        let frame = signals.len() - self.feeds - INPUTS;
        for (signal, feed) in signals[frame..][..self.feeds].iter_mut().zip(feeds) {
            *signal = feed;
        }
    }
}

#[inline(always)]
fn dot(first: &[f32], second: &[f32]) -> f32 {
    let mut sums = [0.0; PANEL];
    for (first, second) in first.as_chunks::<PANEL>().0.iter().zip(second.as_chunks::<PANEL>().0) {
        for lane in 0..PANEL {
            sums[lane] += first[lane] * second[lane];
        }
    }
    for half in [16, 8, 4, 2, 1] {
        for lane in 0..half {
            sums[lane] += sums[lane + half];
        }
    }
    sums[0]
}

/// The past feeds and inputs, a frame at a time, oldest first. Only `new` allocates.
pub struct State {
    isa: Isa,
    width: usize,
    signals: Vec<f32>,
    /// How many frames of `signals` are in use.
    frames: usize,
}

impl State {
    pub fn new(most_feeds: usize, isa: Isa) -> Self {
        let width = most_feeds.min(MOST_FEEDS) + INPUTS;
        Self { isa, width, signals: vec![0.0; 2 * KEPT * width], frames: KEPT }
    }

    /// Comes to rest, with room for this controller's signals.
    pub fn restart(&mut self, controller: &Controller) {
        self.width = controller.feeds + INPUTS;
        self.frames = KEPT;
        self.signals[..KEPT * self.width].fill(0.0);
    }

    /// Becomes nearly what it would be had `controller` played all that `other` has heard.
    pub fn take_over(&mut self, other: &Self, controller: &Controller) {
        self.restart(controller);
        let width = self.width;
        if width == other.width {
            self.signals[..KEPT * width]
                .copy_from_slice(&other.signals[(other.frames - KEPT) * width..][..KEPT * width]);
            dispatch!(self.isa, |_simd| {
                for frame in KEPT - REPLAYED..KEPT {
                    controller.step(&mut self.signals[..(frame + 1) * width]);
                }
            });
        }
    }

    /// Reads the first two channels of `input`. Channels of `output` beyond the feeds are silent.
    pub fn process(&mut self, controller: &Controller, input: &Planar, output: &mut Planar) {
        let [width, feeds] = [self.width, controller.feeds];
        output.clear();
        dispatch!(self.isa, |_simd| {
            for (time, (&left, &right)) in input[0].iter().zip(&input[1]).enumerate() {
                if self.frames == 2 * KEPT {
                    self.signals.copy_within(KEPT * width..2 * KEPT * width, 0);
                    self.frames = KEPT;
                }
                let frame = self.frames * width;
                self.frames += 1;
                self.signals[frame + feeds..][..INPUTS].copy_from_slice(&[left, right]);
                controller.step(&mut self.signals[..frame + width]);
                for feed in 0..feeds {
                    output[feed][time] = self.signals[frame + feed];
                }
            }
        });
    }
}
