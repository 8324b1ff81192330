//! Matrices of frequency responses.

use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use std::ops::{Index, IndexMut};

/// A response for each row and column, read as `matrix[row][column][bin]`. A row is where sound arrives, and a column
/// where it comes from: a plant is `[ear][loudspeaker]`, and a filter `[loudspeaker][input]`.
#[derive(Clone, Debug, PartialEq)]
pub struct Matrix {
    /// All equally long.
    rows: Vec<Vec<Spectrum>>,
}

impl Matrix {
    /// `response` is given the row and the column.
    pub fn from_fn(rows: usize, columns: usize, mut response: impl FnMut(usize, usize) -> Spectrum) -> Self {
        (0..rows).map(|row| (0..columns).map(|column| response(row, column)).collect()).collect()
    }

    /// A response for each entry of a table, such as one of taps.
    pub fn from_table<T>(table: &[Vec<T>], mut response: impl FnMut(&T) -> Spectrum) -> Self {
        table.iter().map(|row| row.iter().map(&mut response).collect()).collect()
    }

    pub fn zeros(rows: usize, columns: usize, bins: usize) -> Self {
        Self::from_fn(rows, columns, |_, _| vec![C64::ZERO; bins])
    }

    /// The same gains at every frequency.
    pub fn constant(gains: &[Vec<f64>], grid: Grid) -> Self {
        Self::from_table(gains, |&gain| vec![C64::from(gain); grid.bins])
    }

    pub fn row_count(&self) -> usize {
        self.rows.len()
    }

    pub fn column_count(&self) -> usize {
        self.rows.first().map_or(0, Vec::len)
    }

    pub fn bin_count(&self) -> usize {
        self.responses().next().map_or(0, Vec::len)
    }

    pub fn rows(&self) -> impl Iterator<Item = &[Spectrum]> + Clone {
        self.rows.iter().map(Vec::as_slice)
    }

    pub fn rows_mut(&mut self) -> impl Iterator<Item = &mut [Spectrum]> {
        self.rows.iter_mut().map(Vec::as_mut_slice)
    }

    pub fn into_rows(self) -> impl Iterator<Item = Vec<Spectrum>> {
        self.rows.into_iter()
    }

    /// Row by row.
    pub fn responses(&self) -> impl Iterator<Item = &Spectrum> {
        self.rows.iter().flatten()
    }

    pub fn responses_mut(&mut self) -> impl Iterator<Item = &mut Spectrum> {
        self.rows.iter_mut().flatten()
    }

    /// A copy of these columns alone.
    pub fn columns(&self, chosen: &[usize]) -> Self {
        Self::from_fn(self.row_count(), chosen.len(), |row, column| self[row][chosen[column]].clone())
    }

    pub fn append_columns(&mut self, more: Self) {
        assert_eq!(self.row_count(), more.row_count(), "matrices side by side need as many rows");
        for (row, more) in self.rows.iter_mut().zip(more.rows) {
            row.extend(more);
        }
    }

    /// Multiplies every response by a gain per bin.
    pub fn scale(&mut self, gains: &[f64]) {
        for response in self.responses_mut() {
            spectrum::scale(response, gains);
        }
    }

    /// Multiplies every response by another.
    pub fn multiply(&mut self, by: &[C64]) {
        for response in self.responses_mut() {
            spectrum::multiply(response, by);
        }
    }
}

/// From rows.
impl FromIterator<Vec<Spectrum>> for Matrix {
    fn from_iter<Rows: IntoIterator<Item = Vec<Spectrum>>>(rows: Rows) -> Self {
        let matrix = Self { rows: rows.into_iter().collect() };
        assert!(
            matrix.rows().all(|row| row.len() == matrix.column_count()),
            "a matrix's rows differ in length"
        );
        matrix
    }
}

impl Index<usize> for Matrix {
    type Output = [Spectrum];

    #[inline]
    fn index(&self, row: usize) -> &[Spectrum] {
        &self.rows[row]
    }
}

impl IndexMut<usize> for Matrix {
    #[inline]
    fn index_mut(&mut self, row: usize) -> &mut [Spectrum] {
        &mut self.rows[row]
    }
}

pub fn product(left: &Matrix, right: &Matrix) -> Matrix {
    Matrix::from_fn(left.row_count(), right.column_count(), |row, column| {
        let mut sum = vec![C64::ZERO; left.bin_count()];
        for (left, right) in left[row].iter().zip(right.rows()) {
            spectrum::add_product(&mut sum, left, &right[column]);
        }
        sum
    })
}

pub fn difference(a: &Matrix, b: &Matrix) -> Matrix {
    let mut result = a.clone();
    for (a, b) in result.responses_mut().zip(b.responses()) {
        for (a, b) in a.iter_mut().zip(b) {
            *a -= b;
        }
    }
    result
}

/// The inverse of `shift`·I + M at each bin, for a 2 × 2 matrix.
pub fn inverted(matrix: &Matrix, shift: f64) -> Matrix {
    Matrix::from_fn(2, 2, |row, column| {
        let at_bin = |bin: usize| {
            let determinant = (matrix[0][0][bin] + shift) * (matrix[1][1][bin] + shift)
                - matrix[0][1][bin] * matrix[1][0][bin];
            let adjugate =
                if row == column { matrix[1 - row][1 - row][bin] + shift } else { -matrix[row][column][bin] };
            adjugate / determinant
        };
        (0..matrix.bin_count()).map(at_bin).collect()
    })
}
