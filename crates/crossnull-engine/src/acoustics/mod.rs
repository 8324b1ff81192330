//! From a scene to its plant: what each loudspeaker does at each ear. Knows nothing of filters.

mod arrivals;
mod average;
mod cabinet;
pub mod harmonics;
pub mod head;
pub mod hrtf;
pub mod kemar;
pub mod listener;
pub mod live_listener;
pub mod matrix;
pub mod measured;
pub mod measured_plant;
mod mesh;
pub mod metrics;
pub mod off_ear;
pub mod plant;
pub mod plucks;
pub mod range;
pub mod recordings;
pub mod responses;
pub mod scene;
pub mod shoebox;
pub mod sphere;
pub mod sway;
pub mod takes;
pub mod three_spheres;
