//! How the latency is spent, and how long the filters are.

use crate::dsp::convolver::Partitioning;
use crate::dsp::delay::LEAST_DELAY_SAMPLES;
use crate::dsp::simd::Isa;
use crate::dsp::spectrum::Grid;
use crate::setup::Latency;

/// All lengths are in samples. `latency = block + modelling_delay + alignment_delay + lookahead`.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Timing {
    pub choice: Latency,
    pub rate_hz: f64,
    /// 1 up to 50 kHz, 2 up to 100 kHz, and so on: lengths scale by it to last about as long at any rate.
    pub rate_multiple: usize,
    /// Host blocks are gathered into these.
    pub block: usize,
    /// The least time between designs, and the length of the shortest crossfade.
    pub period: usize,
    pub taps: usize,
    /// The design's transform. At low latency the filter is shorter, to drop pre-ringing that wraps round.
    pub design_size: usize,
    /// Where in the filter its main tap sits.
    pub modelling_delay: usize,
    /// A delay line's setting when all loudspeakers are equally far.
    pub alignment_delay: usize,
    /// The limiter's.
    pub lookahead: usize,
}

/// Crosstalk is cancelled up to here; above, the input plays as plain stereo.
pub fn top_hz(rate_hz: f64) -> f64 {
    (0.46 * rate_hz).min(20_000.0)
}

impl Timing {
    /// The lengths for this choice of latency at this rate.
    pub fn new(latency: Latency, rate_hz: f64) -> Self {
        let (latency_s, block, period, taps, slack_s) = match latency {
            Latency::Low => (0.005, 32, 256, 1280, 0.25e-3),
            Latency::Normal => (0.024, 128, 512, 2048, 1e-3),
            Latency::Long => (0.18, 128, 1024, 16384, 1e-3),
        };
        let rate_multiple = ((rate_hz / 50_000.0).ceil() as usize).next_power_of_two();
        let [block, period, taps, lookahead] = [block, period, taps, 32].map(|length| length * rate_multiple);
        let alignment_delay = LEAST_DELAY_SAMPLES + (slack_s * rate_hz).ceil() as usize;
        // Only rates far below 44.1 kHz need the floor, and exceed the stated latency.
        let modelling_delay =
            ((latency_s * rate_hz) as usize).saturating_sub(block + alignment_delay + lookahead).max(48);
        Self {
            choice: latency,
            rate_hz,
            rate_multiple,
            block,
            period,
            taps,
            design_size: taps.next_power_of_two(),
            modelling_delay,
            alignment_delay,
            lookahead,
        }
    }

    /// From an input to its main tap at the outputs, in samples.
    pub fn latency(&self) -> usize {
        self.block + self.modelling_delay + self.alignment_delay + self.lookahead
    }

    /// The least time between designs.
    pub fn period_s(&self) -> f64 {
        self.period as f64 / self.rate_hz
    }

    /// The highest frequency that is cancelled.
    pub fn top_hz(&self) -> f64 {
        top_hz(self.rate_hz)
    }

    /// The filters' bins up to [`Self::top_hz`].
    pub fn grid(&self) -> Grid {
        Grid::of_fft(self.rate_hz, self.design_size).up_to(self.top_hz())
    }

    /// How the convolver cuts up filters of this length on this processor.
    pub fn partitioning(&self) -> Partitioning {
        Partitioning::new(self.block, self.period, self.taps, Isa::best())
    }
}
