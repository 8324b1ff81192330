//! All that a plant is made from.

use super::{Head, MeasuredHead, Rig, Shape};
use crate::geometry::{Placement, Pose, SideWalls, Wall};

/// A loudspeaker's cabinet, as a vibrating cap on a rigid sphere.
#[derive(Clone, Copy, PartialEq)]
pub struct Cap {
    pub cabinet_radius_m: f64,
    pub half_angle_deg: f64,
}

/// What the sound passes through. The tables for it are slow to make, and serve every placement.
#[derive(Clone, PartialEq)]
pub struct Models {
    pub head: Head,
    /// None for point sources.
    pub cap: Option<Cap>,
    pub sound_speed_m_s: f64,
}

/// The loudspeakers, the listener and the walls at one moment.
#[derive(Clone, PartialEq)]
pub struct Acoustics {
    pub rig: Rig,
    pub models: Models,
    pub walls: SideWalls,
    pub placement: Placement,
}

impl Acoustics {
    /// Of the head.
    pub fn pose(&self) -> Pose {
        self.placement.pose
    }

    /// The listener's measurement, if that is the head in use.
    pub fn measured(&self) -> Option<&MeasuredHead> {
        self.models.head.measured()
    }

    /// Whether the head in use has a sway.
    pub fn is_swayed(&self) -> bool {
        self.measured().is_some_and(|head| head.sway.is_some())
    }

    /// The same with the head and the walls elsewhere.
    pub fn at(&self, placement: Placement) -> Self {
        Self { placement, ..self.clone() }
    }

    /// Those that there are, the left first.
    pub fn side_walls(&self) -> impl Iterator<Item = Wall> {
        self.walls.planes(&self.placement).into_iter().flatten()
    }

    /// The walls that can reflect: automation may carry one past the head or a loudspeaker.
    pub fn reflecting_walls(&self) -> Vec<Wall> {
        let speakers_m = self.rig.speakers.iter().map(|speaker| speaker.source.position_m);
        let inside_m = speakers_m.chain([self.pose().position_m]);
        let encloses = |wall: &Wall| inside_m.clone().all(|point_m| wall.clearance_m(point_m) > 0.0);
        self.side_walls().filter(|wall| wall.reflection > 0.0 && encloses(wall)).collect()
    }

    /// An FFT size that holds the direct sound and the reflections, flight times included.
    pub fn response_size(&self, rate_hz: f64) -> usize {
        let detour_m =
            self.reflecting_walls().iter().map(|wall| 2.0 * wall.anchor_m.norm()).fold(0.0, f64::max);
        let longest_s = (self.rig.farthest_m() + detour_m) / self.models.sound_speed_m_s + 0.025;
        ((longest_s * rate_hz) as usize).next_power_of_two()
    }

    /// Takes away each loudspeaker's trim, polarity and delay, as if the hardware had no faults for them to undo.
    pub fn clear_corrections(&mut self) {
        for speaker in &mut self.rig.speakers {
            (speaker.gain, speaker.delay_ms) = (1.0, 0.0);
        }
        if let Shape::Measured(_, rig) = &mut self.models.head.shape {
            rig.clone_from(&self.rig);
        }
    }
}
