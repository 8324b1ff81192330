//! The responses from loudspeakers to ears, scaled so that free field is e⁻ʲᵏʳ/r.

use super::cabinet::Cabinet;
use super::head::{Head, spread};
use super::matrix::Matrix;
use super::measured_plant::{Blend, MeasuredPlant, Unknowns};
use super::range::range_m;
use super::recordings::Recordings;
use super::shoebox::{Shoebox, radiated};
use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::scene::choices::{HeadModel, SpeakerModel};
use crate::scene::pose::{Point, Pose};
use crate::scene::setup::Setup;
use crate::scene::speakers::Source;
use crate::scene::walls::Wall;
use anyhow::{Context, Result};
use std::sync::Arc;

/// A loudspeaker and how early it plays, as a distance. A delay line that follows the head takes the
/// flight time out of the plant, and what is left changes slowly.
#[derive(Clone, Copy)]
pub struct Emitter {
    pub source: Source,
    pub advance_m: f64,
    /// Which real loudspeaker it is, if it is one.
    pub speaker: Option<usize>,
}

/// The setup's loudspeakers, each advanced by its range from `aligned_to`, or else all playing on time.
pub fn emitters(setup: &Setup, aligned_to: Option<Point>) -> Vec<Emitter> {
    let emitter = |(index, source): (usize, Source)| Emitter {
        source,
        speaker: Some(index),
        advance_m: aligned_to.map_or(0.0, |head_m| range_m(source.position_m, head_m)),
    };
    setup.speakers.sources().into_iter().enumerate().map(emitter).collect()
}

/// One head and one kind of loudspeaker on one frequency grid. Building it is the slow part.
pub struct PlantModel {
    pub grid: Grid,
    pub sound_speed_m_s: f64,
    head: Arc<Head>,
    head_radius_m: f64,
    cabinet: Option<Cabinet>,
    measured: Option<MeasuredPlant>,
}

impl PlantModel {
    /// What a listener hears.
    pub fn new(setup: &Setup, recordings: &Recordings, grid: Grid) -> Result<Self> {
        Self::with(setup, recordings, grid, Unknowns::Guessed)
    }

    /// What a design can rely on, which for a measured head is less.
    pub fn for_design(setup: &Setup, recordings: &Recordings, grid: Grid) -> Result<Self> {
        Self::with(setup, recordings, grid, Unknowns::LeftOut)
    }

    /// For virtual loudspeakers, whatever the listener's own head model.
    pub fn with_pinnae(setup: &Setup, recordings: &Recordings, grid: Grid) -> Self {
        Self::of_head(Head::with_pinnae(setup, recordings, grid), setup, grid)
    }

    fn of_head(head: Arc<Head>, setup: &Setup, grid: Grid) -> Self {
        let speakers = &setup.speakers;
        let sound_speed_m_s = setup.room.sound_speed_m_s;
        let cabinet = (speakers.model == SpeakerModel::Cap).then(|| {
            Cabinet::new(speakers.cabinet_radius_m, speakers.cap_half_angle_deg, sound_speed_m_s, grid)
        });
        Self { grid, sound_speed_m_s, head, head_radius_m: setup.head.radius_m, cabinet, measured: None }
    }

    fn with(setup: &Setup, recordings: &Recordings, grid: Grid, unknowns: Unknowns) -> Result<Self> {
        let mut model = Self::of_head(Head::shared(setup, recordings, grid)?, setup, grid);
        if setup.head.model == HeadModel::Measured {
            let measured = recordings
                .measured_head()
                .context("the head model is Measured, but there is no measurement yet")?;
            let sphere = |pose: &Pose| model.plant(&emitters(setup, None), pose, &[]);
            model.measured = Some(MeasuredPlant::new(measured, setup, grid, unknowns, sphere)?);
        }
        Ok(model)
    }

    /// From 0 to 1: whether it holds a measured room.
    pub fn room_share(&self) -> f64 {
        self.measured.as_ref().map_or(0.0, |measured| measured.room_share)
    }

    /// Where a measurement shows the loudspeakers' bass to end, or else 0.
    pub fn lowest_hz(&self) -> f64 {
        self.measured.as_ref().map_or(0.0, |measured| measured.lowest_hz)
    }

    /// Whether it holds a room's early reflections, and none of its reverberation.
    pub fn is_early_room(&self) -> bool {
        self.measured.as_ref().is_some_and(MeasuredPlant::is_early_room)
    }

    /// Whether two setups need the same model.
    pub fn serves_both(a: &Setup, b: &Setup) -> bool {
        let parts = |setup: &Setup| {
            let speakers = &setup.speakers;
            (
                setup.head.model,
                setup.head.radius_m,
                spread(setup),
                setup.room.sound_speed_m_s,
                speakers.model,
                speakers.cabinet_radius_m,
                speakers.cap_half_angle_deg,
            )
        };
        parts(a) == parts(b)
    }

