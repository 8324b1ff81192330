//! Contenders that run on this thread.

use super::{Case, Contender, INPUTS};
use crate::measure::{BLOCK, cpu_s};
use anyhow::Result;
use crossnull_engine::dsp::Planar;
use crossnull_engine::dsp::convolver::{Convolver, Filter, FilterWriter, Partitioning, Precision};
use crossnull_engine::dsp::simd::Isa;
use fft_convolver::{FFTConvolver, TwoStageFFTConvolver};

fn play(case: &Case, mut process: impl FnMut(&Planar, &mut Planar)) -> (Planar, f64) {
    let frames = case.signal.frames();
    let mut input = Planar::zeros(INPUTS, BLOCK);
    let mut output = Planar::zeros(case.outputs, BLOCK);
    let mut step = |start: usize, output: &mut Planar| {
        for (to, from) in input.iter_mut().zip(case.signal.iter()) {
            to.copy_from_slice(&from[start..][..BLOCK]);
        }
        process(&input, std::hint::black_box(output));
    };
    let mut result = Planar::zeros(case.outputs, frames);
    for start in (0..frames).step_by(BLOCK) {
        step(start, &mut output);
        for (to, from) in result.iter_mut().zip(output.iter()) {
            to[start..][..BLOCK].copy_from_slice(from);
        }
    }
    let start_s = cpu_s(libc::RUSAGE_SELF);
    for block in 0..case.timed_blocks() {
        step(block * BLOCK % frames, &mut output);
    }
    (result, 1e9 * (cpu_s(libc::RUSAGE_SELF) - start_s) / case.timed_blocks() as f64)
}

pub struct Ours;

impl Ours {
    pub(super) fn partitioning(case: &Case) -> Partitioning {
        Partitioning::new(BLOCK, 1024, case.taps.frames(), Isa::best())
    }

    fn convolver(case: &Case) -> Convolver<Filter> {
        let mut filter = Filter::default();
        FilterWriter::new(Self::partitioning(case)).write(&case.taps, INPUTS, Precision::Full, &mut filter);
        Convolver::new(Self::partitioning(case), INPUTS, case.outputs, filter)
    }
}

impl Contender for Ours {
    fn name(&self) -> String {
        "crossnull".into()
    }

    fn run(&self, case: &Case) -> Result<(Planar, f64)> {
        let mut convolver = Self::convolver(case);
        Ok(play(case, |input, output| {
            if convolver.at_period_start() {
                convolver.start_period(None);
            }
            convolver.process(input, output);
        }))
    }
}

pub struct FftConvolver;

impl FftConvolver {
    /// The crate convolves one channel, so each path has a convolver of its own.
    fn play_paths<T>(
        case: &Case,
        mut paths: Vec<T>,
        process: impl Fn(&mut T, &[f32], &mut [f32]),
    ) -> (Planar, f64) {
        let mut part = [0.0; BLOCK];
        play(case, |input, output| {
            output.clear();
            for (index, path) in paths.iter_mut().enumerate() {
                process(path, &input[index / case.outputs], &mut part);
                for (sum, part) in output[index % case.outputs].iter_mut().zip(&part) {
                    *sum += part;
                }
            }
        })
    }
}

impl Contender for FftConvolver {
    fn name(&self) -> String {
        "fft-convolver".into()
    }

    /// Its uniform convolver for short filters and its two-stage one for long, each being the faster there.
    fn run(&self, case: &Case) -> Result<(Planar, f64)> {
        let mut uniform = Vec::new();
        let mut two_stage = Vec::new();
        for taps in case.taps.iter() {
            uniform.push_mut(FFTConvolver::default()).init(BLOCK, taps)?;
            two_stage.push_mut(TwoStageFFTConvolver::default()).init_default(BLOCK, taps)?;
        }
        Ok(if case.taps.frames() <= 2048 {
            Self::play_paths(case, uniform, |path, input, output| _ = path.process(input, output))
        } else {
            Self::play_paths(case, two_stage, |path, input, output| _ = path.process(input, output))
        })
    }
}
