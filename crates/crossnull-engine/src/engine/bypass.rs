//! Plain stereo on the layout's stereo pair, delayed like the filtered sound and faded in over it.

use super::output_stage::OutputSettings;
use crate::dsp::Planar;
use crate::dsp::delay::WholeDelay;
use crate::dsp::simd::crossfade;

const FADE_S: f64 = 0.01;

/// Keeps the dry signal and fades it in. Owned by the audio thread.
pub struct Bypass {
    delays: [WholeDelay; 2],
    /// Left, right, and silence for the other loudspeakers.
    dry: Planar,
    /// The fade's length and how far it has come, in blocks.
    fade_blocks: u32,
    faded: u32,
}

impl Bypass {
    /// The dry signal is delayed by `delay_samples`.
    pub fn new(block: usize, delay_samples: usize, rate_hz: f64) -> Self {
        Self {
            delays: [0; 2].map(|_| WholeDelay::new(delay_samples)),
            dry: Planar::zeros(3, block),
            fade_blocks: (FADE_S * rate_hz / block as f64).ceil() as u32,
            faded: 0,
        }
    }

    /// Drops all past input.
    pub fn clear(&mut self) {
        for delay in &mut self.delays {
            delay.clear();
        }
    }

    /// Ends any fade at once.
    pub fn jump(&mut self, engaged: bool) {
        self.faded = if engaged { self.fade_blocks } else { 0 };
    }

    /// Whether nothing of the filtered sound is left.
    pub fn is_complete(&self) -> bool {
        self.faded == self.fade_blocks
    }

    /// Call with every block of input, so that the dry signal is there when it is wanted.
    #[inline(always)]
    pub fn record(&mut self, input: &Planar, settings: &OutputSettings, engaged: bool) {
        let is_heard = engaged || self.faded > 0;
        for (side, (dry, delay)) in self.dry.iter_mut().zip(&mut self.delays).enumerate() {
            if !is_heard && settings.inputs == 2 {
                delay.absorb(&input[side]);
                continue;
            }
            if settings.inputs == 2 {
                dry.copy_from_slice(&input[side]);
            } else {
                dry.fill(0.0);
                let mixed = input.iter().zip(settings.plain_mix[side]).take(settings.inputs);
                for (channel, gain) in mixed.filter(|(_, gain)| *gain != 0.0) {
                    for (sum, sample) in dry.iter_mut().zip(channel) {
                        *sum += gain * sample;
                    }
                }
            }
            delay.process(dry);
        }
    }

    /// Fades `output` towards the dry signal while `engaged`, and back otherwise.
    #[inline(always)]
    pub fn mix(&mut self, output: &mut Planar, stereo_pair: [usize; 2], engaged: bool) {
        let from = self.faded;
        self.faded = if engaged { (from + 1).min(self.fade_blocks) } else { from.saturating_sub(1) };
        if from == 0 && self.faded == 0 {
            return;
        }
        let start = from as f32 / self.fade_blocks as f32;
        let step = (self.faded as f32 / self.fade_blocks as f32 - start) / output.frames() as f32;
        for (index, output) in output.iter_mut().enumerate() {
            let dry = &self.dry[stereo_pair.iter().position(|&speaker| speaker == index).unwrap_or(2)];
            if from == self.faded {
                output.copy_from_slice(dry);
            } else {
                crossfade(output, dry, start, step);
            }
        }
    }
}
