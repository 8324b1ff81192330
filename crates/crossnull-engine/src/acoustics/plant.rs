//! The responses from loudspeakers to ears, scaled so that free field is e⁻ʲᵏʳ/r.

use super::cabinet::Cabinet;
use super::head_tables::HeadTables;
use super::matrix::Matrix;
use super::measured_plant::{Blend, MeasuredPlant, Unknowns};
use super::shoebox::{Shoebox, radiated};
use super::{Acoustics, Emitter, Models, Shape, range_m};
use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::geometry::{Point, Pose, Source, Wall};
use anyhow::Result;
use std::sync::Arc;

/// One head and one kind of loudspeaker on one frequency grid. Building it is the slow part.
pub struct PlantModel {
    pub grid: Grid,
    pub sound_speed_m_s: f64,
    head: Arc<HeadTables>,
    head_radius_m: f64,
    cabinet: Option<Cabinet>,
    measured: Option<MeasuredPlant>,
}

impl PlantModel {
    /// What a listener hears. It fails only for a measurement that is silent.
    pub fn new(models: &Models, grid: Grid) -> Result<Self> {
        Self::with(models, grid, Unknowns::Guessed)
    }

    /// What a design can rely on, which for a measured head is less.
    pub fn for_design(models: &Models, grid: Grid) -> Result<Self> {
        Self::with(models, grid, Unknowns::LeftOut)
    }

    fn with(models: &Models, grid: Grid, unknowns: Unknowns) -> Result<Self> {
        let &Models { ref head, cap, sound_speed_m_s } = models;
        let mut model = Self {
            grid,
            sound_speed_m_s,
            head: HeadTables::shared(head, sound_speed_m_s, grid),
            head_radius_m: head.radius_m,
            cabinet: cap
                .map(|cap| Cabinet::new(cap.cabinet_radius_m, cap.half_angle_deg, sound_speed_m_s, grid)),
            measured: None,
        };
        if let Shape::Measured(measured, rig) = &head.shape {
            let sphere = |pose: &Pose| model.plant(&rig.emitters(), pose, &[]);
            model.measured = Some(MeasuredPlant::new(measured, rig, models, grid, unknowns, sphere)?);
        }
        Ok(model)
    }

    /// Where a measurement shows the loudspeakers' bass to end, or else 0.
    pub fn lowest_hz(&self) -> f64 {
        self.measured.as_ref().map_or(0.0, |measured| measured.lowest_hz)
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

    /// `[ear][loudspeaker]` with things where `acoustics` has them, with the flight times and the side walls.
    pub fn plant_of(&self, acoustics: &Acoustics) -> Matrix {
        self.plant(&acoustics.rig.emitters(), &acoustics.pose(), &acoustics.reflecting_walls())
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
                let image = Emitter { source: wall.image(&emitter.source), ..*emitter };
                for (ear, reflected) in ears.iter_mut().zip(self.at_ears(&image, pose, None)) {
                    spectrum::add(ear, &reflected);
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
