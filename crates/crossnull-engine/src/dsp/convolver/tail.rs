//! The long partitions of a long filter. Input gathered during one period is convolved during the
//! next, an equal share of the work per block, and played during the one after.

use super::filter::Filter;
use super::partitioning::Partitions;
use super::stage::Stage;
use crate::dsp::Planar;
use pulp::Simd;
use std::ops::Range;

/// The multiply-adds are cut into this many tasks per output, each about as long as one FFT.
const SLICES: usize = 2;

/// The long partitions, whose work is spread over a period's blocks.
pub struct Tail {
    stage: Stage,
    period: usize,
    /// The input of the last two periods, and of the present one.
    gathered: [Planar; 3],
    computing: Planar,
    playing: Planar,
    tasks_done: usize,
}

impl Tail {
    pub fn new(partitions: Partitions, inputs: usize, outputs: usize) -> Self {
        let period = partitions.block;
        Self {
            stage: Stage::new(partitions, inputs, outputs),
            period,
            gathered: [0; 3].map(|_| Planar::zeros(inputs, period)),
            computing: Planar::zeros(outputs, period),
            playing: Planar::zeros(outputs, period),
            tasks_done: 0,
        }
    }

    pub fn forget(&mut self, inputs: Range<usize>) {
        for gathered in &mut self.gathered {
            for input in inputs.clone() {
                gathered[input].fill(0.0);
            }
        }
        self.stage.forget(inputs);
    }

    pub fn silence(&mut self) {
        self.computing.clear();
        self.playing.clear();
        self.tasks_done = 0;
    }

    /// Adds the tail to `output`, the block `position` samples into the period. `filters` are the
    /// ends of the *next* period's fade, or the one that will play alone.
    #[inline(always)]
    pub fn process<S: Simd>(
        &mut self,
        simd: S,
        filters: &[&Filter],
        (input, inputs): (&Planar, usize),
        position: usize,
        output: &mut Planar,
    ) {
        let block = position..position + input.frames();
        let outputs = filters.iter().map(|filter| filter.outputs).max().unwrap_or(0);
        if position == 0 {
            self.gathered.rotate_left(1);
            std::mem::swap(&mut self.computing, &mut self.playing);
            for channel in self.computing.iter_mut().skip(outputs) {
                channel.fill(0.0);
            }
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

        let slices = SLICES * outputs;
        let vectors = self.period / S::F32_LANES;
        let due = ((inputs + slices + outputs) * block.end).div_ceil(self.period);
        for task in self.tasks_done..due {
            if task < inputs {
                self.stage.record(simd, task, &self.gathered[0][task], &self.gathered[1][task]);
            } else if task < inputs + slices {
                let [start, end] = [task, task + 1].map(|task| (task - inputs) * vectors / slices);
                self.stage.accumulate(simd, filters, start..end);
            } else if let Some(output) = self.computing.iter_mut().enumerate().nth(task - inputs - slices) {
                self.stage.synthesise(filters, output, (0.0, 1.0 / self.period as f32));
            }
        }
        self.tasks_done = due;
    }
}
