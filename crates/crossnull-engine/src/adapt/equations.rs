//! Fujii's simultaneous equations as published. An auxiliary filter S learns the error P − CH between
//! the target sound field and the created one, and from it a better H follows without knowing C.

use crate::acoustics::matrix::{Matrix, difference, inverted, product};
use crate::acoustics::metrics::mean;
use crate::dsp::simd::{Isa, dispatch};
use crate::dsp::{fft, fir};

/// The adaptive filter from programme to error that Fujii's equations are solved from.
pub struct Auxiliary {
    /// `[ear][input]`, newest tap last.
    taps: [[Vec<f32>; 2]; 2],
}

/// What the residue in the auxiliary filter says is missing (sec. 6).
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Lacks {
    pub delay: bool,
    pub taps: bool,
}

impl Auxiliary {
    pub fn new(length: usize) -> Self {
        Self { taps: [0; 2].map(|_| [vec![0.0; length], vec![0.0; length]]) }
    }

    pub fn taps(&self) -> usize {
        self.taps[0][0].len()
    }

    /// Eq. 30 for each sample of `errors`. `programme` starts `taps() - 1` samples before them.
    pub fn adapt(&mut self, programme: [&[f32]; 2], errors: [&[f32]; 2], step: f32) {
        let length = self.taps();
        // A floor under the power keeps a pause in the programme from amplifying the noise.
        let floor = 0.02 * programme.iter().map(|input| fir::dot(input, input)).sum::<f32>() * length as f32
            / programme[0].len() as f32
            + 1e-12;
        dispatch!(Isa::best(), |_simd| {
            let mut power: f32 =
                programme.iter().map(|input| fir::dot(&input[..length - 1], &input[..length - 1])).sum();
            for time in 0..errors[0].len() {
                let past = programme.map(|input| &input[time..][..length]);
                power += past[0][length - 1].powi(2) + past[1][length - 1].powi(2);
                for (paths, errors) in self.taps.iter_mut().zip(errors) {
                    let correction = step
                        * (errors[time] - fir::dot(&paths[0], past[0]) - fir::dot(&paths[1], past[1]))
                        / power.max(floor);
                    for (taps, past) in paths.iter_mut().zip(past) {
                        for (tap, sample) in taps.iter_mut().zip(past) {
                            *tap += correction * sample;
                        }
                    }
                }
                power -= past[0][0].powi(2) + past[1][0].powi(2);
            }
        });
    }

    /// `[ear][input]` on the bins of an FFT of this size.
    pub fn response(&self, size: usize) -> Matrix {
        Matrix::from_fn(2, 2, |ear, input| {
            fft::forward(&self.taps[ear][input].iter().rev().copied().collect::<Vec<_>>(), size)
        })
    }

    /// Energy at the start is an echo ahead of the sound, and energy past the filter's `taps` is its cut-off tail.
    pub fn lacks(&self, taps: usize, path_length: usize) -> Lacks {
        let energies: Vec<f64> = (0..self.taps())
            .rev()
            .map(|tap| self.taps.as_flattened().iter().map(|taps| f64::from(taps[tap]).powi(2)).sum())
            .collect();
        let mut levels: Vec<f64> = energies.chunks(16).map(|chunk| mean(chunk.iter().copied())).collect();
        levels.sort_by(f64::total_cmp);
        let stands_out = |start: usize| {
            mean(energies.iter().skip(start).take(path_length).copied()) > 4.0 * levels[levels.len() / 2]
        };
        Lacks { delay: stands_out(0), taps: stands_out(taps) }
    }
}

/// Eq. 18 in this project's column order: H·(P − S)⁻¹·P.
pub fn improved(filter: &Matrix, target: &Matrix, auxiliary: &Matrix) -> Matrix {
    product(filter, &product(&inverted(&difference(target, auxiliary), 0.0), target))
}

/// A filter's modelling delay and length, in samples.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Sizes {
    pub delay: usize,
    pub taps: usize,
}

impl Sizes {
    /// Grows whichever is lacking, by `step`, up to `most`. What could not be mended is returned.
    pub fn mend(&mut self, lacks: Lacks, step: usize, most: Self) -> Lacks {
        let more_delay = if lacks.delay { step.min(most.delay.saturating_sub(self.delay)) } else { 0 };
        let wanted_taps = more_delay + if lacks.taps { step } else { 0 };
        let more_taps = wanted_taps.min(most.taps.saturating_sub(self.taps));
        *self = Self { delay: self.delay + more_delay, taps: self.taps + more_taps };
        Lacks { delay: lacks.delay && more_delay == 0, taps: lacks.taps && more_taps == 0 }
    }
}
