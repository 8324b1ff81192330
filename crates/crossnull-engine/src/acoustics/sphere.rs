//! The exact field on a rigid sphere from a point source at any distance (Rayleigh's series; Qiu
//! eq. 16). By reciprocity the same series is the field radiated by a patch of the sphere.

use crate::dsp::lanes::{Complexes, LANES, Reals};
use crate::dsp::refine::Refiner;
use crate::dsp::simd::{Isa, dispatch};
use crate::dsp::spectrum::{C64, Grid, Spectrum};
use std::f64::consts::{FRAC_PI_2, TAU};

/// Nearer sources, in radii, are moved out to here: the series stops converging at the surface.
pub const NEAREST_RADII: f64 = 1.4;
/// The most terms that a near source adds. More would overflow at the lowest bin.
const MOST_NEAR_TERMS: usize = 22;
const LOWEST_HZ: f64 = 2.0;
/// The field is smooth in frequency. It is summed at most this many cycles per radius apart, and interpolated.
const COARSEST_STEP: f64 = 0.03;

/// The pressure on a rigid sphere from a point source, on one frequency grid.
pub struct Sphere {
    radius_m: f64,
    refiner: Refiner,
    isa: Isa,
    chunks: Vec<Chunk>,
}

/// [`LANES`] neighbouring bins.
struct Chunk {
    inverse_wavenumber: Reals,
    /// The part of each term that depends on neither direction nor distance.
    terms: Vec<Complexes>,
}

/// A sphere's series for sources at one distance, which leaves only the direction's weights to apply.
pub struct FixedDistance {
    /// For each chunk of bins, the even and the odd terms in pairs.
    chunks: Vec<Vec<[Complexes; 2]>>,
}

/// The Legendre polynomials P₀ … P₍count₋₁₎ at `x`.
pub fn legendre(x: f64, count: usize) -> Vec<f64> {
    let mut below = 0.0;
    let mut value = 1.0;
    let step = |n: usize| {
        // The division does not wait for the last value.
        let share = n as f64 / (n + 1) as f64;
        (below, value) = (value, (1.0 + share) * x * value - share * below);
        below
    };
    (0..count).map(step).collect()
}

/// When a plane wave reaches a point of the sphere, relative to the centre, in radii travelled.
/// `cosine` is that of the angle between the point and the source (Woodworth's rays).
pub fn arrival_radii(cosine: f64) -> f64 {
    if cosine >= 0.0 { -cosine } else { cosine.max(-1.0).acos() - FRAC_PI_2 }
}

impl Sphere {
    pub fn new(radius_m: f64, sound_speed_m_s: f64, grid: Grid) -> Self {
        let refiner = Refiner::new(grid, COARSEST_STEP * sound_speed_m_s / radius_m);
        let grid = refiner.coarse();
        let chunk = |first: usize| {
            let wavenumber =
                Reals::from_fn(|lane| TAU * grid.hz(first + lane).max(LOWEST_HZ) / sound_speed_m_s);
            let size = wavenumber * Reals::splat(radius_m);
            let largest = size.0[LANES - 1];
            let count = (largest + 4.0 * largest.cbrt()) as usize + 4 + MOST_NEAR_TERMS;
            let inverse_size = Reals::splat(1.0) / size;
            let turn = Complexes { re: Reals(size.0.map(f64::cos)), im: Reals(size.0.map(f64::sin)) };
            let mut hankel = ScaledHankel::new(inverse_size);
            let term = |n: usize| {
                let slope = hankel.below - hankel.value * (Reals::splat((n + 1) as f64) * inverse_size);
                hankel.step();
                let term = turn
                    * slope.conj()
                    * (Reals::splat(-((2 * n + 1) as f64)) * inverse_size / slope.power());
                // Where the slope overflows, the term is zero for every purpose.
                let finite =
                    |part: Reals| Reals(part.0.map(|value| if value.is_finite() { value } else { 0.0 }));
                Complexes { re: finite(term.re), im: finite(term.im) }
            };
            Chunk {
                inverse_wavenumber: Reals::splat(1.0) / wavenumber,
                terms: (0..count).map(term).collect(),
            }
        };
        Self {
            radius_m,
            refiner,
            isa: Isa::best(),
            chunks: (0..grid.bins).step_by(LANES).map(chunk).collect(),
        }
    }

