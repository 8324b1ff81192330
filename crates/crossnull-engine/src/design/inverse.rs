//! The weighted, regularised inverse H = (CᴴC + βI)⁻¹CᴴT (Simón Gálvez eq. 4, with the weights
//! folded into the rows), for eight bins at a time. β is raised per bin until the gain is within a limit.

use crate::acoustics::matrix::Matrix;
use crate::dsp::lanes::{Complexes, LANES, Reals};
use crate::dsp::simd::{Isa, dispatch, prefetch};
use crate::dsp::spectrum::Spectrum;

/// The search for β ends this near the limit. It must be tight, or the filter would jitter as the head moves.
const GAIN_TOLERANCE: f64 = 1e-6;
const MOST_STEPS: usize = 16;

/// A point at which the pressure is controlled.
pub struct ControlPoint {
    /// From each loudspeaker.
    pub paths: Vec<Spectrum>,
    /// The pressure wanted from the left and the right input.
    pub wanted: [f64; 2],
}

impl ControlPoint {
    /// Each ear is to hear its own input alone.
    pub fn ears(plant: Matrix) -> Vec<Self> {
        plant
            .into_rows()
            .zip([[1.0, 0.0], [0.0, 1.0]])
            .map(|(paths, wanted)| Self { paths, wanted })
            .collect()
    }
}

/// `[loudspeaker][input]`. Per bin, β is at least `least_beta` and no input gains more than `most_gain`.
pub fn invert(points: &[ControlPoint], least_beta: &[f64], most_gain: &[f64]) -> Matrix {
    let (filter, _) = invert_with_betas(points, least_beta, most_gain);
    filter
}

/// The same as [`invert`], with the β that each bin came to.
pub fn invert_with_betas(
    points: &[ControlPoint],
    least_beta: &[f64],
    most_gain: &[f64],
) -> (Matrix, Vec<f64>) {
    let speakers = points[0].paths.len();
    let bins = least_beta.len();
    let mut filter = Matrix::zeros(speakers, 2, bins);
    let mut betas = Vec::with_capacity(bins + LANES);
    let mut system = System::new(points.len(), speakers);
    dispatch!(Isa::best(), |_simd| {
        for first in (0..bins).step_by(LANES) {
            system.load(points, first);
            betas
                .extend(system.solve_within(Reals::load(least_beta, first), Reals::load(most_gain, first)).0);
            system.store(&mut filter, first);
        }
    });
    betas.truncate(bins);
    (filter, betas)
}

/// Solves for the filter itself, or, with fewer points than loudspeakers, the smaller dual
/// system (CCᴴ + βI)Y = T, from which H = CᴴY.
struct System {
    speakers: usize,
    dual: bool,
    size: usize,
    paths: Vec<Complexes>,
    /// The lower triangle of CᴴC or CCᴴ, by rows.
    gram: Vec<Complexes>,
    wanted: Vec<[Complexes; 2]>,
    /// Cholesky's, with the reciprocals of its diagonal.
    factor: Vec<Complexes>,
    solution: Vec<[Complexes; 2]>,
    /// H, when the solution is Y.
    feeds: Vec<[Complexes; 2]>,
}

impl System {
    fn new(points: usize, speakers: usize) -> Self {
        let size = points.min(speakers);
        let zero = Complexes::default();
        Self {
            speakers,
            dual: points < speakers,
            size,
            paths: vec![zero; points * speakers],
            gram: vec![zero; size * size],
            wanted: vec![[zero; 2]; size],
            factor: vec![zero; size * size],
            solution: vec![[zero; 2]; size],
            feeds: vec![[zero; 2]; speakers],
        }
    }

    #[inline(always)]
    fn load(&mut self, points: &[ControlPoint], first: usize) {
        let speakers = self.speakers;
        let size = self.size;
        for (paths, point) in self.paths.chunks_exact_mut(speakers).zip(points) {
            for (path, response) in paths.iter_mut().zip(&point.paths) {
                *path = Complexes::load(response, first);
                // There are more responses than the processor can follow by itself.
                for bin in [3 * LANES / 2, 2 * LANES].iter().filter_map(|ahead| response.get(first + ahead)) {
                    prefetch(bin);
                }
            }
        }
        for row in 0..size {
            for column in 0..=row {
                let mut sum = Complexes::default();
                if self.dual {
                    for (&a, b) in
                        self.paths[row * speakers..][..speakers].iter().zip(&self.paths[column * speakers..])
                    {
                        sum = sum + a * b.conj();
                    }
                } else {
                    for paths in self.paths.chunks_exact(speakers) {
                        sum = sum + paths[row].conj() * paths[column];
                    }
                }
                self.gram[row * size + column] = sum;
            }
            for input in 0..2 {
                let mut sum = Complexes::default();
                if self.dual {
                    sum.re = Reals::splat(points[row].wanted[input]);
                } else {
                    for (paths, point) in self.paths.chunks_exact(speakers).zip(points) {
                        sum = sum + paths[row].conj() * Reals::splat(point.wanted[input]);
                    }
                }
                self.wanted[row][input] = sum;
            }
        }
    }

