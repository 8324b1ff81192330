//! The least a case could cost with our partitions: its FFTs alone, plus its multiply-adds at the
//! rate this core reaches with everything in registers.

use super::{Case, INPUTS, Ours};
use crate::measure::{BLOCK, seconds};
use crossnull_engine::dsp::fft;
use crossnull_engine::dsp::simd::{Isa, dispatch, mul_add};
use pulp::Simd;
use rustfft::FftDirection;
use rustfft::num_complex::Complex32;
use std::hint::black_box;

const REPEATS: usize = 2000;

fn least_s(mut work: impl FnMut()) -> f64 {
    (0..20).map(|_| seconds(&mut work).0).fold(f64::INFINITY, f64::min) / REPEATS as f64
}

fn fft_s(size: usize) -> f64 {
    let plan = fft::complex32(size, FftDirection::Forward);
    let [mut from, mut to, mut scratch] =
        [size, size, plan.get_outofplace_scratch_len()].map(|size| vec![Complex32::ZERO; size]);
    least_s(|| {
        for _ in 0..REPEATS {
            plan.process_outofplace_with_scratch(&mut from, &mut to, &mut scratch);
        }
    })
}

/// Returns the multiply-adds in one repeat.
#[inline(always)]
fn multiply_add<S: Simd>(simd: S) -> usize {
    let factor = simd.splat_f32s(black_box(0.5));
    let mut sums = black_box([simd.splat_f32s(1.0); 12]);
    for _ in 0..16 * REPEATS {
        for sum in &mut sums {
            *sum = mul_add(simd, *sum, factor, factor);
        }
    }
    16 * black_box(sums).len() * S::F32_LANES
}

pub(super) fn nanoseconds(case: &Case) -> f64 {
    let mut count = 0;
    let multiply_add_s = least_s(|| count = dispatch!(Isa::best(), |simd| multiply_add(simd))) / count as f64;
    let stage_s = |(size, partitions): (usize, usize)| {
        let transforms = (INPUTS + case.outputs) as f64 * fft_s(size);
        let products = (4 * INPUTS * case.outputs * partitions * size) as f64 * multiply_add_s;
        (transforms + products) * BLOCK as f64 / size as f64
    };
    1e9 * Ours::partitioning(case).stages().map(|stage| stage_s((stage.block, stage.count))).sum::<f64>()
}
