//! The input, delayed by the latency, faded in over the output.

use crate::dsp::delay::WholeDelay;
use crate::dsp::planar::Planar;
use crate::dsp::simd::crossfade;

const FADE_S: f64 = 0.01;

pub struct Bypass {
    delays: Vec<WholeDelay>,
    dry: Planar,
    /// The fade's length and how far it has come, in blocks.
    fade_blocks: u32,
    faded: u32,
}

impl Bypass {
    pub fn new(inputs: usize, block: usize, delay_samples: usize, rate_hz: f64) -> Self {
        Self {
            delays: (0..inputs).map(|_| WholeDelay::new(delay_samples)).collect(),
            dry: Planar::zeros(inputs, block),
            fade_blocks: (FADE_S * rate_hz / block as f64).ceil() as u32,
            faded: 0,
        }
    }

    pub fn clear(&mut self) {
        self.delays.iter_mut().for_each(WholeDelay::clear);
    }

    pub fn jump(&mut self, engaged: bool) {
        self.faded = if engaged { self.fade_blocks } else { 0 };
    }

    /// Only the first `channels` are programme; the rest, which may be microphones, stay out.
    #[inline(always)]
    pub fn record(&mut self, input: &Planar, channels: usize, engaged: bool) {
        for (index, (dry, delay)) in self.dry.iter_mut().zip(&mut self.delays).enumerate() {
            if index < channels && !engaged && self.faded == 0 {
                delay.absorb(&input[index]);
                continue;
            }
            if index < channels {
                dry.copy_from_slice(&input[index])
            } else {
                dry.fill(0.0)
            }
            delay.process(dry);
        }
    }

    #[inline(always)]
    pub fn mix(&mut self, output: &mut Planar, engaged: bool) {
        let from = self.faded;
        self.faded = if engaged { (from + 1).min(self.fade_blocks) } else { from.saturating_sub(1) };
        if from == 0 && self.faded == 0 {
            return;
        }
        let start = from as f32 / self.fade_blocks as f32;
        let step = (self.faded as f32 / self.fade_blocks as f32 - start) / output.frames() as f32;
        for (index, output) in output.iter_mut().enumerate() {
            match self.dry.iter().nth(index) {
                Some(dry) if from == self.faded => output.copy_from_slice(dry),
                Some(dry) => crossfade(output, dry, start, step),
                None => output
                    .iter_mut()
                    .zip(1i32..)
                    .for_each(|(sample, count)| *sample *= 1.0 - (start + step * count as f32)),
            }
        }
    }
}
