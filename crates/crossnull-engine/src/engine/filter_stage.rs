//! Plays designed filters: the convolver or the H∞ controller, and then the delay lines that follow the head.

use super::channels::Channels;
use super::designed_filter::DesignedFilter;
use super::hinf_player::HinfPlayer;
use crate::design::Timing;
use crate::design::alignment::LONGEST_DELAY_S;
use crate::dsp::Planar;
use crate::dsp::convolver::Convolver;
use crate::dsp::delay::FractionalDelay;
use crate::dsp::simd::Isa;
use crate::geometry::Point;

/// From binaural or other content to feeds that are not yet corrected or limited. Owned by the audio thread.
pub struct FilterStage {
    pub convolver: Convolver<Box<DesignedFilter>>,
    pub hinf_player: HinfPlayer,
    lines: Vec<FractionalDelay>,
    delays_samples: Vec<f64>,
    /// From the loudspeakers to the head.
    pub flight_samples: f64,
    own_tail_samples: usize,
}

impl FilterStage {
    /// The convolver and the H∞ player must be restarted before it plays.
    pub fn new(timing: &Timing, channels: Channels, mut first: Box<DesignedFilter>) -> Self {
        let longest = (LONGEST_DELAY_S * timing.rate_hz) as usize;
        let Channels { inputs, outputs } = channels;
        Self {
            hinf_player: HinfPlayer::new(timing, channels, first.controller.take()),
            convolver: Convolver::new(timing.partitioning(), inputs, outputs, first),
            lines: (0..outputs).map(|_| FractionalDelay::new(longest, timing.block, Isa::best())).collect(),
            delays_samples: vec![0.0; outputs],
            flight_samples: 0.0,
            own_tail_samples: timing.block + timing.taps + longest + timing.lookahead,
        }
    }

    /// How long after the last input there can be output, with the engine's gathering and its limiter's delay.
    pub fn tail_samples(&self) -> usize {
        self.own_tail_samples + self.hinf_player.tail_samples()
    }

    /// Empties the delay lines. The convolver is cleared when it is restarted.
    pub fn clear(&mut self) {
        for line in &mut self.lines {
            line.clear();
        }
    }

    /// Sets where the delay lines will be at the end of the next block.
    pub fn aim(&mut self, head_m: Point) {
        self.flight_samples = self.convolver.current().alignment.delays(head_m, &mut self.delays_samples);
    }

    /// Takes the delay lines straight to what was aimed at.
    pub fn jump(&mut self) {
        for (line, &delay_samples) in self.lines.iter_mut().zip(&self.delays_samples) {
            line.jump_to(delay_samples);
        }
    }

    /// Overwrites `output` with one block, which [`Self::delay`] must get next.
    pub fn filter(&mut self, input: &Planar, output: &mut Planar) {
        self.convolver.process(input, output);
        self.hinf_player.process(input, output);
    }

    /// Passes one block through the delay lines.
    pub fn delay(&mut self, block: &mut Planar) {
        for ((line, &delay_samples), channel) in
            self.lines.iter_mut().zip(&self.delays_samples).zip(block.iter_mut())
        {
            line.process(channel, delay_samples);
        }
    }
}
