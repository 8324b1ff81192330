//! The direct sound or one reflection, at any pose.

use super::frame::{Frame, Stance};
use super::span::GRID;
use crate::acoustics::sphere::arrival_radii;
use crate::dsp::simd::{Isa, dispatch};
use crate::dsp::spectrum::{C64, Grid, Spectrum, narrow, widen};
use crate::geometry::Point;
use base64::prelude::{BASE64_STANDARD, Engine};
use rustfft::num_complex::Complex32;
use serde::{Deserialize, Serialize};

/// The weights that are not zero: two for each angle, one for their product, one for the range, and a constant.
pub const FEATURES: usize = 7;
/// The rows before the knots': the constant, the product and the range.
pub const PLAIN_ROWS: usize = 3;

/// Evenly spaced angles, between which a spectrum is interpolated. Beyond them it is held.
#[derive(Clone, Copy, Default, Serialize, Deserialize)]
pub struct Knots {
    pub first_deg: f64,
    pub step_deg: f64,
    /// At least 2.
    pub count: usize,
}

/// A spectrum on [`GRID`]. It is stored as 16-bit numbers, to keep projects small.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "StoredRow", try_from = "StoredRow")]
pub struct Row(Vec<Complex32>);

/// A [`Row`] as it is saved.
#[derive(Serialize, Deserialize)]
struct StoredRow {
    step: f32,
    /// Real and imaginary parts in turn, as little-endian multiples of `step`, in base 64.
    parts: String,
}

/// A sound from one direction.
#[derive(Clone, Serialize, Deserialize)]
pub struct Arrival {
    /// Towards its source, from the middle of the sway, and how far that is.
    pub direction: [f64; 3],
    pub range_m: f64,
    /// Metres of path per metre along x, y and z, then per 100° of yaw, pitch and roll. They are fitted,
    /// which absorbs errors in the tracker's scale and in the typed geometry.
    pub slopes: [f64; 6],
    /// The change in its angle towards the left ear, and in its angle about the ears' axis.
    pub lateral: Knots,
    pub polar: Knots,
    /// Its spectrum is a weighted sum of these: [`PLAIN_ROWS`], then one for each knot.
    pub rows: Vec<Row>,
}

/// How an arrival meets the head at one pose.
pub struct Incidence {
    pub lateral_deg: f64,
    pub polar_deg: f64,
    /// Over the range at the middle of the sway.
    range_ratio: f64,
}

impl Row {
    pub fn new(spectrum: &[C64]) -> Self {
        Self(spectrum.iter().copied().map(narrow).collect())
    }

    pub fn spectrum(&self) -> Spectrum {
        self.0.iter().copied().map(widen).collect()
    }
}

impl From<Row> for StoredRow {
    fn from(Row(bins): Row) -> Self {
        let parts = || bins.iter().flat_map(|bin| [bin.re, bin.im]);
        // A power of two, so that saving what was opened changes nothing.
        let step = (parts().map(f32::abs).fold(1e-20, f32::max) / f32::from(i16::MAX)).log2().ceil().exp2();
        let bytes: Vec<u8> = parts().flat_map(|part| ((part / step).round() as i16).to_le_bytes()).collect();
        Self { step, parts: BASE64_STANDARD.encode(bytes) }
    }
}

impl TryFrom<StoredRow> for Row {
    type Error = &'static str;

    fn try_from(StoredRow { step, parts }: StoredRow) -> Result<Self, Self::Error> {
        let bytes = BASE64_STANDARD.decode(parts).unwrap_or_default();
        if bytes.len() != 4 * GRID.bins || !(0.0..1e6).contains(&step) {
            return Err("a spectrum of its sway is incomplete");
        }
        let part = |low: u8, high: u8| step * f32::from(i16::from_le_bytes([low, high]));
        let bin = |&[a, b, c, d]: &[u8; 4]| Complex32::new(part(a, b), part(c, d));
        Ok(Self(bytes.as_chunks().0.iter().map(bin).collect()))
    }
}

impl Knots {
    pub fn spanning(angles_deg: impl Iterator<Item = f64> + Clone, least_step_deg: f64, most: usize) -> Self {
        let first_deg = angles_deg.clone().fold(f64::MAX, f64::min);
        let span_deg = angles_deg.fold(f64::MIN, f64::max) - first_deg;
        let step_deg = least_step_deg.max(span_deg / (most - 1) as f64);
        Self { first_deg, step_deg, count: ((span_deg / step_deg).ceil() as usize + 1).clamp(2, most) }
    }

    /// In steps from the first.
    fn position(&self, angle_deg: f64) -> f64 {
        ((angle_deg - self.first_deg) / self.step_deg).clamp(0.0, (self.count - 1) as f64)
    }

    fn held_deg(&self, angle_deg: f64) -> f64 {
        self.first_deg + self.step_deg * self.position(angle_deg)
    }

