//! What a head does to the sound from one direction.

use super::average::AverageHead;
use super::hrtf::HrtfHead;
use super::kemar::kemar;
use super::recordings::Recordings;
use super::sphere::Sphere;
use crate::dsp::spectrum::{Grid, Spectrum};
use crate::scene::choices::HeadModel;
use crate::scene::pose::Point;
use crate::scene::setup::{Setup, TYPICAL_HEAD_RADIUS_M};
use anyhow::{Context, Result};

pub enum Head {
    FreeField { radius_m: f64, sound_speed_m_s: f64, grid: Grid },
    Sphere(Sphere),
    Hrtf(HrtfHead),
    Average(AverageHead),
}

impl Head {
    pub fn new(setup: &Setup, recordings: &Recordings, grid: Grid) -> Result<Self> {
        let (radius_m, sound_speed_m_s) = (setup.head.radius_m, setup.room.sound_speed_m_s);
        let sphere = |radius_m| Sphere::new(radius_m, sound_speed_m_s, grid);
        Ok(match setup.head.model {
            HeadModel::FreeField => Self::FreeField { radius_m, sound_speed_m_s, grid },
            HeadModel::Average => Self::Average(AverageHead::new(
                HrtfHead::new(kemar(), sphere(radius_m), grid),
                grid,
                sound_speed_m_s,
            )),
            // A measurement is moved about by a sphere's changes; the plant applies it.
            HeadModel::Sphere | HeadModel::Measured => Self::Sphere(sphere(radius_m)),
            HeadModel::Kemar => Self::Hrtf(HrtfHead::new(kemar(), sphere(radius_m), grid)),
            HeadModel::Sofa => {
                let own =
                    recordings.sofa.as_ref().context("the head model is SOFA, but no SOFA file is loaded")?;
                Self::Hrtf(HrtfHead::new(own.hrtf.clone(), sphere(TYPICAL_HEAD_RADIUS_M), grid))
            }
        })
    }

    /// The pressure at the left and right ears, relative to the centre's with the head absent.
    /// `direction` is a unit vector on the head's axes, and the source is outside the head.
    pub fn ears(&self, direction: Point, distance_m: f64) -> [Spectrum; 2] {
        match self {
            Self::FreeField { radius_m, sound_speed_m_s, grid } => [1.0, -1.0].map(|side| {
                let path_m = (distance_m * direction - side * radius_m * Point::y()).norm();
                grid.delay(distance_m / path_m, (path_m - distance_m) / sound_speed_m_s)
            }),
            Self::Average(head) => head.ears(direction, distance_m),
            Self::Sphere(sphere) => sphere.opposite_points(direction.y, distance_m),
            Self::Hrtf(head) => {
                head.ears(direction, distance_m, &head.sphere().opposite_points(direction.y, distance_m))
            }
        }
    }
}
