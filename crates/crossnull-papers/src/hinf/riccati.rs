//! Discrete H∞ synthesis. The plant is stable and y = w − Pu reveals w, so the controller knows the
//! whole state and one Riccati equation is enough. It is solved by doubling, which needs no Schur form.

use super::problem::Problem;
use crate::hinf::state_space::StateSpace;
use anyhow::{Result, bail};
use faer::linalg::solvers::{DenseSolveCore, Solve};
use faer::{Mat, MatRef, Side};

const MOST_DOUBLINGS: usize = 24;
const HIGHEST_GAMMA: f64 = 1e4;

/// Told the share of the work that is done; an error from it cancels the work.
pub type Progress<'a> = &'a dyn Fn(f64) -> Result<()>;

fn symmetric(matrix: Mat<f64>) -> Mat<f64> {
    0.5 * (&matrix + matrix.transpose())
}

fn is_positive(matrix: MatRef<f64>) -> bool {
    matrix.llt(Side::Lower).is_ok()
}

/// Whether some power of the matrix shrinks every vector.
pub fn is_stable(a: &Mat<f64>) -> bool {
    let mut power = a.clone();
    for _ in 0..MOST_DOUBLINGS {
        match power.norm_l2() {
            ..1.0 => return true,
            ..1e12 => power = tidy(&power * &power),
            _ => break,
        }
    }
    false
}

/// Zeroes entries whose products would be denormal, which is very slow.
fn tidy(mut matrix: Mat<f64>) -> Mat<f64> {
    for column in 0..matrix.ncols() {
        for entry in matrix.col_as_slice_mut(column).iter_mut() {
            *entry = if entry.abs() < 1e-70 { 0.0 } else { *entry };
        }
    }
    matrix
}

impl Problem {
    /// The loop closed round the model, Q = K(I + PK)⁻¹ from w to u, if the norm from w to z can be kept under `gamma`.
    pub fn controller(&self, gamma: f64, proceed: &dyn Fn() -> Result<()>) -> Result<Option<StateSpace>> {
        let StateSpace { a, b, c, d } = &self.0;
        let identity = Mat::<f64>::identity(self.0.order(), self.0.order());
        let mut r = d.transpose() * d;
        for index in 0..2 {
            r[(index, index)] -= gamma * gamma;
        }
        let s = d.transpose() * c;
        let cost = c.transpose() * c;
        let r_inverse = r.partial_piv_lu().inverse();
        let mut e = a - b * (&r_inverse * &s);
        let mut g = b * (&r_inverse * b.transpose());
        let mut x = &cost - s.transpose() * (&r_inverse * &s);
        for doubling in 0.. {
            proceed()?;
            let factors = tidy(&identity + &g * &x).partial_piv_lu();
            let we = tidy(factors.solve(&e));
            let wg = tidy(factors.solve(&g));
            let change = e.transpose() * tidy(&x * &we);
            x = tidy(symmetric(&x + &change));
            g = tidy(symmetric(&g + tidy(&e * &wg) * e.transpose()));
            e = tidy(&e * &we);
            if change.norm_l2() <= 1e-11 * x.norm_l2() && e.norm_l2() < 1e-3 {
                break;
            }
            // X is the cost of an ever longer game, so for a feasible γ it only grows.
            let shrinks =
                (0..x.nrows()).any(|index| doubling > 0 && change[(index, index)] < -1e-6 * x.norm_max());
            if doubling == MOST_DOUBLINGS || !x.norm_l2().is_finite() || shrinks {
                return Ok(None);
            }
        }

        let v = symmetric(&r + b.transpose() * (&x * b));
        let l = &s + (b.transpose() * &x) * a;
        let v11 = v.submatrix(0, 0, 2, 2);
        let v21 = v.submatrix(2, 0, 2, 2);
        let v22 = v.submatrix(2, 2, 2, 2);
        let feedback = -v22.partial_piv_lu().solve(l.subrows(2, 2));
        let feedforward = -v22.partial_piv_lu().solve(v21);
        let residual = a.transpose() * (&x * a) + &cost - l.transpose() * v.partial_piv_lu().solve(&l) - &x;
        let controller = StateSpace {
            a: a + b.subcols(2, 2) * &feedback,
            b: b.subcols(0, 2) + b.subcols(2, 2) * &feedforward,
            c: feedback,
            d: feedforward,
        };
        let valid = is_positive(v22)
            && is_positive((-(v11 + v21.transpose() * &controller.d)).as_ref())
            && is_positive((&x + 1e-7 * x.norm_l2().max(1.0) * &identity).as_ref())
            && residual.norm_l2() <= 1e-5 * x.norm_l2().max(1.0)
            && is_stable(&controller.a);
        Ok(valid.then_some(controller))
    }

    /// The least feasible γ, from above, to within the relative `tolerance`. It is known to exceed `floor`.
    pub fn least_gamma(&self, floor: f64, tolerance: f64, progress: Progress) -> Result<f64> {
        let mut low = floor;
        let mut high = (2.0 * floor).max(1.0);
        while self.controller(high, &|| progress(0.0))?.is_none() {
            low = high;
            high *= 4.0;
            if high > HIGHEST_GAMMA {
                bail!("no stable controller exists for any γ up to {HIGHEST_GAMMA}");
            }
        }
        let steps = ((high / low).ln() / tolerance).log2().ceil().max(0.0);
        for step in 0..steps as usize {
            let middle = (low * high).sqrt();
            let feasible =
                self.controller(middle, &|| progress((step as f64 + 1.0) / (steps + 1.0)))?.is_some();
            *if feasible { &mut high } else { &mut low } = middle;
        }
        Ok(high)
    }

    /// The controller for `margin` times the least γ, and that least γ.
    pub fn synthesise(
        &self,
        floor: f64,
        tolerance: f64,
        margin: f64,
        progress: Progress,
    ) -> Result<(StateSpace, f64)> {
        let gamma = self.least_gamma(floor, tolerance, &|done| progress(0.9 * done))?;
        match self.controller(margin * gamma, &|| progress(0.9))? {
            Some(controller) => Ok((controller, gamma)),
            None => bail!("the Riccati equation has no stabilising solution at γ = {:.3}", margin * gamma),
        }
    }
}
