//! How a filter changes the tone in a room.

use super::{Curve, curve};
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::mean;
use crate::dsp::smooth;
use crate::dsp::spectrum::{Grid, Spectrum};

/// The share of what is heard that is reverberation, which follows the loudspeakers' total power.
const REVERBERANT: f64 = 0.5;

/// Per bin, summed over the rows and smoothed: of the two inputs in phase, or else of each by itself.
fn powers<'a>(rows: impl Iterator<Item = &'a [Spectrum]> + Clone, is_centred: bool, grid: Grid) -> Vec<f64> {
    let power = |row: &[Spectrum], bin: usize| {
        if is_centred {
            (row[0][bin] + row[1][bin]).norm_sqr()
        } else {
            row[0][bin].norm_sqr() + row[1][bin].norm_sqr()
        }
    };
    let total = |bin: usize| rows.clone().map(|row| power(row, bin)).sum::<f64>();
    smooth(&(0..grid.bins).map(total).collect::<Vec<_>>(), 1.0 / 3.0)
}

/// Of a centred source and of sound from the sides, at both ears, relative to plain stereo. `heard` is each
/// listener's early sound through `filter`, and then in plain stereo.
pub fn curves(filter: &Matrix, heard: &[Vec<Matrix>; 2], grid: Grid) -> [Curve; 2] {
    [true, false].map(|is_centred| {
        let [early, plain] =
            heard.each_ref().map(|heard| powers(heard.iter().flat_map(Matrix::rows), is_centred, grid));
        let fed = powers(filter.rows(), is_centred, grid);
        // Plain stereo feeds a power of 2. An array needs less for the same sound, which is no colour.
        let usual = if filter.row_count() > 2 { mean(powers(filter.rows(), true, grid)) } else { 2.0 };
        let ratio = |bin: usize| {
            (1.0 - REVERBERANT) * early[bin] / plain[bin].max(1e-20) + REVERBERANT * fed[bin] / usual
        };
        curve(&(0..grid.bins).map(ratio).collect::<Vec<_>>(), None, grid)
    })
}