    pub fn radius_m(&self) -> f64 {
        self.radius_m
    }

    /// How many weights [`Self::series`] takes.
    pub fn terms(&self) -> usize {
        self.chunks.last().map_or(0, |chunk| chunk.terms.len())
    }

    /// The pressure at a point of the surface and at its antipode, relative to the centre's with the
    /// sphere absent. `cosine` is that of the angle between the point and the source.
    pub fn opposite_points(&self, cosine: f64, distance_m: f64) -> [Spectrum; 2] {
        self.series(&legendre(cosine, self.terms()), distance_m)
    }

    /// The series with these weights in place of the Legendre polynomials, and with the odd ones negated.
    pub fn series(&self, weights: &[f64], distance_m: f64) -> [Spectrum; 2] {
        let (inverse_distance, unneeded) = self.reach(distance_m);
        let mut result = [0; 2].map(|_| self.refiner.coarse().zeros());
        dispatch!(self.isa, |_simd| {
            for (index, chunk) in self.chunks.iter().enumerate() {
                let mut hankel = ScaledHankel::new(chunk.inverse_wavenumber * inverse_distance);
                let mut even = Complexes::default();
                let mut odd = Complexes::default();
                let terms = chunk.terms[..chunk.terms.len() - unneeded].as_chunks::<2>().0;
                for (terms, weights) in terms.iter().zip(weights.as_chunks::<2>().0) {
                    even = even + terms[0] * hankel.value * Reals::splat(weights[0]);
                    hankel.step();
                    odd = odd + terms[1] * hankel.value * Reals::splat(weights[1]);
                    hankel.step();
                }
                (even + odd).store(&mut result[0], index * LANES);
                (even - odd).store(&mut result[1], index * LANES);
            }
        });
        result.map(|coarse| self.refiner.refine(coarse))
    }

    /// The reciprocal of the distance, and how many of the last terms are too small to count there.
    fn reach(&self, distance_m: f64) -> (Reals, usize) {
        let radii = (distance_m / self.radius_m).max(NEAREST_RADII);
        (
            Reals::splat(1.0 / (radii * self.radius_m)),
            MOST_NEAR_TERMS.saturating_sub((9.0 / radii.ln()) as usize),
        )
    }

    pub fn at_distance(&self, distance_m: f64) -> FixedDistance {
        let (inverse_distance, unneeded) = self.reach(distance_m);
        let terms = |chunk: &Chunk| {
            let mut hankel = ScaledHankel::new(chunk.inverse_wavenumber * inverse_distance);
            let mut next = |term: Complexes| {
                let term = term * hankel.value;
                hankel.step();
                term
            };
            let pairs = chunk.terms[..chunk.terms.len() - unneeded].as_chunks::<2>().0;
            pairs.iter().map(|pair| pair.map(&mut next)).collect()
        };
        FixedDistance { chunks: self.chunks.iter().map(terms).collect() }
    }

    /// Equals [`Self::opposite_points`] at a `distance` that this sphere made, for less work.
    pub fn opposite_points_at(&self, cosine: f64, distance: &FixedDistance) -> [Spectrum; 2] {
        let weights = legendre(cosine, self.terms());
        let mut result = [0; 2].map(|_| self.refiner.coarse().zeros());
        dispatch!(self.isa, |_simd| {
            for (index, terms) in distance.chunks.iter().enumerate() {
                let mut even = Complexes::default();
                let mut odd = Complexes::default();
                for (terms, weights) in terms.iter().zip(weights.as_chunks::<2>().0) {
                    even = even + terms[0] * Reals::splat(weights[0]);
                    odd = odd + terms[1] * Reals::splat(weights[1]);
                }
                (even + odd).store(&mut result[0], index * LANES);
                (even - odd).store(&mut result[1], index * LANES);
            }
        });
        result.map(|coarse| self.refiner.refine(coarse))
    }
}

