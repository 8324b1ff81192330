//! Qiu's model: cabinets with vibrating caps and a head, all rigid spheres that scatter each other's
//! sound. Too slow to follow a head, it serves analysis and checks the one-cabinet shortcut.

use super::cabinet::cap_weights;
use super::harmonics::{Translator, bessel, hankel, harmonics, modes, outgoing, slopes};
use super::{Acoustics, Cap};
use crate::acoustics::matrix::Matrix;
use crate::dsp::spectrum::{C64, Grid};
use crate::geometry::Point;
use anyhow::{Result, ensure};
use nalgebra::{DMatrix, DVector};
use std::f64::consts::{PI, TAU};

const MOST_ROUNDS: usize = 500;

/// One rigid sphere: a cabinet or the head.
struct Body {
    centre_m: Point,
    radius_m: f64,
}

/// Two cabinets and a head, with all the scattering between them.
pub struct Spheres {
    /// The cabinets, then the head if there is one.
    bodies: Vec<Body>,
    facings: Vec<Point>,
    cap_half_angle_deg: f64,
    sound_speed_m_s: f64,
    ears_m: [Point; 2],
}

impl Spheres {
    /// The head is a sphere and each loudspeaker has this `cap`, whatever models `acoustics` has.
    pub fn new(acoustics: &Acoustics, cap: Cap) -> Self {
        let sources = || acoustics.rig.speakers.iter().map(|speaker| speaker.source);
        let radius_m = cap.cabinet_radius_m;
        let cabinets =
            sources().map(|source| Body { centre_m: source.position_m - radius_m * source.facing, radius_m });
        let head = Body { centre_m: acoustics.pose().position_m, radius_m: acoustics.models.head.radius_m };
        Self {
            ears_m: acoustics.pose().ears_m(head.radius_m),
            bodies: cabinets.chain([head]).collect(),
            facings: sources().map(|source| source.facing).collect(),
            cap_half_angle_deg: cap.half_angle_deg,
            sound_speed_m_s: acoustics.models.sound_speed_m_s,
        }
    }

    /// Only the first `cabinets`, and no head.
    pub fn only(mut self, cabinets: usize) -> Self {
        self.bodies.truncate(cabinets);
        self.facings.truncate(cabinets);
        self
    }

    /// `[point][cabinet]`, scaled so that a point source would give e⁻ʲᵏʳ/r (eq. 20 to 22).
    pub fn pressures(&self, translator: &Translator, hz: f64, points_m: &[Point]) -> Result<Vec<Vec<C64>>> {
        let degree = translator.degree();
        let wavenumber = TAU * hz.max(1.0) / self.sound_speed_m_s;
        // Eq. 15 with each row divided by its diagonal: what each body scatters of each other's field.
        let mut couplings: Vec<(usize, usize, DMatrix<C64>)> = Vec::new();
        for (to, body) in self.bodies.iter().enumerate() {
            let size = wavenumber * body.radius_m;
            let standing = slopes(&bessel(size, degree + 1), size);
            let outward = slopes(&hankel(size, degree + 1), size);
            for (from, other) in self.bodies.iter().enumerate().filter(|other| other.0 != to) {
                let offset_m = body.centre_m - other.centre_m;
                ensure!(offset_m.norm() > body.radius_m + other.radius_m, "two of the spheres overlap");
                let mut matrix = translator.matrix(wavenumber, offset_m);
                for (mut row, (l, _)) in matrix.row_iter_mut().zip(modes(degree)) {
                    row *= -standing[l] / outward[l];
                }
                couplings.push((to, from, matrix));
            }
        }
        let waves = |point_m: &Point| {
            self.bodies
                .iter()
                .map(|body| outgoing(wavenumber, point_m - body.centre_m, degree).into())
                .collect()
        };
        let waves: Vec<Vec<DVector<C64>>> = points_m.iter().map(waves).collect();
        let heard = |fields: &[DVector<C64>], waves: &[DVector<C64>]| {
            fields.iter().zip(waves).map(|(field, waves)| field.dot(waves)).sum::<C64>()
        };

        let mut pressures = vec![Vec::new(); points_m.len()];
        for driven in 0..self.facings.len() {
            // Summing the orders of scattering solves the system, far sooner than factorising it.
            let mut fields = vec![DVector::zeros((degree + 1).pow(2)); self.bodies.len()];
            fields[driven] = self.radiated(driven, wavenumber, degree);
            let mut totals = vec![C64::ZERO; points_m.len()];
            for round in 0.. {
                ensure!(round < MOST_ROUNDS, "the spheres are too close for their scattering to converge");
                let added: Vec<C64> = waves.iter().map(|waves| heard(&fields, waves)).collect();
                for (total, added) in totals.iter_mut().zip(&added) {
                    *total += added;
                }
                if added.iter().zip(&totals).all(|(added, total)| added.norm() <= 1e-8 * total.norm()) {
                    break;
                }
                let mut scattered = vec![DVector::zeros(fields[0].len()); fields.len()];
                for (to, from, matrix) in couplings.iter() {
                    scattered[*to].gemv(C64::ONE, matrix, &fields[*from], C64::ONE);
                }
                fields = scattered;
            }
            for (row, total) in pressures.iter_mut().zip(totals) {
                row.push(total);
            }
        }
        Ok(pressures)
    }

