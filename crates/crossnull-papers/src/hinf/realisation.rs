//! A state-space model from an impulse response, by the singular values of its Hankel matrix (Samejima sec. 4.1).

use crate::hinf::state_space::StateSpace;
use anyhow::{Result, anyhow};
use crossnull_engine::dsp::power_db;
use faer::{Mat, Side};

/// A model whose states are in falling order of importance, so that any first part of it is a model too.
pub struct Realisation {
    markov: Vec<Mat<f64>>,
    full: StateSpace,
}

impl Realisation {
    /// `markov` is one square matrix per sample. The first, which sound has no time to reach, is taken as zero.
    pub fn new(markov: Vec<Mat<f64>>, most_states: usize) -> Result<Self> {
        let width = markov[0].ncols();
        let size = width * (markov.len() - 1);
        let hankel = Mat::from_fn(size, size, |row, column| {
            markov
                .get(1 + row / width + column / width)
                .map_or(0.0, |step| step[(row % width, column % width)])
        });
        let eigen = (hankel.transpose() * &hankel)
            .self_adjoint_eigen(Side::Lower)
            .map_err(|error| anyhow!("the loudspeakers and the head cannot be modelled ({error:?})"))?;
        let basis = eigen.U().reverse_cols().subcols(0, most_states.min(size)).to_owned();
        // A is a shift seen through an orthonormal basis, so every truncation is stable.
        let full = StateSpace {
            a: basis.subrows(width, size - width).transpose() * basis.subrows(0, size - width),
            b: basis.subrows(0, width).transpose().to_owned(),
            c: hankel.subrows(0, width) * &basis,
            d: Mat::zeros(width, width),
        };
        Ok(Self { markov, full })
    }

    pub fn model(&self, order: usize) -> StateSpace {
        let StateSpace { a, b, c, d } = &self.full;
        StateSpace {
            a: a.submatrix(0, 0, order, order).to_owned(),
            b: b.subrows(0, order).to_owned(),
            c: c.subcols(0, order).to_owned(),
            d: d.clone(),
        }
    }

    /// The normalised mean-squared error over the response's length.
    pub fn error_db(&self, order: usize) -> f64 {
        let modelled = self.model(order).markov(self.markov.len());
        let error: f64 =
            modelled.iter().zip(&self.markov).map(|(model, real)| (model - real).squared_norm_l2()).sum();
        power_db(error / self.markov.iter().map(|step| step.squared_norm_l2()).sum::<f64>())
    }

    /// The lowest order that reaches this error, or else the highest there is.
    pub fn order_for(&self, error_db: f64) -> usize {
        let orders: Vec<usize> = (1..=self.full.order()).collect();
        orders[orders.partition_point(|&order| self.error_db(order) > error_db).min(orders.len() - 1)]
    }
}