/// x·eʲˣ·hₙ(x) for rising n, where hₙ = jₙ − j·yₙ is the outgoing spherical Hankel function.
struct ScaledHankel {
    below: Complexes,
    value: Complexes,
    /// (2n + 1) / x
    factor: Reals,
    factor_step: Reals,
}

impl ScaledHankel {
    #[inline(always)]
    fn new(inverse_x: Reals) -> Self {
        Self {
            below: Complexes::splat(C64::ONE),
            value: Complexes::splat(C64::I),
            factor: inverse_x,
            factor_step: inverse_x + inverse_x,
        }
    }

    #[inline(always)]
    fn step(&mut self) {
        (self.below, self.value) = (self.value, self.value * self.factor - self.below);
        self.factor = self.factor + self.factor_step;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn interpolated_bins_equal_summed_ones() {
        for (radius_m, distance_m, cosine) in [(0.0875, 1.4, 0.5), (0.11, 0.2, 1.0), (0.02, 3.0, -0.9)] {
            let on = |step_hz, bins| {
                Sphere::new(radius_m, 343.0, Grid { step_hz, bins }).opposite_points(cosine, distance_m)
            };
            for (fine, summed) in on(3.0, 6800).iter().zip(on(3.0 * 101.0, 68)) {
                let error = fine
                    .iter()
                    .step_by(101)
                    .zip(&summed)
                    .skip(1)
                    .map(|(a, b)| (a - b).norm())
                    .fold(0.0, f64::max);
                assert!(error < 3e-4, "{radius_m} m: {error}");
            }
        }
    }

    #[test]
    fn a_fixed_distance_gives_the_very_same_field() {
        let sphere = Sphere::new(0.0875, 343.0, Grid { step_hz: 23.4, bins: 855 });
        for distance_m in [0.1, 1.4] {
            let fixed = sphere.at_distance(distance_m);
            assert_eq!(sphere.opposite_points_at(0.3, &fixed), sphere.opposite_points(0.3, distance_m));
        }
    }

    /// From scipy: -Σ (2n+1) Pₙ(cos θ) hₙ(kr) / hₙ'(ka) · r·eʲᵏʳ / (ka²), with `spherical_jn` and `spherical_yn`.
    #[test]
    fn matches_scipy_near_and_far() {
        let sphere = Sphere::new(0.0875, 343.0, Grid { step_hz: 100.0, bins: 201 });
        for (distance_m, bin, near, far) in [
            (0.2, 1, (1.20613, 0.07933), (0.66411, -0.11676)),
            (0.2, 10, (1.14149, 0.84561), (0.04580, -0.50296)),
            (0.2, 190, (-1.69907, 0.32688), (0.06011, 0.19752)),
            (1.4, 1, (1.03563, 0.11915), (0.94112, -0.12066)),
            (1.4, 10, (0.74383, 1.18490), (0.38317, -0.63617)),
            (1.4, 190, (-0.83405, 1.73921), (0.14150, 0.47902)),
        ] {
            let [left, right] = sphere.opposite_points(0.5, distance_m);
            assert!(
                (left[bin] - C64::new(near.0, near.1)).norm() < 3e-4,
                "{distance_m} m, bin {bin}: {}",
                left[bin]
            );
            assert!(
                (right[bin] - C64::new(far.0, far.1)).norm() < 3e-4,
                "{distance_m} m, bin {bin}: {}",
                right[bin]
            );
        }
    }
}