    fn monopole(&self, Emitter { source, advance_m, .. }: &Emitter, point_m: Point) -> Spectrum {
        let range_m = range_m(source.position_m, point_m);
        self.grid.delay(source.strength / range_m, (range_m - advance_m) / self.sound_speed_m_s)
    }

    fn direct(&self, response: &mut Spectrum, source: &Source, point_m: Point) {
        if let Some(cabinet) = &self.cabinet {
            spectrum::multiply(response, &cabinet.directivity(source, point_m));
        }
    }

    /// The pressure at a point in free space.
    pub fn at_point(&self, emitter: &Emitter, point_m: Point) -> Spectrum {
        let mut response = self.monopole(emitter, point_m);
        self.direct(&mut response, &emitter.source, point_m);
        response
    }

    /// A cabinet's directivity is taken towards each ear; its scattering of other sound is left out.
    fn at_ears(&self, emitter: &Emitter, pose: &Pose, blend: Option<&Blend>) -> [Spectrum; 2] {
        let source = &emitter.source;
        let direction = pose.sees(source.position_m).try_normalize(1e-9).unwrap_or(Point::x());
        let mut ears = self.head.ears(direction, range_m(source.position_m, pose.position_m));
        let incident = self.monopole(emitter, pose.position_m);
        for (ear, ear_m) in ears.iter_mut().zip(pose.ears_m(self.head_radius_m)) {
            spectrum::multiply(ear, &incident);
            self.direct(ear, source, ear_m);
        }
        if let Some(measured) = &self.measured {
            for (ear, path) in ears.iter_mut().enumerate() {
                match emitter.speaker.zip(blend) {
                    Some((speaker, blend)) => measured.apply(path, blend, [ear, speaker], emitter.advance_m),
                    None => spectrum::multiply(path, &measured.colouring),
                }
            }
        }
        ears
    }

    /// `[ear][loudspeaker]`, with the first reflection from each of `walls`.
    pub fn plant(&self, emitters: &[Emitter], pose: &Pose, walls: &[Wall]) -> Matrix {
        self.plant_with_miss(emitters, pose, walls, None)
    }

    /// The same, with a sway as far off as it was for one of the chirps that were left out of its fit.
    pub fn plant_with_miss(
        &self,
        emitters: &[Emitter],
        pose: &Pose,
        walls: &[Wall],
        miss: Option<usize>,
    ) -> Matrix {
        let mut plant = Matrix::zeros(2, emitters.len(), 0);
        let blend = self.measured.as_ref().map(|measured| measured.blend(pose, miss));
        for (speaker, emitter) in emitters.iter().enumerate() {
            let mut ears = self.at_ears(emitter, pose, blend.as_ref());
            for wall in walls {
                for (ear, reflected) in ears.iter_mut().zip(self.at_ears(
                    &Emitter { source: wall.image(&emitter.source), ..*emitter },
                    pose,
                    None,
                )) {
                    for (bin, reflected) in ear.iter_mut().zip(reflected) {
                        *bin += reflected;
                    }
                }
            }
            for (row, ear) in plant.rows_mut().zip(ears) {
                row[speaker] = ear;
            }
        }
        plant
    }

    /// `[ear][loudspeaker]` in a room, with the reflections that come within `reach_s` of the direct sound.
    pub fn plant_in(&self, room: &Shoebox, emitters: &[Emitter], pose: &Pose, reach_s: f64) -> Matrix {
        let mut plant = self.plant(emitters, pose, &[]);
        for (speaker, emitter) in emitters.iter().enumerate() {
            for source in room.images(&emitter.source, pose.position_m, reach_s * self.sound_speed_m_s) {
                let gains = radiated(&source, pose.position_m, self.grid);
                for (ear, reflected) in
                    plant.rows_mut().zip(self.at_ears(&Emitter { source, ..*emitter }, pose, None))
                {
                    for (bin, (reflected, gain)) in ear[speaker].iter_mut().zip(reflected.iter().zip(&gains))
                    {
                        *bin += reflected * gain;
                    }
                }
            }
        }
        plant
    }
}

/// The range of the farthest loudspeaker from the seat.
pub fn farthest_m(setup: &Setup) -> f64 {
    setup.speakers.positions().iter().map(|at| at.norm()).fold(0.0, f64::max)
}

/// An FFT size that holds the direct sound and the reflections, flight times included.
pub fn response_size(setup: &Setup, rate_hz: f64) -> usize {
    let detour_m = setup.reflecting_walls().iter().map(|wall| 2.0 * wall.anchor_m.norm()).fold(0.0, f64::max);
    ((((farthest_m(setup) + detour_m) / setup.room.sound_speed_m_s + 0.025) * rate_hz) as usize)
        .next_power_of_two()
}