    /// The two rows about an angle, with their weights, given the first knot's row.
    fn weights(&self, angle_deg: f64, first_row: usize) -> [(usize, f64); 2] {
        let position = self.position(angle_deg);
        let below = (position as usize).min(self.count - 2);
        let share = position - below as f64;
        [(first_row + below, 1.0 - share), (first_row + below + 1, share)]
    }
}

impl Arrival {
    /// Silent, and with no knots yet.
    pub fn new(slopes: [f64; 6], range_m: f64) -> Self {
        let direction = -Point::from_column_slice(&slopes[..3]).normalize();
        let knots = Knots::default();
        Self { direction: direction.into(), range_m, slopes, lateral: knots, polar: knots, rows: Vec::new() }
    }

    pub fn row_count(&self) -> usize {
        PLAIN_ROWS + self.lateral.count + self.polar.count
    }

    pub fn is_whole(&self) -> bool {
        let has_knots = |knots: &Knots| (2..1000).contains(&knots.count) && knots.step_deg > 0.0;
        [self.lateral, self.polar].iter().all(has_knots)
            && self.rows.len() == self.row_count()
            && self.range_m > 0.0
    }

    /// The unit vector towards the source on the head's axes, and the range.
    fn seen(&self, stance: &Stance) -> (Point, f64) {
        let towards = Point::from(self.direction) * self.range_m - stance.position_m;
        let range_m = towards.norm().max(1e-3);
        (stance.turn.inverse() * towards / range_m, range_m)
    }

    pub fn incidence(&self, frame: &Frame, stance: &Stance) -> Incidence {
        let (seen, range_m) = self.seen(stance);
        let middle = frame.centre.rotation().inverse() * Point::from(self.direction);
        let around = middle.cross(&Point::y()).try_normalize(1e-9).unwrap_or_default();
        Incidence {
            lateral_deg: (seen.y.clamp(-1.0, 1.0).asin() - middle.y.clamp(-1.0, 1.0).asin()).to_degrees(),
            polar_deg: seen.dot(&around).to_degrees(),
            range_ratio: range_m / self.range_m,
        }
    }

    /// The rows that make up the spectrum, each with its weight.
    pub fn features(&self, frame: &Frame, stance: &Stance) -> [(usize, f64); FEATURES] {
        let Incidence { lateral_deg, polar_deg, range_ratio } = self.incidence(frame, stance);
        let product = self.lateral.held_deg(lateral_deg) * self.polar.held_deg(polar_deg) / 100.0;
        let [a, b] = self.lateral.weights(lateral_deg, PLAIN_ROWS);
        let [c, d] = self.polar.weights(polar_deg, PLAIN_ROWS + self.lateral.count);
        [(0, 1.0), (1, product), (2, 3.0 * (range_ratio - 1.0)), a, b, c, d]
    }

    /// The path that a pose adds: a plane wave's, the wavefront's curvature, the way round the head to the ear,
    /// and a fitted term in the angles.
    pub fn extra_m(&self, frame: &Frame, stance: &Stance) -> f64 {
        let [linear, angular] = [0, 3].map(|first| Point::from_column_slice(&self.slopes[first..first + 3]));
        let along_m = stance.position_m.dot(&linear);
        let across_m2 = stance.position_m.norm_squared() - along_m.powi(2) / linear.norm_squared();
        let round_radii =
            arrival_radii(frame.side * self.seen(stance).0.y) - arrival_radii(frame.side * self.direction[1]);
        along_m
            + across_m2 / (2.0 * (self.range_m + along_m).max(0.1))
            + frame.radius_m * round_radii
            + stance.angles_deg.dot(&angular) / 100.0
    }

    /// The delay and the spreading over so much more path.
    pub fn travel(&self, frame: &Frame, extra_m: f64) -> Spectrum {
        self.travel_on(GRID, frame, extra_m)
    }

    /// The same on any grid.
    pub fn travel_on(&self, grid: Grid, frame: &Frame, extra_m: f64) -> Spectrum {
        grid.delay(self.range_m / (self.range_m + extra_m).max(0.1), extra_m / frame.sound_speed_m_s)
    }

    pub fn add_to(&self, response: &mut [C64], frame: &Frame, stance: &Stance) {
        let travel = self.travel(frame, self.extra_m(frame, stance));
        self.add_with(response, &self.features(frame, stance), &travel);
    }

    /// The same, from a pose's features and travel.
    pub fn add_with(&self, response: &mut [C64], features: &[(usize, f64); FEATURES], travel: &[C64]) {
        let mut sum = [Complex32::ZERO; GRID.bins];
        dispatch!(Isa::best(), |_simd| {
            for &(row, weight) in features {
                for (sum, bin) in sum.iter_mut().zip(&self.rows[row].0) {
                    *sum += bin * weight as f32;
                }
            }
            for (bin, (&sum, travel)) in response.iter_mut().zip(sum.iter().zip(travel)) {
                *bin += widen(sum) * travel;
            }
        });
    }
}
