//! The places that a tracked listener goes to, and what a webcam makes of them.

use crate::dsp::gaussian;
use crate::scene::pose::Placement;
use std::f64::consts::{PI, SQRT_2};

pub const MOVES: usize = 12;
const REACH_M: f64 = 0.15;
const REACH_DEG: f64 = 15.0;
const HEIGHT_SPREAD_M: f64 = 0.02;
/// A webcam's standard deviations, and the error in its scale.
const JITTER: [f64; 6] = [0.0015, 0.0015, 0.0015, 0.5, 0.5, 0.5];
const SCALE_ERROR: f64 = 0.04;
/// By how much the prediction misses a seated listener who is in motion, beyond those errors.
const MISS_IN_MOTION: [f64; 6] = [0.003, 0.002, 0.001, 0.9, 0.6, 0.4];

/// Where the filter is for, if the tracker has the head at `tracked` but the head has moved on.
pub fn in_motion(tracked: Placement, index: usize) -> Placement {
    // Each axis misses both ways equally often, and in its own order.
    tracked.offset(std::array::from_fn(|axis| {
        let turn = ((2 * axis + 1) * index + axis) as f64 * 5.0 / MOVES as f64;
        MISS_IN_MOTION[axis] * SQRT_2 * (2.0 * PI * turn).cos()
    }))
}

/// Where the head is, and where the tracker says that it is. The moves cover a disc about `seat` evenly.
pub fn true_and_tracked(seat: Placement, index: usize) -> [Placement; 2] {
    let mut random = fastrand::Rng::with_seed(index as u64);
    let share = |step: usize| ((step * index) % MOVES) as f64 / MOVES as f64 + 0.5 / MOVES as f64;
    let range_m = REACH_M * share(1).sqrt();
    let (sin, cos) = (PI * (3.0 - 5f64.sqrt()) * index as f64).sin_cos();
    let height_m = HEIGHT_SPREAD_M * gaussian(&mut random);
    let moved = [range_m * cos, range_m * sin, height_m, REACH_DEG * (2.0 * share(5) - 1.0), 0.0, 0.0];
    let tracked = std::array::from_fn(|axis| {
        let scale = if random.bool() { 1.0 + SCALE_ERROR } else { 1.0 - SCALE_ERROR };
        moved[axis] * scale + JITTER[axis] * gaussian(&mut random)
    });
    [seat.offset(moved), seat.offset(tracked)]
}
