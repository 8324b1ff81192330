//! A response that is smooth in frequency, computed on a coarser grid and interpolated.

use super::simd::{Isa, dispatch};
use super::spectrum::{C64, Grid, Spectrum};

/// Lagrange's weights for the midpoint of eight bins, from the nearest two outwards.
const WEIGHTS: [f64; REACH] = [1225.0 / 2048.0, -245.0 / 2048.0, 49.0 / 2048.0, -5.0 / 2048.0];
const REACH: usize = 4;

/// Interpolates a response from a coarse grid to a finer one.
pub struct Refiner {
    /// Each has twice the step of the one before.
    grids: Vec<Grid>,
}

impl Refiner {
    /// For `grid`, from as coarse a one as `longest_step_hz` allows.
    pub fn new(grid: Grid, longest_step_hz: f64) -> Self {
        let coarser = |fine: &Grid| {
            Some(Grid { step_hz: 2.0 * fine.step_hz, bins: fine.bins.div_ceil(2) + REACH })
                .filter(|coarse| coarse.step_hz <= longest_step_hz && coarse.bins < fine.bins)
        };
        Self { grids: std::iter::successors(Some(grid), coarser).collect() }
    }

    pub fn coarse(&self) -> Grid {
        self.grids[self.grids.len() - 1]
    }

    /// `response` is that of a real system, on [`Self::coarse`].
    pub fn refine(&self, response: Spectrum) -> Spectrum {
        self.grids.iter().rev().skip(1).fold(response, |coarse, fine| halve_step(&coarse, fine.bins))
    }
}

fn halve_step(coarse: &[C64], bins: usize) -> Spectrum {
    let mut padded = Vec::with_capacity(coarse.len() + REACH);
    padded.extend(coarse[1..REACH].iter().rev().map(C64::conj));
    padded.extend(coarse);
    padded[REACH - 1].im = 0.0;
    let mut fine = vec![C64::ZERO; bins.next_multiple_of(2)];
    dispatch!(Isa::best(), |_simd| {
        let (fours, rest) = fine.as_chunks_mut::<4>();
        // Two midpoints fill a vector.
        for (four, first) in fours.iter_mut().zip((0..).step_by(2)) {
            let near = &padded[first..][..2 * REACH + 1];
            let between = midpoints::<4>(near);
            *four = [
                near[REACH - 1],
                C64::new(between[0], between[1]),
                near[REACH],
                C64::new(between[2], between[3]),
            ];
        }
        if !rest.is_empty() {
            let near = &padded[2 * fours.len()..][..2 * REACH];
            let [re, im] = midpoints(near);
            rest.copy_from_slice(&[near[REACH - 1], C64::new(re, im)]);
        }
    });
    fine.truncate(bins);
    fine
}

/// The real and imaginary parts of `PARTS / 2` midpoints, the first of which follows bin `REACH - 1` of `near`.
#[inline(always)]
fn midpoints<const PARTS: usize>(near: &[C64]) -> [f64; PARTS] {
    let parts: &[f64] = bytemuck::cast_slice(near);
    let mut between = [0.0; PARTS];
    for (distance, weight) in WEIGHTS.into_iter().enumerate() {
        let below = &parts[2 * (REACH - 1 - distance)..][..PARTS];
        let above = &parts[2 * (REACH + distance)..][..PARTS];
        for part in 0..PARTS {
            between[part] += (below[part] + above[part]) * weight;
        }
    }
    between
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_short_delay_is_restored_at_every_bin() {
        for bins in [1, 9, 10, 11, 500, 6827] {
            let grid = Grid { step_hz: 3.0, bins };
            let refiner = Refiner::new(grid, 100.0);
            let refined = refiner.refine(refiner.coarse().delay(1.0, 5e-4));
            assert_eq!(refined.len(), bins);
            assert!(refined.iter().zip(grid.delay(1.0, 5e-4)).all(|(a, b)| (a - b).norm() < 1e-6), "{bins}");
            assert!(bins < 500 || refiner.coarse().step_hz == 96.0);
        }
    }
}
