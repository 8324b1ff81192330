//! AmbiX to two ears, by magnitude least squares (Schörkhuber, Zaunschirm and Höldrich, 2018).
//!
//! A few spherical harmonics can match a head's phases only in the bass, where the ear places sound by time.
//! Above that they are spent on the magnitudes alone. The fit here also favours the horizon and the shadowed
//! ear, which the plain method leaves too loud, and keeps the tone of a diffuse field.

use crate::acoustics::harmonics::{harmonics, modes};
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::mean;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{ChirpZ, fft, smooth_step};
use crate::geometry::{Point, Pose};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::{PI, SQRT_2};

const RATE_HZ: f64 = 48_000.0;
const TAPS: usize = 512;
/// The fit is made on this grid at any rate, since a head's responses are short.
pub const FIT_GRID: Grid = Grid { step_hz: RATE_HZ / TAPS as f64, bins: 225 };
/// The taps that are kept before the sound reaches the middle of the head.
const LEAD: usize = 64;
const FIT_DIRECTIONS: usize = 160;
/// Enough to tell all harmonics of third order apart.
const TURNING_DIRECTIONS: usize = 24;
/// Directions at the horizon count this much more, over a band whose half height has this sine.
const HORIZON_WEIGHT: f64 = 4.0;
const HORIZON_SINE: f64 = 0.3;
/// A notch counts as if it had at least this share of the mean power.
const QUIETEST: f64 = 0.01;

/// What each channel gives each ear, for one head.
pub struct AmbisonicDecoder {
    order: usize,
    /// `[ear][channel]`, for a head that faces ahead.
    facing_ahead: Matrix,
    /// From values at the turning directions to channels.
    analysis: DMatrix<f64>,
}

/// Unit vectors, spread evenly on a spiral.
fn spiral(count: usize) -> impl Iterator<Item = Point> {
    (0..count).map(move |index| {
        let height = 1.0 - (2 * index + 1) as f64 / count as f64;
        let (sin, cos) = (index as f64 * PI * (3.0 - 5f64.sqrt())).sin_cos();
        let reach = (1.0 - height * height).sqrt();
        Point::new(reach * cos, reach * sin, height)
    })
}

/// `[direction][channel]`: the gains that encode a plane wave from each.
fn encoding(directions: impl Iterator<Item = Point>, order: usize) -> DMatrix<f64> {
    let mut gains = Vec::new();
    for direction in directions {
        for ((degree, index), value) in modes(order).zip(harmonics(direction, order)) {
            let real = match index {
                0 => value.re,
                1.. => SQRT_2 * value.re,
                _ => -SQRT_2 * value.im,
            };
            gains.push(real * (4.0 * PI / (2 * degree + 1) as f64).sqrt());
        }
    }
    let channels = (order + 1).pow(2);
    DMatrix::from_row_slice(gains.len() / channels, channels, &gains)
}

/// The matrix that takes values at the rows of `gains` to the channels that fit them best.
fn weighted_fit(gains: &DMatrix<f64>, weights: &[f64]) -> DMatrix<f64> {
    let weighted =
        DMatrix::from_fn(gains.ncols(), gains.nrows(), |channel, row| gains[(row, channel)] * weights[row]);
    (&weighted * gains).try_inverse().unwrap_or(DMatrix::zeros(gains.ncols(), gains.ncols())) * weighted
}

fn times(matrix: &DMatrix<f64>, values: &[C64]) -> Vec<C64> {
    let real = matrix * DVector::from_iterator(values.len(), values.iter().map(|value| value.re));
    let imaginary = matrix * DVector::from_iterator(values.len(), values.iter().map(|value| value.im));
    real.iter().zip(&imaginary).map(|(&real, &imaginary)| C64::new(real, imaginary)).collect()
}