    /// A cabinet's field when alone (eq. 5 and 21).
    fn radiated(&self, cabinet: usize, wavenumber: f64, degree: usize) -> DVector<C64> {
        let radius_m = self.bodies[cabinet].radius_m;
        let outward = slopes(&hankel(wavenumber * radius_m, degree + 1), wavenumber * radius_m);
        let cap = cap_weights(self.cap_half_angle_deg, degree + 1);
        let scale = -4.0 * PI / (wavenumber * radius_m * radius_m);
        let coefficient =
            |((l, _), harmonic): ((usize, i32), C64)| scale * cap[l] * harmonic.conj() / outward[l];
        modes(degree)
            .zip(harmonics(self.facings[cabinet], degree))
            .map(coefficient)
            .collect::<Vec<_>>()
            .into()
    }

    pub fn at_ears(&self, translator: &Translator, hz: f64) -> Result<Vec<Vec<C64>>> {
        self.pressures(translator, hz, &self.ears_m)
    }

    /// `[ear][loudspeaker]`.
    pub fn plant(&self, translator: &Translator, grid: Grid) -> Result<Matrix> {
        let bins = grid.frequencies().map(|hz| self.at_ears(translator, hz)).collect::<Result<Vec<_>>>()?;
        Ok(Matrix::from_fn(2, self.facings.len(), |ear, cabinet| {
            bins.iter().map(|bin| bin[ear][cabinet]).collect()
        }))
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::design::tests::plant;
    use crate::scene::Scene;
    use crate::testing::scene;

    const QIU: &str = "[head]\nmodel = 'sphere'\nradius_m = 0.09\n[speakers]\nmodel = 'cap'\ndistance_m = 1";

    fn spheres(scene: &Scene) -> Spheres {
        Spheres::new(&scene.acoustics().unwrap(), scene.setup.speakers.cap())
    }

    /// The expected values were solved by surface quadrature, without the addition theorem.
    #[test]
    fn agrees_with_an_independent_solution() {
        let scene = scene(QIU);
        let translator = Translator::new(14);
        for (hz, alone_db, left_db, right_db, phase_deg) in [
            (125.0, 0.34, 0.888, -0.326, -17.70),
            (500.0, 2.52, 3.641, 1.412, -72.34),
            (1000.0, 3.84, 6.936, 0.529, -120.40),
            (2000.0, 4.84, 8.796, 3.628, 142.23),
            (3000.0, 5.14, 9.470, 1.954, 45.34),
            (4000.0, 5.14, 9.701, 2.442, -60.58),
        ] {
            let alone = spheres(&scene).only(1).pressures(&translator, hz, &[Point::zeros()]).unwrap()[0][0];
            let ears = spheres(&scene).at_ears(&translator, hz).unwrap();
            for (found, wanted_db) in [(alone, alone_db), (ears[0][0], left_db), (ears[1][0], right_db)] {
                assert!((20.0 * found.norm().log10() - wanted_db).abs() < 0.02, "{hz} Hz: {found}");
            }
            assert!(((ears[1][0] / ears[0][0]).arg().to_degrees() - phase_deg).abs() < 0.2, "{hz} Hz");
        }
    }

    #[test]
    fn the_shortcut_that_follows_a_head_is_close_to_the_full_model() {
        let grid = Grid { step_hz: 500.0, bins: 9 };
        let translator = Translator::new(14);
        for toe_in_deg in [30, 0] {
            let cap = scene(&format!("{QIU}\ntoe_in_deg = {toe_in_deg}"));
            let full = spheres(&cap).plant(&translator, grid).unwrap();
            for (shortcut, full) in plant(&cap, grid).responses().flatten().zip(full.responses().flatten()) {
                assert!((shortcut / full - 1.0).norm() < 0.15, "{toe_in_deg}°: {shortcut} against {full}");
            }
        }
    }
}
