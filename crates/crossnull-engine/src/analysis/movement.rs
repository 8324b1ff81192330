//! The places that a tracked listener goes to, and what a webcam makes of them.

use crate::dsp::gaussian;
use crate::geometry::{Placement, Pose};
use std::f64::consts::PI;

pub const MOVES: usize = 12;
const REACH_M: f64 = 0.15;
const REACH_DEG: f64 = 15.0;
const HEIGHT_SPREAD_M: f64 = 0.02;
/// A webcam's standard deviations, and the error in its scale.
const JITTER: [f64; 6] = [0.0015, 0.0015, 0.0015, 0.5, 0.5, 0.5];
const SCALE_ERROR: f64 = 0.04;
/// A seated listener is under way for about a third of the time, and the prediction then misses by this much more.
/// The size is set by the simulated listeners in motion; see `docs/results.md`.
const MOVES_PER_MISS: usize = 3;
const MISS_IN_MOTION: [f64; 6] = [0.007, 0.0046, 0.0023, 2.1, 1.4, 0.9];
/// Each axis misses both ways equally often.
const MISS_SIGNS: [[f64; 6]; 4] = [
    [1.0, 1.0, 1.0, 1.0, 1.0, 1.0],
    [-1.0, 1.0, -1.0, -1.0, -1.0, 1.0],
    [1.0, -1.0, -1.0, 1.0, -1.0, -1.0],
    [-1.0, -1.0, 1.0, -1.0, 1.0, -1.0],
];

/// Where the filter is for, if the tracker has the head at `tracked` and the head may have moved on.
pub fn in_motion(tracked: Placement, index: usize) -> Placement {
    if !index.is_multiple_of(MOVES_PER_MISS) {
        return tracked;
    }
    let signs = MISS_SIGNS[index / MOVES_PER_MISS % MISS_SIGNS.len()];
    tracked.offset(Pose::from_fn(|axis| signs[axis] * MISS_IN_MOTION[axis]))
}

/// Where the head is, and where the tracker says that it is. The moves cover a disc about `seat` evenly.
pub fn true_and_tracked(seat: Placement, index: usize) -> [Placement; 2] {
    let mut random = fastrand::Rng::with_seed(index as u64);
    let share = |step: usize| ((step * index) % MOVES) as f64 / MOVES as f64 + 0.5 / MOVES as f64;
    let range_m = REACH_M * share(1).sqrt();
    let (sin, cos) = (PI * (3.0 - 5f64.sqrt()) * index as f64).sin_cos();
    let height_m = HEIGHT_SPREAD_M * gaussian(&mut random);
    let moved =
        Pose::from([range_m * cos, range_m * sin, height_m, REACH_DEG * (2.0 * share(5) - 1.0), 0.0, 0.0]);
    let tracked = Pose::from_fn(|axis| {
        let scale = if random.bool() { 1.0 + SCALE_ERROR } else { 1.0 - SCALE_ERROR };
        moved[axis] * scale + JITTER[axis] * gaussian(&mut random)
    });
    [seat.offset(moved), seat.offset(tracked)]
}
