//! A loudspeaker as a vibrating cap on a rigid sphere (Qiu eq. 1 to 5), alone in free space.

use super::sphere::{NEAREST_RADII, Sphere, legendre};
use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::geometry::{Point, Source};

/// The directivity of a vibrating cap on a rigid sphere, on one frequency grid.
pub struct Cabinet {
    sphere: Sphere,
    cap: Vec<f64>,
    grid: Grid,
    sound_speed_m_s: f64,
}

/// The cap's share in each order (Qiu eq. 4), for unit volume velocity: all 1 for a vanishing cap.
pub fn cap_weights(half_angle_deg: f64, count: usize) -> Vec<f64> {
    let cosine = half_angle_deg.to_radians().cos();
    let edge = legendre(cosine, count + 1);
    (0..count)
        .map(|n| (edge[n.saturating_sub(1)] - edge[n + 1]) / ((2 * n + 1) as f64 * (1.0 - cosine)))
        .collect()
}

impl Cabinet {
    pub fn new(radius_m: f64, half_angle_deg: f64, sound_speed_m_s: f64, grid: Grid) -> Self {
        let sphere = Sphere::new(radius_m, sound_speed_m_s, grid);
        Self { cap: cap_weights(half_angle_deg, sphere.terms()), sphere, grid, sound_speed_m_s }
    }

    /// The pressure at a point, relative to that from a point source at the centre of the cap.
    pub fn directivity(&self, source: &Source, point_m: Point) -> Spectrum {
        let radius_m = self.sphere.radius_m();
        let direction = point_m - (source.position_m - radius_m * source.facing);
        let from_centre_m = direction.norm().max(NEAREST_RADII * radius_m);
        let direction = direction.try_normalize(1e-9).unwrap_or(source.facing);
        let from_cap_m = (from_centre_m * direction - radius_m * source.facing).norm();
        let mut weights = legendre(direction.dot(&source.facing), self.cap.len());
        for (weight, cap) in weights.iter_mut().zip(&self.cap) {
            *weight *= cap;
        }
        let [mut response, _] = self.sphere.series(&weights, from_centre_m);
        spectrum::multiply(
            &mut response,
            &self.grid.delay(from_cap_m / from_centre_m, (from_centre_m - from_cap_m) / self.sound_speed_m_s),
        );
        response
    }
}
