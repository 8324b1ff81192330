//! One arrival while it is being fitted.

use super::shrink::{Bins, Gate, SILENCE, Shrinker};
use crate::acoustics::sway::arrival::{Arrival, FEATURES, Knots, PLAIN_ROWS, Row};
use crate::acoustics::sway::{Frame, GRID, Stance};
use crate::dsp::spectrum::{self, Spectrum, narrow, widen};
use nalgebra::DMatrix;

const LATERAL_STEP_DEG: f64 = 2.0;
const POLAR_STEP_DEG: f64 = 4.0;
/// A wider sway gets wider steps, which keeps a project under 5 MB.
const MOST_LATERAL_KNOTS: usize = 32;
const MOST_POLAR_KNOTS: usize = 14;
/// How much a spectrum is believed to change with these two, beside its change with the lateral angle.
const POLAR_SIZE: f64 = 0.7;
const RANGE_SIZE: f64 = 0.4;
/// Spectra this far apart in angle are still somewhat alike.
const MEMORY_DEG: f64 = 20.0;
/// A change with angle that the sway saw less of is not fitted.
const LEAST_COVERAGE: f64 = 0.2;
/// The noise is judged from one chirp in this many.
const NOISE_STRIDE: usize = 4;

/// An arrival, with what each chirp's pose means for it.
pub struct Regression {
    pub arrival: Arrival,
    /// After the direct sound.
    pub start_s: f64,
    /// Per chirp.
    features: Vec<[(usize, f64); FEATURES]>,
    travels: Vec<Spectrum>,
    /// Chirps by components: a constant and the features' principal components, orthonormal over the sway.
    basis: DMatrix<f64>,
    /// How much of each component but the constant the sway saw, relative to how likely it is.
    coverage: Vec<f32>,
    /// The arrival's rows by components.
    to_rows: DMatrix<f64>,
}

/// A root of the covariance that the rows are believed to have: neighbouring knots are alike.
fn prior_root(arrival: &Arrival) -> DMatrix<f64> {
    let mut root = DMatrix::identity(arrival.row_count(), arrival.row_count());
    root[(2, 2)] = RANGE_SIZE;
    let mut first = PLAIN_ROWS;
    for (Knots { step_deg, count, .. }, size) in [(arrival.lateral, 1.0), (arrival.polar, POLAR_SIZE)] {
        let likeness = |a: usize, b: usize| (-(a.abs_diff(b) as f64) * step_deg / MEMORY_DEG).exp();
        if let Some(factor) = DMatrix::from_fn(count, count, likeness).cholesky() {
            root.view_mut((first, first), (count, count)).copy_from(&(factor.unpack() * size));
        }
        first += count;
    }
    root
}

fn combination(spectra: &[Bins], weights: impl Iterator<Item = f64>) -> Bins {
    let mut sum = SILENCE;
    for (bins, weight) in spectra.iter().zip(weights) {
        let weight = weight as f32;
        spectrum::combine(&mut sum[..GRID.bins], bins, |sum, bin| sum + bin * weight);
    }
    sum
}

impl Regression {
    /// A silent arrival, with knots over the angles at which it meets these stances.
    pub fn silent(slopes: [f64; 6], range_m: f64, start_s: f64, frame: &Frame, stances: &[Stance]) -> Self {
        let mut arrival = Arrival::new(slopes, range_m);
        let incidences: Vec<_> = stances.iter().map(|stance| arrival.incidence(frame, stance)).collect();
        arrival.lateral =
            Knots::spanning(incidences.iter().map(|at| at.lateral_deg), LATERAL_STEP_DEG, MOST_LATERAL_KNOTS);
        arrival.polar =
            Knots::spanning(incidences.iter().map(|at| at.polar_deg), POLAR_STEP_DEG, MOST_POLAR_KNOTS);
        arrival.rows = vec![Row::new(&GRID.zeros()); arrival.row_count()];
        Self::new(arrival, start_s, frame, stances)
    }

