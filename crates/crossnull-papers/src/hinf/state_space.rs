//! Discrete linear systems x' = Ax + Bu, y = Cx + Du.

use crossnull_engine::acoustics::matrix::Matrix;
use faer::{Mat, MatRef};

/// A discrete-time system: x′ = Ax + Bu, y = Cx + Du.
#[derive(Clone)]
pub struct StateSpace {
    pub a: Mat<f64>,
    pub b: Mat<f64>,
    pub c: Mat<f64>,
    pub d: Mat<f64>,
}

/// One matrix from a table of blocks.
pub fn blocks<const COLUMNS: usize>(rows: &[[MatRef<f64>; COLUMNS]]) -> Mat<f64> {
    let mut whole = Mat::zeros(
        rows.iter().map(|row| row[0].nrows()).sum(),
        rows[0].iter().map(|block| block.ncols()).sum(),
    );
    let mut top = 0;
    for row in rows {
        let mut left = 0;
        for block in row {
            whole.submatrix_mut(top, left, block.nrows(), block.ncols()).copy_from(block);
            left += block.ncols();
        }
        top += row[0].nrows();
    }
    whole
}

fn diagonal(first: &Mat<f64>, second: &Mat<f64>) -> Mat<f64> {
    let above = Mat::zeros(first.nrows(), second.ncols());
    let below = Mat::zeros(second.nrows(), first.ncols());
    blocks(&[[first.as_ref(), above.as_ref()], [below.as_ref(), second.as_ref()]])
}

impl StateSpace {
    pub fn gain(d: Mat<f64>) -> Self {
        Self { a: Mat::zeros(0, 0), b: Mat::zeros(0, d.ncols()), c: Mat::zeros(d.nrows(), 0), d }
    }

    pub fn order(&self) -> usize {
        self.a.nrows()
    }

    /// `next` fed by this system. Its states come after this one's.
    pub fn then(&self, next: &Self) -> Self {
        let mut a = diagonal(&self.a, &next.a);
        a.submatrix_mut(self.order(), 0, next.order(), self.order()).copy_from(&next.b * &self.c);
        Self {
            a,
            b: blocks(&[[self.b.as_ref()], [(&next.b * &self.d).as_ref()]]),
            c: blocks(&[[(&next.d * &self.c).as_ref(), next.c.as_ref()]]),
            d: &next.d * &self.d,
        }
    }

    /// Both systems, each with its own inputs and outputs.
    pub fn beside(&self, other: &Self) -> Self {
        Self {
            a: diagonal(&self.a, &other.a),
            b: diagonal(&self.b, &other.b),
            c: diagonal(&self.c, &other.c),
            d: diagonal(&self.d, &other.d),
        }
    }

    /// D, CB, CAB, …
    pub fn markov(&self, count: usize) -> Vec<Mat<f64>> {
        let mut state = self.b.clone();
        let step = |_| {
            let output = &self.c * &state;
            state = &self.a * &state;
            output
        };
        std::iter::once(self.d.clone()).chain((1..count).map(step)).collect()
    }

    /// `[output][input]` on the bins of an FFT of this size, by which time the response must have died away.
    pub fn responses(&self, size: usize) -> Matrix {
        transform(&self.markov(size), size)
    }
}

/// The spectra `[output][input]` of an impulse response given as one matrix per sample.
pub fn transform(markov: &[Mat<f64>], size: usize) -> Matrix {
    let path = |output: usize, input: usize| {
        crossnull_engine::dsp::fft::forward(
            &markov.iter().map(|step| step[(output, input)]).collect::<Vec<_>>(),
            size,
        )
    };
    Matrix::from_fn(markov[0].nrows(), markov[0].ncols(), path)
}
