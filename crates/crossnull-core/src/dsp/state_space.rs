//! Discrete linear systems x' = Ax + Bu, y = Cx + Du.

use super::planar::Planar;
use super::simd::{Aligned, Isa, dispatch, mul_add};
use super::spectrum::{C64, Spectrum};
use faer::{Mat, MatRef};
use pulp::Simd;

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
    pub fn responses(&self, size: usize) -> Vec<Vec<Spectrum>> {
        transform(&self.markov(size), size)
    }

    /// The exact response at one frequency, in radians per sample.
    #[cfg(test)]
    pub fn response_at(&self, angle: f64) -> Mat<C64> {
        use faer::linalg::solvers::Solve;
        let complex = |real: &Mat<f64>| {
            Mat::from_fn(real.nrows(), real.ncols(), |row, column| C64::from(real[(row, column)]))
        };
        let resolvent = Mat::<C64>::identity(self.order(), self.order()) * faer::Scale(C64::cis(angle))
            - complex(&self.a);
        complex(&self.c) * resolvent.partial_piv_lu().solve(complex(&self.b)) + complex(&self.d)
    }
}

/// The spectra `[output][input]` of an impulse response given as one matrix per sample.
pub fn transform(markov: &[Mat<f64>], size: usize) -> Vec<Vec<Vec<C64>>> {
    let path = |output: usize, input: usize| {
        super::fft::forward(&markov.iter().map(|step| step[(output, input)]).collect::<Vec<_>>(), size)
    };
    (0..markov[0].nrows())
        .map(|output| (0..markov[0].ncols()).map(|input| path(output, input)).collect())
        .collect()
}

/// Rows are summed this many at a time, which fills eight AVX2 registers.
const PANEL: usize = 64;
/// Smaller states are zeroed before they can become denormal, which is slow.
const NEGLIGIBLE: f32 = 1e-25;

/// Steps a two-input, two-output system a stride of samples at a time. The lifted system (Aᴺ and
/// its companions) costs one matrix product per stride instead of one per sample, and rounds less.
pub struct Runner {
    isa: Isa,
    stride: usize,
    order: usize,
    /// `[panel][column][row]`, from `[state; left inputs; right inputs]` to the next state and the outputs.
    matrix: Aligned,
    before: Aligned,
    after: Aligned,
}

impl Runner {
    pub fn new(system: &StateSpace, stride: usize, isa: Isa) -> Self {
        assert!(stride.is_power_of_two());
        let order = system.order();
        let markov = system.markov(stride);
        let size = order + 2 * stride;
        let mut lifted = Mat::<f64>::zeros(size, size);
        let power = (0..stride.ilog2()).fold(system.a.clone(), |power, _| &power * &power);
        lifted.submatrix_mut(0, 0, order, order).copy_from(power);
        let mut driven = system.b.clone();
        let mut observed = system.c.clone();
        for time in 0..stride {
            for channel in 0..2 {
                let start = order + channel * stride;
                lifted
                    .submatrix_mut(0, start + stride - 1 - time, order, 1)
                    .copy_from(driven.subcols(channel, 1));
                lifted.submatrix_mut(start + time, 0, 1, order).copy_from(observed.subrows(channel, 1));
                for (input, earlier) in
                    (0..2).flat_map(|input| (0..=time).map(move |earlier| (input, earlier)))
                {
                    lifted[(start + time, order + input * stride + earlier)] =
                        markov[time - earlier][(channel, input)];
                }
            }
            driven = &system.a * &driven;
            observed = &observed * &system.a;
        }

        let padded = size.next_multiple_of(PANEL);
        let mut matrix = Aligned::zeros(padded * size);
        for (column, row) in (0..size).flat_map(|column| (0..size).map(move |row| (column, row))) {
            let value = lifted[(row, column)];
            matrix[(row / PANEL * size + column) * PANEL + row % PANEL] =
                if value.abs() > 1e-12 { value as f32 } else { 0.0 };
        }
        Self { isa, stride, order, matrix, before: Aligned::zeros(size), after: Aligned::zeros(padded) }
    }

    pub fn clear(&mut self) {
        self.before.fill(0.0);
    }

    /// Filters the first two channels in place. The length must be a multiple of the stride.
    pub fn process(&mut self, block: &mut Planar) {
        dispatch!(self.isa, |simd| self.process_with(simd, block));
    }

    #[inline(always)]
    fn process_with<S: Simd>(&mut self, simd: S, block: &mut Planar) {
        let order = self.order;
        let stride = self.stride;
        for start in (0..block.frames()).step_by(stride) {
            for (inputs, channel) in self.before[order..].chunks_exact_mut(stride).zip(block.iter()) {
                inputs.copy_from_slice(&channel[start..][..stride]);
            }
            for (result, panel) in self
                .after
                .as_chunks_mut::<PANEL>()
                .0
                .iter_mut()
                .zip(self.matrix.as_chunks::<PANEL>().0.chunks_exact(self.before.len()))
            {
                let mut sums = [0.0; PANEL];
                for (column, &value) in panel.iter().zip(self.before.iter()) {
                    for (sum, &entries) in
                        S::as_mut_simd_f32s(&mut sums).0.iter_mut().zip(S::as_simd_f32s(column).0)
                    {
                        *sum = mul_add(simd, entries, simd.splat_f32s(value), *sum);
                    }
                }
                *result = sums;
            }
            for (state, &next) in self.before[..order].iter_mut().zip(self.after.iter()) {
                *state = if next.abs() > NEGLIGIBLE { next } else { 0.0 };
            }
            for (outputs, channel) in self.after[order..].chunks_exact(stride).take(2).zip(block.iter_mut()) {
                channel[start..][..stride].copy_from_slice(outputs);
            }
        }
    }
}
