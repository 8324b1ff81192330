//! A matrix of FIR filters, transformed and laid out for the convolver.

use super::Layout;
use super::stage::Partitions;
use super::transform::Transform;
use crate::dsp::planar::Planar;
use crate::dsp::simd::{Aligned, dispatch};
use pulp::Simd;
use std::ops::Range;

#[derive(Default)]
pub struct Filter {
    pub(super) inputs: usize,
    pub(super) outputs: usize,
    /// Per stage, one output pair after another.
    stages: [Aligned; 2],
}

impl Filter {
    /// Brings a share of the short partitions into this core's cache.
    pub fn warm(&self, share: Range<f32>) {
        let lines = self.stages[0].as_chunks::<16>().0;
        let [start, end] = [share.start, share.end].map(|share| (share * lines.len() as f32) as usize);
        std::hint::black_box(lines.iter().take(end).skip(start).fold(0, |any, line| any | line[0].to_bits()));
    }

    #[inline(always)]
    pub(super) fn pair_spectra(&self, stage: usize, pair: usize) -> &[f32] {
        let floats = self.stages[stage].len() / self.outputs.div_ceil(2);
        &self.stages[stage][pair * floats..][..floats]
    }
}

impl AsRef<Filter> for Filter {
    fn as_ref(&self) -> &Filter {
        self
    }
}

/// Turns taps into [`Filter`]s, away from the audio thread.
pub struct FilterWriter {
    layout: Layout,
    stages: Vec<(Partitions, Transform)>,
    partition: Vec<f32>,
    silence: Vec<f32>,
}

impl FilterWriter {
    pub fn new(layout: Layout) -> Self {
        let longest = layout.tail.unwrap_or(layout.head).block;
        Self {
            layout,
            stages: layout
                .stages()
                .map(|partitions| (partitions, Transform::new(partitions.block)))
                .collect(),
            partition: vec![0.0; longest],
            silence: vec![0.0; longest],
        }
    }

    /// Overwrites `filter`, reusing its memory. Channel `input * outputs + output` of `taps` is that path.
    pub fn write(&mut self, taps: &Planar, inputs: usize, filter: &mut Filter) {
        let outputs = taps.channels() / inputs;
        if (filter.inputs, filter.outputs) != (inputs, outputs) {
            *filter = Filter { inputs, outputs, ..Filter::default() };
            for (spectra, (partitions, _)) in filter.stages.iter_mut().zip(&self.stages) {
                *spectra = Aligned::zeros(outputs.div_ceil(2) * inputs * partitions.floats_per_pair());
            }
        }
        dispatch!(self.layout.isa, |simd| self.write_with(simd, taps, filter));
    }

    #[inline(always)]
    fn write_with<S: Simd>(&mut self, simd: S, taps: &Planar, filter: &mut Filter) {
        let (inputs, outputs) = (filter.inputs, filter.outputs);
        for (spectra, (partitions, transform)) in filter.stages.iter_mut().zip(&mut self.stages) {
            let Partitions { block, count, first_tap } = *partitions;
            let scaled = &mut self.partition[..block];
            for output in 0..outputs {
                let pair_start = output / 2 * inputs * partitions.floats_per_pair();
                for input in 0..inputs {
                    for (index, taps) in
                        taps[input * outputs + output][first_tap..].chunks(block).take(count).enumerate()
                    {
                        scaled[taps.len()..].fill(0.0);
                        for (scaled, tap) in scaled.iter_mut().zip(taps) {
                            *scaled = tap * (1.0 / block as f32);
                        }
                        transform.analyse(scaled, &self.silence);
                        let vector = 4 * (input * count + index) + 2 * (output % 2);
                        transform.scatter(
                            simd,
                            &mut spectra[pair_start + vector * S::F32_LANES..],
                            4 * inputs * count,
                        );
                    }
                }
            }
        }
    }
}