    /// For fitting `arrival` to chirps at these `stances`.
    pub fn new(arrival: Arrival, start_s: f64, frame: &Frame, stances: &[Stance]) -> Self {
        let features: Vec<_> = stances.iter().map(|stance| arrival.features(frame, stance)).collect();
        let mut design = DMatrix::zeros(stances.len(), arrival.row_count());
        for (chirp, features) in features.iter().enumerate() {
            for &(row, weight) in features {
                design[(chirp, row)] = weight;
            }
        }
        let means = design.row_mean();
        let root = prior_root(&arrival);
        let whitened =
            DMatrix::from_fn(design.nrows(), design.ncols(), |chirp, row| design[(chirp, row)] - means[row])
                * &root;
        let eigen = (whitened.transpose() * &whitened).symmetric_eigen();
        let seen: Vec<usize> =
            (0..design.ncols()).filter(|&axis| eigen.eigenvalues[axis] > LEAST_COVERAGE).collect();
        let mut to_rows = DMatrix::zeros(design.ncols(), 1 + seen.len());
        to_rows[(0, 0)] = (stances.len() as f64).sqrt().recip();
        for (component, &axis) in (1..).zip(&seen) {
            let rows = &root * eigen.eigenvectors.column(axis) / eigen.eigenvalues[axis].sqrt();
            to_rows.set_column(component, &rows);
            to_rows[(0, component)] -= (&means * rows)[0];
        }
        let mut regression = Self {
            basis: design * &to_rows,
            coverage: seen.iter().map(|&axis| eigen.eigenvalues[axis] as f32).collect(),
            travels: Vec::new(),
            arrival,
            start_s,
            features,
            to_rows,
        };
        regression.travel_to(frame, stances);
        regression
    }

    /// Call when the slopes change.
    pub fn travel_to(&mut self, frame: &Frame, stances: &[Stance]) {
        let arrival = &self.arrival;
        self.travels =
            stances.iter().map(|stance| arrival.travel(frame, arrival.extra_m(frame, stance))).collect();
    }

    /// Adds its part of one chirp, times `gain`.
    pub fn add_to(&self, response: &mut Spectrum, chirp: usize, gain: f64) {
        let features = self.features[chirp].map(|(row, weight)| (row, weight * gain));
        self.arrival.add_with(response, &features, &self.travels[chirp]);
    }

    /// Adds the arrival, times `gain`, to each chirp's response.
    pub fn add_to_all(&self, responses: &mut [Spectrum], gain: f64) {
        for (chirp, response) in responses.iter_mut().enumerate() {
            self.add_to(response, chirp, gain);
        }
    }

    /// Undoes the travel, and regresses on the basis.
    pub fn fit_spectra(&mut self, wanted: &[Spectrum], shrinker: &Shrinker, gate: Gate) {
        let at_rest = |(wanted, travel): (&Spectrum, &Spectrum)| {
            let mut bins = SILENCE;
            let spreading = travel[0].norm_sqr().recip();
            for (bin, (wanted, travel)) in bins.iter_mut().zip(wanted.iter().zip(travel)) {
                *bin = narrow(wanted * travel.conj() * spreading);
            }
            bins
        };
        let still: Vec<Bins> = wanted.iter().zip(&self.travels).map(at_rest).collect();
        let components: Vec<Bins> =
            self.basis.column_iter().map(|weights| combination(&still, weights.iter().copied())).collect();
        let freedom =
            (still.len() as f32 / still.len().saturating_sub(components.len()).max(1) as f32).sqrt();
        let noise = |chirp: usize| {
            let mut bins = combination(&components, self.basis.row(chirp).iter().copied());
            spectrum::combine(&mut bins, &still[chirp], |fitted, heard| (heard - fitted) * freedom);
            bins
        };
        let noises: Vec<Bins> = (0..still.len()).step_by(NOISE_STRIDE).map(noise).collect();
        let kept = shrinker.shrink(&components, &self.coverage, &noises, gate);
        for (row, weights) in self.arrival.rows.iter_mut().zip(self.to_rows.row_iter()) {
            *row = Row::new(&combination(&kept, weights.iter().copied()).map(widen)[..GRID.bins]);
        }
    }

    /// Takes out of each column, which has a value per chirp, what refitting the spectra would explain.
    pub fn blind(&self, columns: &mut DMatrix<f64>, ridge: f64) {
        let mut explained = self.basis.transpose() * &*columns;
        for (mut row, &seen) in explained.row_iter_mut().skip(1).zip(&self.coverage) {
            row *= f64::from(seen) / (f64::from(seen) + ridge);
        }
        *columns -= &self.basis * explained;
    }
}
