//! Spherical waves, and the addition theorem that moves them to another centre (Qiu eq. 10 to 12).

use super::sphere::legendre;
use crate::dsp::spectrum::C64;
use crate::geometry::Point;
use nalgebra::DMatrix;
use std::f64::consts::PI;

/// Degree and order `(l, m)` up to `degree`, in the order that coefficient vectors use.
pub fn modes(degree: usize) -> impl Iterator<Item = (usize, i32)> + Clone {
    (0..=degree).flat_map(|l| (-(l as i32)..=l as i32).map(move |m| (l, m)))
}

fn mode_index(l: usize, m: i32) -> usize {
    ((l * l + l) as i32 + m) as usize
}

/// hₙ = jₙ − j·yₙ for n up to `degree`: outgoing, when time goes as eʲʷᵗ.
pub fn hankel(x: f64, degree: usize) -> Vec<C64> {
    let mut below = C64::cis(-x) / x;
    let mut values = vec![C64::I * C64::cis(-x) / x];
    for n in 0..degree {
        values.push(values[n] * ((2 * n + 1) as f64 / x) - below);
        below = values[n];
    }
    values
}

/// jₙ for n up to `degree`, by the downward recurrence, since upwards it drowns in yₙ.
pub fn bessel(x: f64, degree: usize) -> Vec<C64> {
    let start = degree + x as usize + 25;
    let mut values = vec![0.0; start + 2];
    values[start] = 1e-150;
    for n in (1..=start).rev() {
        values[n - 1] = (2 * n + 1) as f64 / x * values[n] - values[n + 1];
    }
    let exact = [x.sin() / x, (x.sin() / x - x.cos()) / x];
    let surer = usize::from(exact[1].abs() > exact[0].abs());
    values[..=degree].iter().map(|value| C64::from(value * exact[surer] / values[surer])).collect()
}

/// The derivatives of either kind at `x`, one degree fewer than `values`.
pub fn slopes(values: &[C64], x: f64) -> Vec<C64> {
    values.windows(2).enumerate().map(|(n, pair)| pair[0] * (n as f64 / x) - pair[1]).collect()
}

/// The polar part of each orthonormal harmonic.
fn polar(cosine: f64, degree: usize) -> Vec<f64> {
    let mut values = vec![0.0; (degree + 1).pow(2)];
    let mut diagonal = (0.25 / PI).sqrt();
    for m in 0..=degree {
        let mut below = 0.0;
        let mut value = diagonal;
        let mut last_factor = 1.0;
        for l in m..=degree {
            values[mode_index(l, m as i32)] = value;
            values[mode_index(l, -(m as i32))] = value;
            let factor = ((4 * (l + 1).pow(2) - 1) as f64 / ((l + 1).pow(2) - m * m) as f64).sqrt();
            (below, value, last_factor) = (value, factor * (cosine * value - below / last_factor), factor);
        }
        diagonal *= ((1.0 - cosine * cosine).max(0.0) * (2 * m + 3) as f64 / (2 * m + 2) as f64).sqrt();
    }
    values
}

/// Qiu eq. 3 for every mode.
pub fn harmonics(direction: Point, degree: usize) -> Vec<C64> {
    let azimuth = direction.y.atan2(direction.x);
    modes(degree)
        .zip(polar(direction.z / direction.norm(), degree))
        .map(|((_, m), polar)| polar * C64::cis(f64::from(m) * azimuth))
        .collect()
}

/// Gauss-Legendre nodes and weights.
fn quadrature(count: usize) -> impl Iterator<Item = (f64, f64)> {
    (0..count).map(move |index| {
        let mut x = (PI * (index as f64 + 0.75) / (count as f64 + 0.5)).cos();
        let mut slope = 1.0;
        for _ in 0..8 {
            let values = legendre(x, count + 1);
            slope = count as f64 * (x * values[count] - values[count - 1]) / (x * x - 1.0);
            x -= values[count] / slope;
        }
        (x, 2.0 / ((1.0 - x * x) * slope * slope))
    })
}

/// The part of the addition theorem that depends only on the truncation degree.
pub struct Translator {
    degree: usize,
    /// Row, column, the mode of the offset, and the signed Gaunt coefficient times 4π.
    terms: Vec<(u16, u16, u16, f64)>,
}

impl Translator {
    pub fn new(degree: usize) -> Self {
        // The Gaunt coefficients are integrals of polynomials, which this quadrature gives exactly.
        let nodes: Vec<(Vec<f64>, f64)> =
            quadrature(2 * degree + 1).map(|(x, weight)| (polar(x, 2 * degree), weight)).collect();
        let mut terms = Vec::new();
        for (column, (l, m)) in modes(degree).enumerate() {
            for (row, (p, q)) in modes(degree).enumerate() {
                for n in (l.abs_diff(p)..=l + p).step_by(2).filter(|&n| n as i32 >= (m - q).abs()) {
                    let mode = mode_index(n, m - q);
                    let integral: f64 = nodes
                        .iter()
                        .map(|(polar, weight)| weight * polar[column] * polar[row] * polar[mode])
                        .sum();
                    let sign = if (p + n - l) % 4 == 0 { 1.0 } else { -1.0 };
                    terms.push((row as u16, column as u16, mode as u16, 8.0 * PI * PI * sign * integral));
                }
            }
        }
        Self { degree, terms }
    }

    pub fn degree(&self) -> usize {
        self.degree
    }

    /// From outgoing waves about one centre to standing waves about another, `offset_m` from it.
    pub fn matrix(&self, wavenumber: f64, offset_m: Point) -> DMatrix<C64> {
        let waves = outgoing(wavenumber, offset_m, 2 * self.degree);
        let size = (self.degree + 1).pow(2);
        let mut matrix = DMatrix::zeros(size, size);
        for &(row, column, mode, gaunt) in &self.terms {
            matrix[(row.into(), column.into())] += waves[usize::from(mode)] * gaunt;
        }
        matrix
    }
}

/// hₗ(kr)·Yₗₘ for every mode, at `offset_m` from the centre.
pub fn outgoing(wavenumber: f64, offset_m: Point, degree: usize) -> Vec<C64> {
    let radial = hankel(wavenumber * offset_m.norm(), degree);
    modes(degree).zip(harmonics(offset_m, degree)).map(|((l, _), angular)| radial[l] * angular).collect()
}
