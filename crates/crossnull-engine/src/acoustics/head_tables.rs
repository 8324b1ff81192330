//! What a head does to the sound from one direction.

use super::average::AverageHead;
use super::hrtf::HrtfHead;
use super::kemar::kemar;
use super::sphere::Sphere;
use super::{Head, Shape};
use crate::dsp::spectrum::{Grid, Spectrum};
use crate::geometry::Point;
use crate::limits::TYPICAL_HEAD_RADIUS_M;
use crate::threads::lock;
use std::sync::{Arc, Mutex, Weak};

static IN_USE: Mutex<Vec<Weak<HeadTables>>> = Mutex::new(Vec::new());

/// All that the tables are made from.
#[derive(PartialEq)]
struct Inputs {
    head: Head,
    sound_speed_m_s: f64,
    grid: Grid,
}

/// What is worked out beforehand for each shape.
enum Tables {
    FreeField,
    Sphere(Sphere),
    Hrtf(HrtfHead),
    Pinnae(HrtfHead),
    Average(AverageHead),
}

/// One head on one frequency grid. It never changes, so any thread may share it.
pub struct HeadTables {
    inputs: Inputs,
    tables: Tables,
}

impl Tables {
    fn new(&Inputs { ref head, sound_speed_m_s, grid }: &Inputs) -> Self {
        let sphere = |radius_m| Sphere::new(radius_m, sound_speed_m_s, grid);
        let pinnae =
            |hrtf, radius_m| Self::Pinnae(HrtfHead::as_measured(hrtf, radius_m, sound_speed_m_s, grid));
        match &head.shape {
            Shape::FreeField => Self::FreeField,
            Shape::Sphere | Shape::Measured(..) => Self::Sphere(sphere(head.radius_m)),
            Shape::Kemar => Self::Hrtf(HrtfHead::new(kemar(), sphere(head.radius_m), grid)),
            Shape::Average => {
                let kemar = HrtfHead::new(kemar(), sphere(head.radius_m), grid);
                Self::Average(AverageHead::new(kemar, grid, sound_speed_m_s, head.spread))
            }
            Shape::Sofa(own) => {
                Self::Hrtf(HrtfHead::new(own.hrtf.clone(), sphere(TYPICAL_HEAD_RADIUS_M), grid))
            }
            Shape::Pinnae(Some(own)) => pinnae(own.hrtf.clone(), TYPICAL_HEAD_RADIUS_M),
            Shape::Pinnae(None) => pinnae(kemar(), head.radius_m),
        }
    }
}

impl HeadTables {
    /// Makes the tables, unless equal ones are in use anywhere in the process.
    pub fn shared(head: &Head, sound_speed_m_s: f64, grid: Grid) -> Arc<Self> {
        // A measurement is moved about by a sphere's changes, so all measurements of one size share their tables.
        let head =
            if head.measured().is_some() { Head::new(Shape::Sphere, head.radius_m) } else { head.clone() };
        let inputs = Inputs { head, sound_speed_m_s, grid };
        let found = lock(&IN_USE).iter().filter_map(Weak::upgrade).find(|made| made.inputs == inputs);
        found.unwrap_or_else(|| {
            let made = Arc::new(Self { tables: Tables::new(&inputs), inputs });
            let mut in_use = lock(&IN_USE);
            in_use.retain(|other| other.strong_count() > 0);
            in_use.push(Arc::downgrade(&made));
            made
        })
    }

    /// The pressure at the left and right ears, relative to the centre's with the head absent.
    /// `direction` is a unit vector on the head's axes, and the source is outside the head.
    pub fn ears(&self, direction: Point, distance_m: f64) -> [Spectrum; 2] {
        let Inputs { head, sound_speed_m_s, grid } = &self.inputs;
        match &self.tables {
            Tables::FreeField => [1.0, -1.0].map(|side| {
                let path_m = (distance_m * direction - side * head.radius_m * Point::y()).norm();
                grid.delay(distance_m / path_m, (path_m - distance_m) / sound_speed_m_s)
            }),
            Tables::Average(head) => head.ears(direction, distance_m),
            Tables::Sphere(sphere) => sphere.opposite_points(direction.y, distance_m),
            Tables::Pinnae(head) => head.ears_as_measured(direction),
            Tables::Hrtf(head) => {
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
        let tables = |shape, radius_m| {
            HeadTables::shared(&Head::new(shape, radius_m), 343.0, Grid { step_hz: 123.0, bins: 50 })
        };
        let first = tables(Shape::Kemar, 0.08);
        assert!(Arc::ptr_eq(&first, &tables(Shape::Kemar, 0.08)));
        assert!(!Arc::ptr_eq(&first, &tables(Shape::Kemar, 0.09)));
        assert!(!Arc::ptr_eq(&first, &tables(Shape::Pinnae(None), 0.08)));
        let watched = Arc::downgrade(&first);
        drop(first);
        assert!(watched.upgrade().is_none());
    }
}
