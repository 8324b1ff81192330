//! Matrices of frequency responses.

use crate::dsp::spectrum::{self, C64, Grid, Spectrum};

/// A matrix of responses, `[row][column]`: a plant is `[ear][loudspeaker]`, a filter `[loudspeaker][input]`.
pub type Matrix = Vec<Vec<Spectrum>>;

pub fn product(left: &[Vec<Spectrum>], right: &[Vec<Spectrum>]) -> Matrix {
    let entry = |row: &Vec<Spectrum>, column: usize| {
        let mut sum = vec![C64::ZERO; row[0].len()];
        for (left, right) in row.iter().zip(right) {
            spectrum::add_product(&mut sum, left, &right[column]);
        }
        sum
    };
    left.iter().map(|row| (0..right[0].len()).map(|column| entry(row, column)).collect()).collect()
}

pub fn difference(a: &Matrix, b: &Matrix) -> Matrix {
    let mut result = a.clone();
    for (a, b) in result.iter_mut().flatten().zip(b.iter().flatten()) {
        for (a, b) in a.iter_mut().zip(b) {
            *a -= b;
        }
    }
    result
}

/// The inverse of `shift`·I + M at each bin, for a 2 × 2 matrix.
pub fn inverted(matrix: &Matrix, shift: f64) -> Matrix {
    let determinant = |bin: usize| {
        (matrix[0][0][bin] + shift) * (matrix[1][1][bin] + shift) - matrix[0][1][bin] * matrix[1][0][bin]
    };
    let entry = |row: usize, column: usize, bin: usize| {
        let adjugate =
            if row == column { matrix[1 - row][1 - row][bin] + shift } else { -matrix[row][column][bin] };
        adjugate / determinant(bin)
    };
    (0..2)
        .map(|row| {
            (0..2)
                .map(|column| (0..matrix[0][0].len()).map(|bin| entry(row, column, bin)).collect())
                .collect()
        })
        .collect()
}

pub fn constant(gains: &[Vec<f64>], grid: Grid) -> Matrix {
    gains.iter().map(|row| row.iter().map(|&gain| vec![C64::from(gain); grid.bins]).collect()).collect()
}
