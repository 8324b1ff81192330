//! The long partitions of a long filter. Input gathered during one period is convolved during the
//! next, an equal share of the work per block, and played during the one after.

use super::filter::Filter;
use super::stage::{Partitions, Stage};
use crate::dsp::planar::Planar;
use crate::dsp::simd::crossfade;
use pulp::Simd;
use std::ops::Range;

/// The multiply-adds of an output pair are cut into this many tasks, each about as long as one FFT.
const SLICES: usize = 4;
const TASKS_PER_PAIR: usize = SLICES + 2;

pub struct Tail {
    stage: Stage,
    period: usize,
    /// The input of the last two periods, and of the present one.
    gathered: [Planar; 3],
    computing: Planar,
    playing: Planar,
    incoming: Vec<f32>,
    tasks_done: usize,
}

impl Tail {
    pub fn new(partitions: Partitions, inputs: usize, outputs: usize) -> Self {
        let period = partitions.block;
        Self {
            stage: Stage::new(partitions, inputs),
            period,
            gathered: [0; 3].map(|_| Planar::zeros(inputs, period)),
            computing: Planar::zeros(outputs, period),
            playing: Planar::zeros(outputs, period),
            incoming: vec![0.0; period],
            tasks_done: 0,
        }
    }

    pub fn forget(&mut self, inputs: Range<usize>) {
        for gathered in &mut self.gathered {
            inputs.clone().for_each(|input| gathered[input].fill(0.0));
        }
        self.stage.forget(inputs);
    }

    pub fn silence(&mut self) {
        self.computing.clear();
        self.playing.clear();
        self.tasks_done = 0;
    }

    /// Adds the tail to `output`, the block `position` samples into the period. `from` and `to` are
    /// the ends of the *next* period's fade.
    #[inline(always)]
    pub fn process<S: Simd>(
        &mut self,
        simd: S,
        (from, to): (&Filter, Option<&Filter>),
        (input, inputs): (&Planar, usize),
        position: usize,
        output: &mut Planar,
    ) {
        let block = position..position + input.frames();
        if position == 0 {
            self.gathered.rotate_left(1);
            std::mem::swap(&mut self.computing, &mut self.playing);
            self.computing.iter_mut().skip(from.outputs).for_each(|channel| channel.fill(0.0));
            self.stage.advance();
            self.tasks_done = 0;
        }
        for channel in 0..inputs {
            self.gathered[2][channel][block.clone()].copy_from_slice(&input[channel]);
        }
        for (output, tail) in output.iter_mut().zip(self.playing.iter()) {
            for (output, tail) in output.iter_mut().zip(&tail[block.clone()]) {
                *output += tail;
            }
        }

        let from_tasks = from.outputs.div_ceil(2) * TASKS_PER_PAIR;
        let to_tasks = to.map_or(0, |to| to.outputs.max(from.outputs).div_ceil(2) * TASKS_PER_PAIR);
        let due = ((inputs + from_tasks + to_tasks) * block.end).div_ceil(self.period);
        for task in self.tasks_done..due {
            if task < inputs {
                self.stage.record(simd, task, &self.gathered[0][task], &self.gathered[1][task]);
                continue;
            }
            let (filter, task, fading_in) = match (to, task - inputs) {
                (Some(to), task) if task >= from_tasks => (to, task - from_tasks, true),
                (_, task) => (from, task, false),
            };
            self.run_task(simd, filter, task, fading_in);
        }
        self.tasks_done = due;
    }

    #[inline(always)]
    fn run_task<S: Simd>(&mut self, simd: S, filter: &Filter, task: usize, fading_in: bool) {
        let (pair, step) = (task / TASKS_PER_PAIR, task % TASKS_PER_PAIR);
        if step < SLICES {
            if 2 * pair < filter.outputs {
                let bins = step * self.period / SLICES..(step + 1) * self.period / SLICES;
                self.stage.accumulate(simd, filter.pair_spectra(1, pair), filter.inputs, bins);
            }
            return;
        }
        let member = step - SLICES;
        let output = 2 * pair + member;
        if output >= self.computing.channels() {
            return;
        }
        let destination = if fading_in { &mut self.incoming } else { &mut self.computing[output] };
        if output < filter.outputs {
            self.stage.synthesise(simd, member, destination);
        } else {
            destination.fill(0.0);
        }
        if fading_in {
            crossfade(&mut self.computing[output], &self.incoming, 0.0, 1.0 / self.period as f32);
        }
    }
}
