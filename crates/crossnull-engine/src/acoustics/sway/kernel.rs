//! How alike the unexplained sound at two poses is expected to be.
//!
//! Each arrival's gain may wander with the whole pose, as when an edge or a shoulder is in its way. Beside that there
//! is a diffuse field, from scatterers that are too weak to be arrivals. Stored heads depend on every constant here.

use super::arrival::Arrival;
use super::{Frame, GRID, Stance};
use crate::dsp::smooth;
use crate::dsp::spectrum::{self, Grid, narrow};
use crate::geometry::Point;
use nalgebra::{DMatrix, DVector, Vector6};
use rustfft::num_complex::Complex32;
use std::f64::consts::TAU;

/// Up to 6 kHz. Above that, a minute's chirps are too far apart to say anything of the poses between them.
pub const BINS: usize = 64;
pub const BAND: Grid = Grid { bins: BINS, ..GRID };
/// An arrival's gain is alike at angles this near.
const ALIKE_DEG: f64 = 35.0;
/// The wandering is told by its values at this many poses, which keeps a redesign quick.
const MOST_ANCHORS: usize = 56;
/// The diffuse field's power beside the wandering's.
const DIFFUSE_SHARE: f64 = 0.12;
/// A turn changes the diffuse field more as the head's shadow grows, by this much for each radian per metre.
const SHADOW_M: f64 = 0.04;

/// A spectrum on [`BAND`].
pub type Band = [Complex32; BINS];

/// Smooth functions of the pose, whose products sum to the likeness of an arrival's gain at two poses.
#[derive(Clone)]
pub struct Wandering {
    /// An arrival's gain is alike at places this near.
    alike_m: f64,
    anchors: Vec<Vector6<f64>>,
    whitening: DMatrix<f64>,
}

/// All that the diffuse field depends on.
#[derive(Clone, Copy)]
pub struct EarPlace {
    position_m: Point,
    yaw_deg: f64,
}

/// What is known of the poses of some chirps, for one loudspeaker at one ear.
pub struct Kernel {
    pub wandering: Wandering,
    /// Poses by functions.
    pub features: DMatrix<f64>,
    pub places: Vec<EarPlace>,
    /// `[arrival][bin]`: its share of the wandering's power.
    pub shares: Vec<[f32; BINS]>,
    /// `[pose][arrival]`
    pub travels: Vec<Vec<Band>>,
}

fn scaled(Stance { position_m, angles_deg, .. }: &Stance, alike_m: f64) -> Vector6<f64> {
    Vector6::from_fn(
        |axis, _| if axis < 3 { position_m[axis] / alike_m } else { angles_deg[axis - 3] / ALIKE_DEG },
    )
}

fn likeness(a: &Vector6<f64>, b: &Vector6<f64>) -> f64 {
    (-0.5 * (a - b).norm_squared()).exp()
}

impl Wandering {
    fn new(stances: &[Stance], alike_m: f64) -> Self {
        let anchors: Vec<_> = stances
            .iter()
            .step_by(stances.len().div_ceil(MOST_ANCHORS))
            .map(|stance| scaled(stance, alike_m))
            .collect();
        let count = anchors.len();
        let mut whitening = DMatrix::identity(count, count);
        // The ridge lets anchors coincide.
        let alike =
            DMatrix::from_fn(count, count, |a, b| likeness(&anchors[a], &anchors[b])) + &whitening * 1e-4;
        if let Some(factor) = alike.cholesky() {
            factor.l().solve_lower_triangular_mut(&mut whitening);
        }
        Self { alike_m, anchors, whitening }
    }

    /// The value of each function.
    pub fn at(&self, stance: &Stance) -> DVector<f64> {
        let here = scaled(stance, self.alike_m);
        &self.whitening
            * DVector::from_fn(self.anchors.len(), |anchor, _| likeness(&here, &self.anchors[anchor]))
    }
}

impl EarPlace {
    /// Of the ear that `frame` is for.
    pub fn new(frame: &Frame, stance: &Stance) -> Self {
        Self { position_m: frame.ear_m(stance), yaw_deg: stance.angles_deg[0] }
    }