    /// The reciprocal of the gain is concave and nearly straight in β, so secants reach the limit quickly.
    #[inline(always)]
    fn solve_within(&mut self, least_beta: Reals, most_gain: Reals) -> Reals {
        let mut beta = least_beta;
        let mut last_beta = beta;
        let mut last_shortfall = beta;
        for step in 0..MOST_STEPS {
            self.solve(beta);
            let shortfall = Reals::splat(1.0) - most_gain / self.gain(beta).at_least(Reals::splat(1e-12));
            let mut next = beta;
            for lane in 0..LANES {
                let beta = beta.0[lane];
                let least = least_beta.0[lane];
                let short = shortfall.0[lane];
                let secant = beta - short * (beta - last_beta.0[lane]) / (short - last_shortfall.0[lane]);
                let settled = short < GAIN_TOLERANCE && (beta == least || short > -GAIN_TOLERANCE);
                next.0[lane] = if settled {
                    beta
                } else if step > 0 && secant.is_finite() {
                    secant.max(least)
                } else {
                    2.0 * beta
                };
            }
            if next.0 == beta.0 {
                break;
            }
            last_beta = beta;
            last_shortfall = shortfall;
            beta = next;
        }
        beta
    }

    #[inline(always)]
    fn solve(&mut self, beta: Reals) {
        let size = self.size;
        for row in 0..size {
            for column in 0..=row {
                let mut rest = self.gram[row * size + column];
                for (&a, b) in self.factor[row * size..][..column].iter().zip(&self.factor[column * size..]) {
                    rest = rest - a * b.conj();
                }
                if column < row {
                    self.factor[row * size + column] = rest * self.factor[column * size + column].re;
                } else {
                    self.factor[row * size + row].re =
                        Reals::splat(1.0) / (rest.re + beta).at_least(beta).sqrt();
                }
            }
            for input in 0..2 {
                let mut rest = self.wanted[row][input];
                for (&factor, known) in self.factor[row * size..][..row].iter().zip(&self.solution) {
                    rest = rest - factor * known[input];
                }
                self.solution[row][input] = rest * self.factor[row * size + row].re;
            }
        }
        for row in (0..size).rev() {
            for input in 0..2 {
                let mut rest = self.solution[row][input];
                for later in row + 1..size {
                    rest = rest - self.factor[later * size + row].conj() * self.solution[later][input];
                }
                self.solution[row][input] = rest * self.factor[row * size + row].re;
            }
        }
    }

    /// The filter's largest singular value. In the dual system HᴴH = Yᴴ(T − βY).
    #[inline(always)]
    fn gain(&self, beta: Reals) -> Reals {
        let [mut left, mut right, mut inner] = [Complexes::default(); 3];
        for (&[a, b], wanted) in self.solution.iter().zip(&self.wanted) {
            let (of_a, of_b) = if self.dual { (wanted[0] - a * beta, wanted[1] - b * beta) } else { (a, b) };
            left = left + a.conj() * of_a;
            right = right + b.conj() * of_b;
            inner = inner + a.conj() * of_b;
        }
        let half = Reals::splat(0.5);
        let difference = half * (left.re - right.re);
        (half * (left.re + right.re) + (difference * difference + inner.power()).sqrt()).sqrt()
    }

    #[inline(always)]
    fn store(&mut self, filter: &mut Matrix, first: usize) {
        if self.dual {
            for (speaker, feeds) in self.feeds.iter_mut().enumerate() {
                let [mut left, mut right] = [Complexes::default(); 2];
                for (point, solution) in self.solution.iter().enumerate() {
                    let path = self.paths[point * self.speakers + speaker].conj();
                    left = left + path * solution[0];
                    right = right + path * solution[1];
                }
                *feeds = [left, right];
            }
        }
        for (responses, feeds) in filter.rows_mut().zip(if self.dual { &self.feeds } else { &self.solution })
        {
            feeds[0].store(&mut responses[0], first);
            feeds[1].store(&mut responses[1], first);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::acoustics::metrics::power_gains;
    use crate::dsp::spectrum::C64;
    use crate::testing::seeded;
    use nalgebra::DMatrix;
    use proptest::prelude::*;

    proptest! {
        #![proptest_config(seeded(48))]

        #[test]
        fn equals_the_textbook_formula_and_stops_at_the_limit(rows in 2usize..10, speakers in 2usize..10, seed: u64) {
            const BINS: usize = 11;
            let mut random = fastrand::Rng::with_seed(seed);
            let mut path = |_| (0..BINS).map(|_| C64::new(random.f64() - 0.5, random.f64() - 0.5)).collect();
            let wanted = |row: usize| [0, 1].map(|input| f64::from(u8::from(row == input)));
            let points: Vec<_> = (0..rows).map(|row| ControlPoint { paths: (0..speakers).map(&mut path).collect(), wanted: wanted(row) }).collect();
            let (free, limited) = (invert(&points, &[1e-3; BINS], &[1e9; BINS]), invert(&points, &[1e-3; BINS], &[1.2; BINS]));
            let at = |filter: &Matrix, bin: usize| DMatrix::from_fn(speakers, 2, |speaker, input| filter[speaker][input][bin]);
            for bin in 0..BINS {
                let plant = DMatrix::from_fn(rows, speakers, |row, speaker| points[row].paths[speaker][bin]);
                let normal = plant.adjoint() * &plant + DMatrix::identity(speakers, speakers) * C64::from(1e-3);
                let expected = normal.try_inverse().unwrap() * plant.adjoint().columns(0, 2);
                prop_assert!((at(&free, bin) - &expected).norm() < 1e-8);
                let gain = expected.singular_values().max().min(1.2);
                prop_assert!((power_gains(&limited)[bin].sqrt() - gain).abs() < 1e-4);
            }
        }
    }
}
