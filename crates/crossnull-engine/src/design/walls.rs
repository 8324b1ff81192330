//! Side-wall compensation: control points that keep sound off the walls, and reflections in the plant.

use super::inverse::ControlPoint;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::{Acoustics, Emitter, PlantModel, range_m};
use crate::dsp::spectrum::{self, C64};
use crate::geometry::{Point, Wall};
use crate::setup::Compensation;
use std::f64::consts::TAU;

/// Fewer loudspeakers have no freedom left for nulls once both ears are served.
pub const FEWEST_FOR_NULLS: usize = 4;
/// Simón Gálvez eq. 9.
const WALL_POINT_CORNER_HZ: f64 = 800.0;
const IMAGE_SPREAD_M: f64 = 0.25;
const IMAGE_WEIGHT: f64 = 4.0;
/// An array cannot aim its bass, so there the nulls would only take it from the listener.
const IMAGE_CORNER_HZ: f64 = 600.0;
/// How well a reflection's path is assumed to be known: a wall 5 cm off, there and back.
const PATH_ERROR_M: f64 = 0.09;
/// Above this a reflection's phase is a guess, and it is left out of the plant.
pub const REFLECTIONS_TOP_HZ: f64 = 2500.0;

/// Where the sound is kept silent, so that the walls reflect less of it.
#[derive(Clone, Copy, PartialEq)]
pub enum Nulls {
    /// Where the reflection strikes the wall.
    WallPoints,
    /// At the head's mirror image.
    Images,
}

/// What a design does about side walls.
#[derive(Clone, Copy, PartialEq)]
pub struct WallPlan {
    pub nulls: Option<Nulls>,
    pub reflections_in_plant: bool,
}

impl WallPlan {
    /// The design is made as if there were no walls.
    pub const IGNORED: Self = Self { nulls: None, reflections_in_plant: false };

    /// What the chosen `compensation` comes to with this many loudspeakers.
    pub fn new(compensation: Compensation, speakers: usize) -> Self {
        match compensation {
            Compensation::Off => Self::IGNORED,
            _ if speakers < FEWEST_FOR_NULLS => Self { nulls: None, reflections_in_plant: true },
            Compensation::Auto => Self { nulls: Some(Nulls::Images), reflections_in_plant: true },
            Compensation::ImageNulls => Self { nulls: Some(Nulls::Images), reflections_in_plant: false },
            Compensation::WallPoints => Self { nulls: Some(Nulls::WallPoints), reflections_in_plant: false },
        }
    }
}

/// Adds the reflections to `plant` as far as they can be known. Their mean over the likely wall
/// positions fades out as the wavelength shrinks. `low` is the model up to [`REFLECTIONS_TOP_HZ`].
pub fn add_reflections(plant: &mut Matrix, low: &PlantModel, emitters: &[Emitter], acoustics: &Acoustics) {
    let known: Vec<f64> = low
        .grid
        .frequencies()
        .map(|hz| (-0.5 * (TAU * hz / low.sound_speed_m_s * PATH_ERROR_M).powi(2)).exp())
        .collect();
    for wall in acoustics.reflecting_walls() {
        let images: Vec<_> = emitters
            .iter()
            .map(|emitter| Emitter { source: wall.image(&emitter.source), ..*emitter })
            .collect();
        let reflected = low.plant(&images, &acoustics.pose(), &[]);
        for (path, reflected) in plant.responses_mut().zip(reflected.responses()) {
            for (bin, (reflected, known)) in path.iter_mut().zip(reflected.iter().zip(&known)) {
                *bin += reflected * known;
            }
        }
    }
}

/// Three points of silence per wall, with the square roots of their weights in their paths.
pub fn nulls(
    kind: Option<Nulls>,
    model: &PlantModel,
    emitters: &[Emitter],
    acoustics: &Acoustics,
) -> Vec<ControlPoint> {
    let Some(kind) = kind else { return Vec::new() };
    let head_m = acoustics.pose().position_m;
    let mut points = Vec::new();
    for wall in acoustics.reflecting_walls() {
        let strength = IMAGE_WEIGHT.sqrt() * wall.reflection;
        let weight = |hz: f64| strength * hz / (hz * hz + IMAGE_CORNER_HZ * IMAGE_CORNER_HZ).sqrt();
        let weights: Vec<f64> = model.grid.frequencies().map(weight).collect();
        for side in [-1.0, 0.0, 1.0] {
            let along = side * wall.outward.cross(&Point::z());
            let paths = match kind {
                Nulls::WallPoints => wall_point(model, emitters, &wall, head_m, along),
                Nulls::Images => {
                    let path = |emitter: &Emitter| {
                        let mut path = model.at_point(emitter, wall.mirror(head_m) + IMAGE_SPREAD_M * along);
                        spectrum::scale(&mut path, &weights);
                        path
                    };
                    emitters.iter().map(path).collect()
                }
            };
            points.push(ControlPoint { paths, wanted: [0.0; 2] });
        }
    }
    points
}

/// Where the reflection strikes the wall, moved half a wavelength `along` it (Simón Gálvez eq. 8).
fn wall_point(
    model: &PlantModel,
    emitters: &[Emitter],
    wall: &Wall,
    head_m: Point,
    along: Point,
) -> Vec<spectrum::Spectrum> {
    let centre_m =
        emitters.iter().map(|emitter| emitter.source.position_m).sum::<Point>() / emitters.len() as f64;
    let share = wall.clearance_m(centre_m) / (wall.clearance_m(centre_m) + wall.clearance_m(head_m));
    let strike_m = centre_m.lerp(&wall.mirror(head_m), share);
    let weights: Vec<f64> = model
        .grid
        .frequencies()
        .map(|hz| wall.reflection * (hz / hz.hypot(WALL_POINT_CORNER_HZ)).sqrt())
        .collect();
    let path = |emitter: &Emitter| {
        let mut path = model.at_point(emitter, strike_m);
        spectrum::scale(&mut path, &weights);
        let to_strike_m = range_m(emitter.source.position_m, strike_m);
        if along != Point::zeros() {
            for (bin, hz) in path.iter_mut().zip(model.grid.frequencies()).skip(1) {
                let wavelength_m = model.sound_speed_m_s / hz;
                let to_point_m = range_m(emitter.source.position_m, strike_m + 0.5 * wavelength_m * along);
                *bin *= C64::from_polar(
                    to_strike_m / to_point_m,
                    -TAU * (to_point_m - to_strike_m) / wavelength_m,
                );
            }
        }
        path
    };
    emitters.iter().map(path).collect()
}