/// One ear's response to each channel, from its response to each of the fit's directions.
fn fit_ear(responses: &[Spectrum], order: usize) -> Vec<Spectrum> {
    let gains = encoding(spiral(FIT_DIRECTIONS), order);
    let phase_matters_below_hz = 225.0 + 425.0 * order as f64;
    let mut channels = vec![Spectrum::new(); gains.ncols()];
    let mut fitted = vec![C64::ONE; FIT_DIRECTIONS];
    for (bin, hz) in FIT_GRID.frequencies().enumerate() {
        let mut wanted: Vec<C64> = responses.iter().map(|response| response[bin]).collect();
        let power = mean(wanted.iter().map(C64::norm_sqr)) + 1e-20;
        let weight = |(direction, wanted): (Point, &C64)| {
            let horizon = (-(direction.z / HORIZON_SINE).powi(2)).exp();
            (1.0 + HORIZON_WEIGHT * horizon) / (wanted.norm_sqr() / power + QUIETEST).sqrt()
        };
        let weights: Vec<f64> = spiral(FIT_DIRECTIONS).zip(&wanted).map(weight).collect();
        if hz >= phase_matters_below_hz {
            // Each bin keeps the phases that the last one reached.
            spectrum::combine(&mut wanted, &fitted, |wanted, last| {
                last * (wanted.norm() / (last.norm() + 1e-20))
            });
        }
        let values = times(&weighted_fit(&gains, &weights), &wanted);
        fitted = times(&gains, &values);
        let diffuse_gain = (power / (mean(fitted.iter().map(C64::norm_sqr)) + 1e-20)).sqrt();
        for (channel, value) in channels.iter_mut().zip(values) {
            channel.push(value * diffuse_gain);
        }
    }
    channels
}

impl AmbisonicDecoder {
    /// Where a head must be heard from for the fit.
    pub fn directions() -> impl Iterator<Item = Point> {
        spiral(FIT_DIRECTIONS)
    }

    /// `head` is `[ear][direction]` on [`FIT_GRID`], for [`Self::directions`]. The result is on `grid`.
    pub fn new(head: &Matrix, order: usize, grid: Grid) -> Self {
        let transform = ChirpZ::new(TAPS, RATE_HZ, grid);
        let lead_s = LEAD as f64 / RATE_HZ;
        let on_grid = |mut response: Spectrum| {
            spectrum::multiply(&mut response, &FIT_GRID.delay(1.0, lead_s));
            let top_hz = FIT_GRID.hz(FIT_GRID.bins);
            let fade: Vec<f64> =
                FIT_GRID.frequencies().map(|hz| smooth_step(hz, top_hz, 0.92 * top_hz)).collect();
            spectrum::scale(&mut response, &fade);
            let window = |tap: f64| {
                smooth_step(tap, 0.0, 0.4 * LEAD as f64) * smooth_step(tap, TAPS as f64, 0.6 * TAPS as f64)
            };
            let taps: Vec<f32> = fft::inverse(&response, TAPS)
                .iter()
                .zip(0..)
                .map(|(tap, index)| (tap * window(f64::from(index))) as f32)
                .collect();
            let mut response = transform.response(&taps);
            spectrum::multiply(&mut response, &grid.delay(1.0, -lead_s));
            response
        };
        Self {
            order,
            facing_ahead: head
                .rows()
                .map(|ear| fit_ear(ear, order).into_iter().map(on_grid).collect())
                .collect(),
            analysis: weighted_fit(&encoding(spiral(TURNING_DIRECTIONS), order), &[1.0; TURNING_DIRECTIONS]),
        }
    }

    /// `[ear][channel]`, with the scene still in the room.
    pub fn at(&self, pose: &Pose) -> Matrix {
        let back = pose.rotation().inverse();
        let turning = &self.analysis
            * encoding(spiral(TURNING_DIRECTIONS).map(|direction| back * direction), self.order);
        Matrix::from_fn(2, self.facing_ahead.column_count(), |ear, channel| {
            let mut sum = vec![C64::ZERO; self.facing_ahead.bin_count()];
            for (response, &share) in self.facing_ahead[ear]
                .iter()
                .zip(&turning.row(channel))
                .filter(|(_, share)| share.abs() > 1e-9)
            {
                spectrum::combine(&mut sum, response, move |sum, bin| sum + bin * share);
            }
            sum
        })
    }
}
