//! Fits a [`Remainder`] to what a path fails to predict of some chirps.

use super::observed::Observed;
use crate::acoustics::sway::kernel::{BAND, BINS, Kernel};
use crate::acoustics::sway::remainder::Remainder;
use crate::acoustics::sway::{Frame, SwayedPath};
use crate::dsp::spectrum::narrow;
use crate::dsp::{Smoother, smooth_step};
use nalgebra::{Cholesky, DMatrix, DVector, Dyn};
use rustfft::num_complex::Complex32;

/// The candidates for the noise's power over that of what can be learned. The last learns nothing.
const RIDGES: [f32; 7] = [0.01, 0.04, 0.16, 0.64, 2.5, 10.0, 1e4];
/// More chirps lie closer together, and can show finer detail. An arrival's gain is taken to be alike within this, over
/// the cube root of their number.
const ALIKE_M: f64 = 0.34;
/// A ridge is judged by leaving out each of this many chirps in turn.
const JUDGED: usize = 32;

/// One for each bin of the remainder.
pub type Ridges = [f32; BINS];

/// Some chirps, and what a path fails to predict of them.
pub struct Unexplained<'a> {
    frame: &'a Frame,
    alike_m: f64,
    /// Those that judge a ridge come last.
    chirps: Vec<&'a Observed>,
    kernel: Kernel,
    /// Chirps by bins.
    residual: DMatrix<Complex32>,
}

fn factorised(mut covariance: DMatrix<Complex32>, ridge: f32) -> Option<Cholesky<Complex32, Dyn>> {
    for index in 0..covariance.nrows() {
        covariance[(index, index)] = (covariance[(index, index)].re + ridge).into();
    }
    covariance.cholesky()
}

/// The share of the last values' power that is missed when each is predicted from all the other values. Only the
/// corner of the factor has to be inverted for that.
fn missed_share(factor: &DMatrix<Complex32>, values: &DVector<Complex32>) -> Option<f64> {
    let count = JUDGED.min(values.len());
    let first = values.len() - count;
    let corner = factor
        .view((first, first), (count, count))
        .solve_lower_triangular(&DMatrix::identity(count, count))?;
    let weights = corner.ad_mul(&factor.solve_lower_triangular(values)?.rows(first, count));
    let missed = weights
        .iter()
        .zip(corner.column_iter())
        .map(|(weight, column)| weight.norm_sqr() / column.norm_squared().powi(2));
    Some(f64::from(missed.sum::<f32>() / values.rows(first, count).norm_squared().max(1e-30)))
}

impl<'a> Unexplained<'a> {
    /// There is at least one of the `chirps`.
    pub fn new(path: &SwayedPath, frame: &'a Frame, chirps: &'a [Observed]) -> Self {
        let mut order: Vec<usize> = (0..chirps.len()).collect();
        order.sort_by_key(|index| index.is_multiple_of(chirps.len().div_ceil(JUDGED)));
        let chirps: Vec<&Observed> = order.into_iter().map(|index| &chirps[index]).collect();
        let stances: Vec<_> = chirps.iter().map(|chirp| chirp.stance).collect();
        let predicted: Vec<_> = stances.iter().map(|stance| path.response(frame, stance)).collect();
        let rest = |chirp: usize, bin: usize| narrow(chirps[chirp].heard[bin] - predicted[chirp][bin]);
        let residual = DMatrix::from_fn(chirps.len(), BINS, rest);
        let alike_m = ALIKE_M / (chirps.len() as f64).cbrt();
        Self {
            frame,
            alike_m,
            kernel: Kernel::new(&path.arrivals, frame, &stances, alike_m),
            chirps,
            residual,
        }
    }

    /// Those that best predict chirps that are left out, over an octave about each bin.
    pub fn ridges(&self) -> Ridges {
        let shares = |(bin, covariance): (usize, DMatrix<Complex32>)| {
            let values = self.residual.column(bin).into_owned();
            let share = |ridge| missed_share(factorised(covariance.clone(), ridge)?.l_dirty(), &values);
            RIDGES.map(|ridge| share(ridge).unwrap_or(2.0))
        };
        let mut shares: Vec<_> = self.kernel.covariances(self.frame).enumerate().map(shares).collect();
        Smoother::new(BINS, 1.0).apply(&mut shares);
        std::array::from_fn(|bin| {
            let best = shares[bin].into_iter().zip(RIDGES).min_by(|(a, _), (b, _)| a.total_cmp(b));
            best.map_or(f32::MAX, |(_, ridge)| ridge)
        })
    }

    /// It fades out towards the top of its band.
    pub fn remainder(&self, ridges: &Ridges) -> Remainder {
        let mut weights = vec![[Complex32::ZERO; BINS]; self.chirps.len()];
        for (bin, covariance) in self.kernel.covariances(self.frame).enumerate() {
            let Some(factor) = factorised(covariance, ridges[bin]) else { continue };
            let share = smooth_step(BAND.hz(bin), BAND.hz(BINS), 0.85 * BAND.hz(BINS)) as f32;
            for (weights, weight) in weights.iter_mut().zip(&factor.solve(&self.residual.column(bin))) {
                weights[bin] = weight * share;
            }
        }
        Remainder::new(self.alike_m, self.chirps.iter().map(|chirp| chirp.pose).collect(), weights)
    }
}