    /// Per bin, how alike the diffuse field is here and at `other`.
    pub fn diffuse_likeness(&self, other: &Self, frame: &Frame) -> [f32; BINS] {
        let step = TAU * BAND.step_hz / frame.sound_speed_m_s;
        let angle = (step * (self.position_m - other.position_m).norm()).max(1e-6);
        let turned = (self.yaw_deg - other.yaw_deg).to_radians().powi(2);
        let growth = SHADOW_M * step;
        // A sinc of the distance times a bell of the turn. Recurrences spare a sine and an exponential in each bin.
        let (first_sine, cosine) = angle.sin_cos();
        let (mut below, mut sine) = (-first_sine / angle, 0.0);
        let mut bell = DIFFUSE_SHARE * (-0.5 * turned).exp();
        let mut fall = (-0.5 * turned * growth * (2.0 + growth)).exp();
        let steepening = (-turned * growth * growth).exp();
        std::array::from_fn(|bin| {
            let value = if bin == 0 { bell as f32 } else { (bell * sine) as f32 / bin as f32 };
            (below, sine) = (sine, 2.0 * cosine * sine - below);
            (bell, fall) = (bell * fall, fall * steepening);
            value
        })
    }
}

/// An arrival's delay and spreading at one pose.
pub fn travel(arrival: &Arrival, frame: &Frame, stance: &Stance) -> Band {
    let travel = arrival.travel_on(BAND, frame, arrival.extra_m(frame, stance));
    std::array::from_fn(|bin| narrow(travel[bin]))
}

/// A stronger arrival wanders more, but not in proportion, since a weak one is fitted worse.
fn shares(arrivals: &[Arrival], frame: &Frame) -> Vec<[f32; BINS]> {
    let size = |arrival: &Arrival| -> Vec<f64> {
        let mut response = GRID.zeros();
        arrival.add_to(&mut response, frame, &frame.stance(&frame.centre));
        smooth(&spectrum::powers(&response), 1.0).iter().map(|power| power.max(1e-30).sqrt()).collect()
    };
    let sizes: Vec<_> = arrivals.iter().map(size).collect();
    let share = |own: &[f64], bin: usize| (own[bin] / sizes.iter().map(|size| size[bin]).sum::<f64>()) as f32;
    sizes.iter().map(|own| std::array::from_fn(|bin| share(own, bin))).collect()
}

impl Kernel {
    /// There is at least one of the `stances`. An arrival's gain is alike at places within `alike_m`.
    pub fn new(arrivals: &[Arrival], frame: &Frame, stances: &[Stance], alike_m: f64) -> Self {
        let wandering = Wandering::new(stances, alike_m);
        let rows: Vec<_> = stances.iter().map(|stance| wandering.at(stance).transpose()).collect();
        let travels =
            |stance: &Stance| arrivals.iter().map(|arrival| travel(arrival, frame, stance)).collect();
        Self {
            features: DMatrix::from_rows(&rows),
            places: stances.iter().map(|stance| EarPlace::new(frame, stance)).collect(),
            shares: shares(arrivals, frame),
            travels: stances.iter().map(travels).collect(),
            wandering,
        }
    }

    /// For each bin in turn, the covariance between the poses. Only its lower triangle is filled in.
    pub fn covariances(&self, frame: &Frame) -> impl Iterator<Item = DMatrix<Complex32>> {
        let count = self.places.len();
        let alike = &self.features * self.features.transpose();
        let between = |a: usize, b: usize| -> Band {
            let mut sum = [Complex32::ZERO; BINS];
            for ((own, other), shares) in self.travels[a].iter().zip(&self.travels[b]).zip(&self.shares) {
                for bin in 0..BINS {
                    sum[bin] += own[bin] * other[bin].conj() * shares[bin];
                }
            }
            let diffuse = self.places[a].diffuse_likeness(&self.places[b], frame);
            std::array::from_fn(|bin| sum[bin] * alike[(a, b)] as f32 + diffuse[bin])
        };
        let lower: Vec<Vec<Band>> = (0..count).map(|a| (0..=a).map(|b| between(a, b)).collect()).collect();
        (0..BINS).map(move |bin| {
            DMatrix::from_fn(count, count, |a, b| lower[a].get(b).map_or(Complex32::ZERO, |band| band[bin]))
        })
    }
}
