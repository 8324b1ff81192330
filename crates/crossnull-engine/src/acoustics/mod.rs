//! From an [`Acoustics`] to its plant: what each loudspeaker does at each ear. Knows nothing of filters.

mod arrivals;
pub mod average;
mod cabinet;
mod description;
pub mod harmonics;
mod head;
mod head_tables;
pub mod hrtf;
pub mod kemar;
pub mod listener;
pub mod live_listener;
pub mod matrix;
mod measured;
pub mod measured_plant;
mod mesh;
pub mod metrics;
pub mod off_ear;
mod plant;
pub mod plucks;
mod range;
mod responses;
mod rig;
pub mod shoebox;
mod sofa_head;
pub mod sphere;
pub mod sway;
pub mod takes;
pub mod three_spheres;

pub use self::{
    description::*, head::*, measured::*, plant::*, range::*, responses::*, rig::*, sofa_head::*,
};
