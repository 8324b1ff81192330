//! H∞ synthesis that is quick enough to follow a head.
//!
//! With the past feeds and inputs as the state, the plant is a shift register. The Riccati equation of
//! the paper then has the same solution as a J-spectral factorisation, Π = W˜VW with W causal and of
//! minimum phase. Chandrasekhar's recursion finds that in time linear in the order, where doubling is cubic.

use crate::dsp::controller::{Controller, INPUTS, MOST_FEEDS};
use crate::dsp::lanes::{LANES, Reals};
use crate::dsp::simd::{Isa, dispatch};
use anyhow::{Context, Result, bail, ensure};
use nalgebra::DMatrix;

const MOST_STEPS: usize = 16_384;
const STEPS_PER_CHECK: usize = 16;
/// It has converged once the energy that is left to change the factor is below this.
const SETTLED: f64 = 1e-8;
const NO_SOLUTION: &str = "the Riccati equation has no stabilising solution";
const MOST_WIDTH: usize = MOST_FEEDS + INPUTS;

/// Π = G˜JG, the cost of the feeds and inputs less γ² times the inputs' power, as one matrix per lag from 0 on.
pub struct Cost {
    /// The signals: the feeds, and then the inputs.
    width: usize,
    lags: usize,
    /// `[row][lag * width + column]`, with room for the recursion to read past the end.
    rows: Vec<Vec<f64>>,
}

impl Cost {
    /// For this many feeds, over this many lags.
    pub fn zeros(feeds: usize, lags: usize) -> Self {
        let width = feeds + INPUTS;
        let length = ((lags + 1) * width).next_multiple_of(LANES) + width;
        Self { width, lags, rows: vec![vec![0.0; length]; width] }
    }

    /// Adds the correlation of two signals, whose negative lags wrap round its end.
    pub fn add(&mut self, row: usize, column: usize, correlation: &[f64]) {
        for lag in 0..=self.lags {
            self.rows[row][lag * self.width + column] += correlation[lag];
            if row != column {
                self.rows[column][lag * self.width + row] +=
                    correlation[(correlation.len() - lag) % correlation.len()];
            }
        }
    }

    /// The central controller: it keeps the feeds' rows of VW at zero.
    pub fn controller(self) -> Result<Controller> {
        let [width, lags, feeds] = [self.width, self.lags, self.width - INPUTS];
        let factor = self.factorised()?;
        let first = at_lag(&factor, 0);
        let inverse = first.view((0, 0), (feeds, feeds)).cholesky().context(NO_SOLUTION)?.inverse();
        // Once the feeds have answered it, any input must lower the cost.
        let shared = first.view((0, feeds), (feeds, INPUTS));
        let gained = shared.transpose() * &inverse * shared - first.view((feeds, feeds), (INPUTS, INPUTS));
        gained.cholesky().context(NO_SOLUTION)?;
        Ok(Controller::new(feeds, lags, |feed, lag, signal| {
            -(0..feeds).map(|row| inverse[(feed, row)] * factor[row][lag * width + signal]).sum::<f64>()
        }))
    }

    /// VW, laid out as the cost is.
    fn factorised(self) -> Result<Vec<Vec<f64>>> {
        let width = self.width;
        let mut forward = self.rows.clone();
        // What the backward predictor leaves unexplained, from lag 1 on.
        let mut residual = self.rows;
        let mut backward_cost = at_lag(&forward, 0);
        for step in 0..MOST_STEPS {
            if step % STEPS_PER_CHECK == 0 {
                let left: f64 =
                    residual.iter().flat_map(|row| &row[width..]).map(|entry| entry * entry).sum();
                ensure!(left.is_finite(), NO_SOLUTION);
                if left < SETTLED {
                    return Ok(forward);
                }
            }
            let next = at_lag(&residual, 1);
            let inverses = backward_cost.clone().try_inverse().zip(at_lag(&forward, 0).try_inverse());
            let (backward_inverse, forward_inverse) = inverses.context(NO_SOLUTION)?;
            let forward_gain = next.transpose() * backward_inverse;
            let backward_gain = &next * forward_inverse;
            backward_cost -= &backward_gain * next.transpose();
            dispatch!(Isa::best(), |_simd| reflect(
                &mut forward,
                &mut residual,
                &forward_gain,
                &backward_gain
            ));
        }
        bail!("it would ring for too long")
    }
}

fn at_lag(rows: &[Vec<f64>], lag: usize) -> DMatrix<f64> {
    DMatrix::from_fn(rows.len(), rows.len(), |row, column| rows[row][lag * rows.len() + column])
}

#[inline(always)]
fn lanes(values: &[f64], first: usize) -> Reals {
    let values = &values[first..][..LANES];
    Reals::from_fn(|lane| values[lane])
}

/// Takes from each of the two what the other explains, and moves the residual a lag earlier.
#[inline(always)]
fn reflect(
    forward: &mut [Vec<f64>],
    residual: &mut [Vec<f64>],
    forward_gain: &DMatrix<f64>,
    backward_gain: &DMatrix<f64>,
) {
    match forward.len() {
        4 => reflect_rows::<4>(forward, residual, forward_gain, backward_gain),
        5 | 6 => reflect_rows::<6>(forward, residual, forward_gain, backward_gain),
        _ => reflect_rows::<MOST_WIDTH>(forward, residual, forward_gain, backward_gain),
    }
}

/// For at most `ROWS` rows. With that fixed, the loops unroll.
#[inline(always)]
fn reflect_rows<const ROWS: usize>(
    forward: &mut [Vec<f64>],
    residual: &mut [Vec<f64>],
    forward_gain: &DMatrix<f64>,
    backward_gain: &DMatrix<f64>,
) {
    let width = forward.len();
    let [forward_gain, backward_gain] = [forward_gain, backward_gain].map(padded::<ROWS>);
    let length = forward[0].len() - width;
    let [mut forwards, mut residuals] = [[Reals::default(); ROWS]; 2];
    for first in (0..length).step_by(LANES) {
        for row in 0..width.min(ROWS) {
            forwards[row] = lanes(&forward[row], first);
            residuals[row] = lanes(&residual[row], first + width);
        }
        for row in 0..width.min(ROWS) {
            let [mut kept, mut left] = [forwards[row], residuals[row]];
            for other in 0..ROWS {
                kept = kept - Reals::splat(forward_gain[row][other]) * residuals[other];
                left = left - Reals::splat(backward_gain[row][other]) * forwards[other];
            }
            forward[row][first..][..LANES].copy_from_slice(&kept.0);
            residual[row][first..][..LANES].copy_from_slice(&left.0);
        }
    }
}

fn padded<const ROWS: usize>(matrix: &DMatrix<f64>) -> [[f64; ROWS]; ROWS] {
    std::array::from_fn(|row| std::array::from_fn(|column| matrix.get((row, column)).copied().unwrap_or(0.0)))
}
