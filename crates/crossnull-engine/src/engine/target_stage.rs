//! The user's target response, convolved ahead of the canceller. It does not depend on the head, so
//! it can be seconds long at no cost to a redesign.

use super::channels::Channels;
use crate::acoustics::Responses;
use crate::design::Timing;
use crate::dsp::Planar;
use crate::dsp::convolver::{Convolver, Filter, FilterWriter, Partitioning, Precision};
use crate::dsp::simd::{Isa, crossfade};
use anyhow::{Result, ensure};

const FADE_S: f64 = 0.02;

/// One target response, made on the designer thread for the audio thread. With no response, it passes its input on.
#[derive(Default)]
pub struct TargetConvolver {
    convolver: Option<Convolver<Filter>>,
    taps: usize,
}

impl TargetConvolver {
    /// Fails if the response is for more inputs than there are.
    pub fn new(target: Option<&Responses>, timing: &Timing, channels: Channels) -> Result<Box<Self>> {
        let Some(target) = target else { return Ok(Box::default()) };
        let taps = target.at_rate(timing.rate_hz);
        let inputs = target.taps.channels() / 2;
        ensure!(
            inputs <= channels.inputs,
            "the target response is for {inputs} inputs, but there are {}: use a wider variant of the plugin",
            channels.inputs
        );
        let partitioning = Partitioning::new(timing.block, 16 * timing.block, taps.frames(), Isa::best());
        let mut filter = Filter::default();
        FilterWriter::new(partitioning).write(&taps, inputs, Precision::Full, &mut filter);
        // It fills every channel that the canceller might read: the two ears, and silence.
        let convolver = Convolver::new(partitioning, inputs, channels.inputs, filter);
        Ok(Box::new(Self { convolver: Some(convolver), taps: taps.frames() }))
    }

    fn process(&mut self, input: &Planar, output: &mut Planar) {
        match &mut self.convolver {
            Some(convolver) => convolver.process(input, output),
            None => {
                for (output, input) in output.iter_mut().zip(input.iter()) {
                    output.copy_from_slice(input);
                }
            }
        }
    }

    fn inputs(&self) -> usize {
        self.convolver.as_ref().map_or(0, Convolver::inputs_in_use)
    }
}

/// Plays the target response, and fades from one to the next. Owned by the audio thread.
pub struct TargetStage {
    target: Box<TargetConvolver>,
    leaving: Option<Box<TargetConvolver>>,
    /// The fade's length and how far it has come, in blocks.
    fade_blocks: usize,
    faded: usize,
    outputs: [Planar; 2],
    silence: Vec<f32>,
}

impl TargetStage {
    /// With no target response.
    pub fn new(timing: &Timing, inputs: usize) -> Self {
        Self {
            target: Box::default(),
            leaving: None,
            fade_blocks: (FADE_S * timing.rate_hz / timing.block as f64).ceil() as usize,
            faded: 0,
            outputs: [0; 2].map(|_| Planar::zeros(inputs, timing.block)),
            silence: vec![0.0; timing.block],
        }
    }

    /// How many inputs it reads, or 0 with no target response.
    pub fn inputs(&self) -> usize {
        self.target.inputs().max(self.leaving.as_ref().map_or(0, |target| target.inputs()))
    }

    /// The length of the target response.
    pub fn tail_samples(&self) -> usize {
        self.target.taps
    }

    /// Drops all past input, and ends any fade.
    pub fn clear(&mut self) {
        if let Some(convolver) = &mut self.target.convolver {
            convolver.restart(None, drop);
        }
        self.faded = self.fade_blocks;
    }

    /// Takes the target that `next` gives, unless it is busy fading. Returns one that it is done with.
    pub fn exchange(
        &mut self,
        at_once: bool,
        next: impl FnOnce() -> Option<Box<TargetConvolver>>,
    ) -> Option<Box<TargetConvolver>> {
        if self.leaving.is_some() && !at_once && self.faded < self.fade_blocks {
            return None;
        }
        let done = self.leaving.take();
        if let Some(next) = next() {
            self.leaving = Some(std::mem::replace(&mut self.target, next));
            self.faded = if at_once { self.fade_blocks } else { 0 };
        }
        done
    }

    /// Leaves the two ears in the first channels of `input`, and silence in the rest.
    pub fn process(&mut self, input: &mut Planar) {
        let [output, old] = &mut self.outputs;
        match self.leaving.as_mut().filter(|_| self.faded < self.fade_blocks) {
            // The new target has heard nothing yet, so it is its input that fades in.
            Some(leaving) => {
                let start = self.faded as f32 / self.fade_blocks as f32;
                let step = 1.0 / (self.fade_blocks * input.frames()) as f32;
                self.faded += 1;
                leaving.process(input, old);
                for channel in old.iter_mut() {
                    crossfade(channel, &self.silence, start, step);
                }
                for channel in input.iter_mut() {
                    crossfade(channel, &self.silence, 1.0 - start, -step);
                }
                self.target.process(input, output);
                for (new, old) in output.iter_mut().flatten().zip(old.iter().flatten()) {
                    *new += old;
                }
            }
            None if self.target.convolver.is_some() => self.target.process(input, output),
            None => return,
        }
        for (input, output) in input.iter_mut().zip(output.iter()) {
            input.copy_from_slice(output);
        }
    }
}
