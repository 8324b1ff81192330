//! One H∞ controller, ready for the audio thread. It plays beside the inverse filter and takes over from it.

use crate::acoustics::range::range_m;
use crate::design::hinf::listening::Synthesis;
use crate::design::timing::Timing;
use crate::dsp::convolver::{Convolver, Filter, FilterWriter, Precision};
use crate::dsp::high_pass::HighPass;
use crate::dsp::interpolator::Interpolator;
use crate::dsp::planar::Planar;
use crate::dsp::simd::{Isa, crossfade};
use crate::dsp::state_space::Runner;
use crate::scene::pose::Point;
use crate::scene::setup::Setup;

const FADE_S: f64 = 0.03;

/// Plays one controller. Made on the synthesis thread, then owned by the audio thread.
pub struct HinfPlayer {
    /// The request that it answers.
    pub serial: u64,
    prefilter: Convolver<Filter>,
    prefiltered: Planar,
    runner: Runner,
    /// At the controller's rate.
    slow: Planar,
    interpolators: Option<[Interpolator; 2]>,
    /// Each loudspeaker's position, and its range at the design's pose.
    speakers: [(Point, f64); 2],
    gains: [f32; 2],
    /// Where the two low limits differ, each side gets the other's too, so that they stay alike.
    high_passes: [HighPass; 2],
    pub settle_samples: usize,
    /// It stays unheard until its state has caught up with the programme.
    unsettled: usize,
    /// The fade's length and how far it has come, in blocks.
    fade_blocks: usize,
    faded: usize,
}

impl HinfPlayer {
    pub fn new(serial: u64, synthesis: &Synthesis, setup: &Setup, timing: &Timing) -> Box<Self> {
        let mut filter = Filter::default();
        let inputs = synthesis.prefilter.inputs;
        FilterWriter::new(timing.partitioning()).write(
            &synthesis.prefilter.paths,
            inputs,
            Precision::Full,
            &mut filter,
        );
        let multiple = timing.rate_multiple;
        let positions = setup.speakers.positions();
        let slow_block = timing.block / multiple;
        let [left_hz, right_hz] = [0, 1].map(|index| setup.speakers.low_limit_hz(index));
        Box::new(Self {
            serial,
            prefilter: Convolver::new(timing.partitioning(), inputs, 4, filter),
            prefiltered: Planar::zeros(4, timing.block),
            runner: Runner::new(&synthesis.controller.system, slow_block.min(64), Isa::best()),
            slow: Planar::zeros(2, slow_block),
            interpolators: (multiple > 1).then(|| [0; 2].map(|_| Interpolator::new(multiple, slow_block))),
            speakers: [0, 1].map(|index| {
                (positions[index], range_m(positions[index], setup.placement().pose.position_m))
            }),
            gains: [1.0; 2],
            high_passes: [right_hz, left_hz]
                .map(|hz| HighPass::new(if left_hz == right_hz { 0.0 } else { hz }, timing.rate_hz)),
            settle_samples: synthesis.settle_samples,
            unsettled: synthesis.settle_samples,
            fade_blocks: (FADE_S * timing.rate_hz / timing.block as f64).ceil() as usize,
            faded: 0,
        })
    }

    /// With nothing sounding, rest is the right state, and no fade is needed.
    pub fn restart(&mut self) {
        self.prefilter.restart(None, drop);
        self.runner.clear();
        for high_pass in &mut self.high_passes {
            high_pass.clear();
        }
        for interpolator in self.interpolators.iter_mut().flatten() {
            interpolator.clear();
        }
        self.unsettled = 0;
        self.faded = self.fade_blocks;
    }

    pub fn is_heard(&self) -> bool {
        self.faded > 0
    }

    /// Fades the first two channels of `output` towards the controller's, or back if not `wanted`.
    pub fn process(&mut self, input: &Planar, output: &mut Planar, head_m: Point, wanted: bool) {
        let frames = input.frames();
        self.prefilter.process(input, &mut self.prefiltered);
        let multiple = frames / self.slow.frames();
        for (slow, fast) in self.slow.iter_mut().zip(self.prefiltered.iter()) {
            for (slow, fast) in slow.iter_mut().zip(fast.iter().step_by(multiple)) {
                *slow = *fast;
            }
        }
        self.runner.process(&mut self.slow);

        let from = self.faded;
        self.faded = if wanted && self.unsettled == 0 {
            (from + 1).min(self.fade_blocks)
        } else {
            from.saturating_sub(1)
        };
        self.unsettled = self.unsettled.saturating_sub(frames);
        // The delay lines follow the head's distance from each loudspeaker in time; this follows it in level.
        let [left, right] =
            self.speakers.map(|(position_m, designed_m)| range_m(position_m, head_m) / designed_m);
        let gains = [(left / right).sqrt() as f32, (right / left).sqrt() as f32];
        let mut channels = self.prefiltered.iter_mut();
        let [Some(left), Some(right), Some(plain_left), Some(plain_right)] = [0; 4].map(|_| channels.next())
        else {
            return;
        };
        for (index, (feed, plain)) in [(left, plain_left), (right, plain_right)].into_iter().enumerate() {
            match &mut self.interpolators {
                Some(interpolators) => interpolators[index].process(&self.slow[index], feed),
                None => feed.copy_from_slice(&self.slow[index]),
            }
            self.high_passes[index].process(feed);
            let gain = self.gains[index];
            let step = (gains[index] - self.gains[index]) / frames as f32;
            for ((sample, plain), count) in feed.iter_mut().zip(plain).zip(1i32..) {
                *sample = *sample * (gain + step * count as f32) + *plain;
            }
            let per_sample = (self.faded as f32 - from as f32) / (self.fade_blocks * frames) as f32;
            crossfade(&mut output[index], feed, from as f32 / self.fade_blocks as f32, per_sample);
        }
        self.gains = gains;
    }
}
