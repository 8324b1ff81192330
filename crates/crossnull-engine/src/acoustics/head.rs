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

/// All that a head's tables depend on.
#[derive(PartialEq)]
struct Key {
    /// None for the head that places virtual loudspeakers.
    model: Option<HeadModel>,
    radius_m: f64,
    sound_speed_m_s: f64,
    spread: f64,
    grid: Grid,
    /// Of a SOFA file's responses. A head made from those keeps them alive, so the address is not reused.
    sofa_address: Option<usize>,
}

impl Key {
    fn new(model: Option<HeadModel>, setup: &Setup, recordings: &Recordings, grid: Grid) -> Self {
        Self {
            model,
            radius_m: setup.head.radius_m,
            sound_speed_m_s: setup.room.sound_speed_m_s,
            spread: spread(setup),
            grid,
            sofa_address: recordings.sofa.as_ref().map(|own| Arc::as_ptr(&own.hrtf).addr()),
        }
    }

    fn find(&self) -> Option<Arc<Head>> {
        lock(&IN_USE).iter().filter(|(key, _)| key == self).find_map(|(_, head)| head.upgrade())
    }

    /// Lets others find the head for as long as it is in use.
    fn share(self, head: Head) -> Arc<Head> {
        let head = Arc::new(head);
        let mut in_use = lock(&IN_USE);
        in_use.retain(|(_, head)| head.strong_count() > 0);
        in_use.push((self, Arc::downgrade(&head)));
        head
    }
}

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
    /// Takes every source to be as far off as the set's were, which is quicker.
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
        let key = Key::new(Some(setup.head.model), setup, recordings, grid);
        match key.find() {
            Some(head) => Ok(head),
            None => Ok(key.share(Self::new(setup, recordings, grid)?)),
        }
    }

    /// The user's SOFA head, or else KEMAR. It is shared likewise.
    pub fn with_pinnae(setup: &Setup, recordings: &Recordings, grid: Grid) -> Arc<Self> {
        let key = Key::new(None, setup, recordings, grid);
        key.find().unwrap_or_else(|| {
            let (hrtf, radius_m) = match &recordings.sofa {
                Some(own) => (own.hrtf.clone(), TYPICAL_HEAD_RADIUS_M),
                None => (kemar(), setup.head.radius_m),
            };
            key.share(Self::AsMeasured(HrtfHead::as_measured(
                hrtf,
                radius_m,
                setup.room.sound_speed_m_s,
                grid,
            )))
        })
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

    #[test]
    fn a_virtual_head_is_shared_but_not_with_a_listener() {
        let (setup, recordings) = (Setup::default(), Recordings::default());
        let grid = Grid { step_hz: 124.0, bins: 50 };
        let listener = Head::shared(&setup, &recordings, grid).unwrap();
        let [first, second] = [0; 2].map(|_| Head::with_pinnae(&setup, &recordings, grid));
        assert!(Arc::ptr_eq(&first, &second) && !Arc::ptr_eq(&first, &listener));
    }
}
