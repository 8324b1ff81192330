//! Figures of merit, from the responses `[ear][input]` at the ears.

use super::matrix::Matrix;
use crate::dsp::simd::{Isa, dispatch};
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{fft, power_db, smooth_step};

/// No band counts for more: nobody sits still enough to hear it.
pub const SEPARATION_CAP_DB: f64 = 40.0;

pub fn mean(values: impl IntoIterator<Item = f64>) -> f64 {
    let (sum, count) = values.into_iter().fold((0.0, 0.0), |(sum, count), value| (sum + value, count + 1.0));
    if count > 0.0 { sum / count } else { 0.0 }
}

/// 0 if there are none.
pub fn median(values: impl IntoIterator<Item = f64>) -> f64 {
    let mut values: Vec<f64> = values.into_iter().collect();
    values.sort_by(f64::total_cmp);
    values.get(values.len() / 2).copied().unwrap_or(0.0)
}

pub fn deviation(values: &[f64]) -> f64 {
    let centre = mean(values.iter().copied());
    mean(values.iter().map(|value| (value - centre).powi(2))).sqrt()
}

/// Third octaves from 250 Hz to 8 kHz, as far as the grid reaches.
pub fn bands(grid: Grid) -> impl Iterator<Item = std::ops::Range<usize>> {
    let edge = |band: i32| 1000.0 * ((f64::from(band) - 0.5) / 3.0).exp2();
    (-6..10).map(move |band| grid.between(edge(band), edge(band + 1))).filter(|bins| !bins.is_empty())
}

pub fn band_levels_db(response: &[C64], grid: Grid) -> Vec<f64> {
    bands(grid).map(|bins| power_db(mean(response[bins].iter().map(C64::norm_sqr)))).collect()
}

pub fn band_ratios_db(response: &[C64], reference: &[C64], grid: Grid) -> Vec<f64> {
    band_levels_db(response, grid).iter().zip(band_levels_db(reference, grid)).map(|(a, b)| a - b).collect()
}

/// Intended ear over other ear, averaged over bands and both inputs.
pub fn separation_db(ears: &Matrix, grid: Grid) -> f64 {
    let ratios = [0, 1].map(|input| band_ratios_db(&ears[input][input], &ears[1 - input][input], grid));
    mean(ratios.concat().into_iter().map(|ratio| ratio.min(SEPARATION_CAP_DB)))
}

/// What arrives until 4 ms after each input's main sound, faded out by 6 ms, and all that comes before it.
/// That part sets where an image is heard. `grid` is the start of an FFT's.
pub fn early_sound(ears: &Matrix, grid: Grid) -> Matrix {
    let size = (2 * grid.bins).next_power_of_two();
    let mut early = Matrix::zeros(2, 2, 0);
    for input in 0..2 {
        let mut taps = [0, 1].map(|ear| fft::inverse(&ears[ear][input], size));
        let own = &taps[input];
        let largest = (0..size).max_by(|&a, &b| own[a].abs().total_cmp(&own[b].abs())).unwrap_or(0);
        // An echo can be as large as the sound before it, more so with the treble left out.
        let reach = (6e-3 * size as f64 * grid.step_hz) as usize;
        let mut before = (largest + size - reach..largest + size - reach / 6).map(|tap| tap % size);
        let main = before.find(|&tap| own[tap].abs() > 0.7 * own[largest].abs()).unwrap_or(largest);
        for (early, taps) in early.rows_mut().zip(&mut taps) {
            // The taps wrap round. Reverberation lasts longer than pre-echo, so it gets more of them.
            for after in 0..size * 2 / 3 {
                taps[(main + after) % size] *=
                    smooth_step(after as f64 / (size as f64 * grid.step_hz), 6e-3, 4e-3);
            }
            early[input] = fft::forward(taps, size)[..grid.bins].to_vec();
        }
    }
    early
}

/// Samejima's β (eq. 14) for one input: the separation per bin from 100 Hz to 16 kHz, each octave counting alike.
pub fn octave_weighted_separation_db(ears: &Matrix, input: usize, grid: Grid) -> f64 {
    let bins = || grid.between(100.0, 16_000.0);
    let ratio_db = |bin: usize| {
        power_db(ears[input][input][bin].norm_sqr()) - power_db(ears[1 - input][input][bin].norm_sqr())
    };
    bins().map(|bin| ratio_db(bin) / bin as f64).sum::<f64>()
        / bins().map(|bin| 1.0 / bin as f64).sum::<f64>()
}

/// What a centred source gives at one ear.
pub fn centred(ear: &[Spectrum]) -> Spectrum {
    ear[0].iter().zip(&ear[1]).map(|(left, right)| left + right).collect()
}

/// The mean and the standard deviation over bands of a centred source's level, relative to `plain`.
pub fn level_and_colouration_db(ears: &Matrix, plain: &Matrix, grid: Grid) -> (f64, f64) {
    let tones = [0, 1].map(|ear| band_ratios_db(&centred(&ears[ear]), &centred(&plain[ear]), grid));
    (mean(tones.concat()), mean(tones.iter().map(|tone| deviation(tone))))
}

/// The square of the largest singular value of a matrix with two columns, from their powers and inner product.
#[inline(always)]
pub fn largest_power(left: f64, right: f64, inner_power: f64) -> f64 {
    0.5 * (left + right) + (0.25 * (left - right).powi(2) + inner_power).sqrt()
}

/// HᴴH in one bin of a filter with two inputs: the power of each, and their inner product.
#[derive(Clone, Copy, Default)]
pub struct Gram {
    pub left: f64,
    pub right: f64,
    pub inner: C64,
}

/// Per bin of a filter `[loudspeaker][input]`, for the inputs `first` and the next.
pub fn grams(filter: &Matrix, first: usize) -> Vec<Gram> {
    let mut grams = vec![Gram::default(); filter.bin_count()];
    dispatch!(Isa::best(), |_simd| {
        for row in filter.rows() {
            for (gram, (left, right)) in grams.iter_mut().zip(row[first].iter().zip(&row[first + 1])) {
                gram.left += left.norm_sqr();
                gram.right += right.norm_sqr();
                gram.inner += left.conj() * right;
            }
        }
    });
    grams
}

/// Per bin, the most power that any two-channel input gains from a filter `[loudspeaker][input]`.
pub fn power_gains(filter: &Matrix) -> Vec<f64> {
    pair_power_gains(filter, 0)
}

/// The same for the inputs `first` and the next, if there is one.
pub fn pair_power_gains(filter: &Matrix, first: usize) -> Vec<f64> {
    if first + 1 == filter.column_count() {
        let power = |bin: usize| filter.rows().map(|row| row[first][bin].norm_sqr()).sum();
        return (0..filter.bin_count()).map(power).collect();
    }
    let mut powers = vec![0.0; filter.bin_count()];
    spectrum::combine(&mut powers, &grams(filter, first), |_, gram| {
        largest_power(gram.left, gram.right, gram.inner.norm_sqr())
    });
    powers
}
