//! What a head does to the sound from one direction.

use super::average::{AverageHead, SIZE_SPREAD, STRANGERS_SPREAD};
use super::hrtf::HrtfHead;
use super::kemar::kemar;
use super::recordings::Recordings;
use super::sphere::Sphere;
use crate::dsp::spectrum::{Grid, Spectrum};
use crate::scene::choices::HeadModel;
use crate::scene::pose::Point;
use crate::scene::setup::{Setup, TYPICAL_HEAD_RADIUS_M};
use crate::threads::lock;
use anyhow::{Context, Result};
use std::sync::{Arc, Mutex, Weak};

/// All that a head depends on: model, radius, speed of sound, spread, grid, and the address of a SOFA file's
/// responses. A head made from those keeps them alive, so the address is not reused.
type Key = (HeadModel, f64, f64, f64, Grid, usize);

static IN_USE: Mutex<Vec<(Key, Weak<Head>)>> = Mutex::new(Vec::new());

/// The tables of one head model. They never change, so any thread may share them.
pub enum Head {
    FreeField {
        radius_m: f64,
        sound_speed_m_s: f64,
        grid: Grid,
    },
    Sphere(Sphere),
    Hrtf(HrtfHead),
    /// The same at any distance, which is quicker.
    AsMeasured(HrtfHead),
    Average(AverageHead),
}

/// Of the heads that the average one stands for.
pub fn spread(setup: &Setup) -> f64 {
    if setup.head.model == HeadModel::Average && setup.filter.is_even() {
        STRANGERS_SPREAD
    } else {
        SIZE_SPREAD
    }
}

impl Head {
    /// Instances with the same head share its tables.
    pub fn shared(setup: &Setup, recordings: &Recordings, grid: Grid) -> Result<Arc<Self>> {
        let own = recordings.sofa.as_ref().map_or(0, |own| Arc::as_ptr(&own.hrtf).addr());
        let key =
            (setup.head.model, setup.head.radius_m, setup.room.sound_speed_m_s, spread(setup), grid, own);
        let known = lock(&IN_USE).iter().filter(|entry| entry.0 == key).find_map(|entry| entry.1.upgrade());
        if let Some(head) = known {
            return Ok(head);
        }
        let head = Arc::new(Self::new(setup, recordings, grid)?);
        let mut in_use = lock(&IN_USE);
        in_use.retain(|entry| entry.1.strong_count() > 0);
        in_use.push((key, Arc::downgrade(&head)));
        Ok(head)
    }

    /// The user's SOFA head, or else KEMAR.
    pub fn with_pinnae(setup: &Setup, recordings: &Recordings, grid: Grid) -> Self {
        let (hrtf, radius_m) = match &recordings.sofa {
            Some(own) => (own.hrtf.clone(), TYPICAL_HEAD_RADIUS_M),
            None => (kemar(), setup.head.radius_m),
        };
        Self::AsMeasured(HrtfHead::as_measured(hrtf, radius_m, setup.room.sound_speed_m_s, grid))
    }

    fn new(setup: &Setup, recordings: &Recordings, grid: Grid) -> Result<Self> {
        let radius_m = setup.head.radius_m;
        let sound_speed_m_s = setup.room.sound_speed_m_s;
        let sphere = |radius_m| Sphere::new(radius_m, sound_speed_m_s, grid);
        Ok(match setup.head.model {
            HeadModel::FreeField => Self::FreeField { radius_m, sound_speed_m_s, grid },
            HeadModel::Average => Self::Average(AverageHead::new(
                HrtfHead::new(kemar(), sphere(radius_m), grid),
                grid,
                sound_speed_m_s,
                spread(setup),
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
            Self::AsMeasured(head) => head.ears_as_measured(direction),
            Self::Hrtf(head) => {
                head.ears(direction, distance_m, &head.sphere().opposite_points(direction.y, distance_m))
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn equal_heads_share_their_tables_while_in_use() {
        let head = |radius_m| {
            let mut setup = Setup::default();
            setup.head.radius_m = radius_m;
            Head::shared(&setup, &Recordings::default(), Grid { step_hz: 123.0, bins: 50 }).unwrap()
        };
        let first = head(0.08);
        let other = head(0.09);
        assert!(Arc::ptr_eq(&first, &head(0.08)) && !Arc::ptr_eq(&first, &other));
        let watched = Arc::downgrade(&first);
        drop(first);
        assert!(watched.upgrade().is_none());
    }
}
