//! What a path's arrivals leave unexplained, carried from the poses of its chirps to any other by a kernel regression.

use super::arrival::Arrival;
use super::kernel::{BINS, Band, EarPlace, Kernel, Wandering, travel};
use super::{Frame, Stance};
use crate::dsp::simd::{Isa, dispatch};
use crate::dsp::spectrum::{self, C64, widen};
use crate::geometry::Pose;
use base64::prelude::{BASE64_STANDARD, Engine};
use rustfft::num_complex::Complex32;
use serde::{Deserialize, Serialize};
use std::sync::OnceLock;

const MOST_CHIRPS: usize = 400;

/// It is stored as each chirp's pose and weights. It must always be given the arrivals that it was fitted beside.
#[derive(Clone, Serialize, Deserialize)]
#[serde(into = "StoredRemainder", try_from = "StoredRemainder")]
pub struct Remainder {
    alike_m: f64,
    poses: Vec<Pose>,
    weights: Vec<Band>,
    tables: OnceLock<Tables>,
}

/// A [`Remainder`] as it is saved.
#[derive(Serialize, Deserialize)]
struct StoredRemainder {
    alike_m: f64,
    poses: Vec<Pose>,
    /// For each pose and bin, the real and the imaginary part as little-endian `f32`s, in base 64. They cancel one
    /// another too nearly for fewer bits.
    weights: String,
}

/// The sum over the chirps, done beforehand as far as it can be.
#[derive(Clone)]
struct Tables {
    wandering: Wandering,
    /// `[arrival][function]`
    gains: Vec<Vec<Band>>,
    places: Vec<EarPlace>,
}

impl From<Remainder> for StoredRemainder {
    fn from(Remainder { alike_m, poses, weights, .. }: Remainder) -> Self {
        let parts = weights.iter().flatten().flat_map(|bin| [bin.re, bin.im]);
        Self {
            alike_m,
            poses,
            weights: BASE64_STANDARD.encode(parts.flat_map(f32::to_le_bytes).collect::<Vec<_>>()),
        }
    }
}

impl TryFrom<StoredRemainder> for Remainder {
    type Error = &'static str;

    fn try_from(StoredRemainder { alike_m, poses, weights }: StoredRemainder) -> Result<Self, Self::Error> {
        let bytes = BASE64_STANDARD.decode(weights).unwrap_or_default();
        let parts: Vec<f32> = bytes.as_chunks().0.iter().copied().map(f32::from_le_bytes).collect();
        let is_whole = (1..=MOST_CHIRPS).contains(&poses.len())
            && (0.01..1.0).contains(&alike_m)
            && parts.len() == 2 * BINS * poses.len()
            && parts.iter().all(|part| part.abs() < 1e9)
            && poses.iter().all(|pose| pose.validate("").is_ok());
        let band =
            |parts: &[f32]| std::array::from_fn(|bin| Complex32::new(parts[2 * bin], parts[2 * bin + 1]));
        is_whole
            .then(|| Self::new(alike_m, poses, parts.chunks(2 * BINS).map(band).collect()))
            .ok_or("a part of its sway is incomplete")
    }
}

impl Remainder {
    /// There are as many `weights` as `poses`, and at least one. `alike_m` is the kernel's.
    pub fn new(alike_m: f64, poses: Vec<Pose>, weights: Vec<Band>) -> Self {
        Self { alike_m, poses, weights, tables: OnceLock::new() }
    }

    fn tables(&self, arrivals: &[Arrival], frame: &Frame) -> Tables {
        let stances: Vec<Stance> = self.poses.iter().map(|pose| frame.stance(pose)).collect();
        let Kernel { wandering, features, places, shares, travels } =
            Kernel::new(arrivals, frame, &stances, self.alike_m);
        let mut gains = vec![vec![[Complex32::ZERO; BINS]; features.ncols()]; arrivals.len()];
        for ((travels, weights), features) in travels.iter().zip(&self.weights).zip(features.row_iter()) {
            for ((gains, travel), shares) in gains.iter_mut().zip(travels).zip(&shares) {
                let at_rest: Band =
                    std::array::from_fn(|bin| weights[bin] * travel[bin].conj() * shares[bin]);
                for (gain, &feature) in gains.iter_mut().zip(&features) {
                    spectrum::combine(gain, &at_rest, move |sum, bin| sum + bin * feature as f32);
                }
            }
        }
        Tables { wandering, gains, places }
    }

    /// Adds it to the first bins of a `response` at one pose. The first call takes some milliseconds.
    pub fn add_to(&self, response: &mut [C64], arrivals: &[Arrival], frame: &Frame, stance: &Stance) {
        let Tables { wandering, gains, places } = self.tables.get_or_init(|| self.tables(arrivals, frame));
        let features = wandering.at(stance);
        let here = EarPlace::new(frame, stance);
        let mut sum = [Complex32::ZERO; BINS];
        dispatch!(Isa::best(), |_simd| {
            for (arrival, gains) in arrivals.iter().zip(gains) {
                let mut gain = [Complex32::ZERO; BINS];
                for (part, &feature) in gains.iter().zip(&features) {
                    for bin in 0..BINS {
                        gain[bin] += part[bin] * feature as f32;
                    }
                }
                let travel = travel(arrival, frame, stance);
                for bin in 0..BINS {
                    sum[bin] += gain[bin] * travel[bin];
                }
            }
            for (place, weights) in places.iter().zip(&self.weights) {
                let likeness = here.diffuse_likeness(place, frame);
                for bin in 0..BINS {
                    sum[bin] += weights[bin] * likeness[bin];
                }
            }
        });
        spectrum::combine(response, &sum, |bin, added| bin + widen(added));
    }
}
