//! What is where, and what the user asked for. Knows nothing of audio.

pub mod choices;
pub mod controls;
pub mod limits;
pub mod motion;
pub mod pose;
mod section;
pub mod setup;
pub mod speakers;
mod validation;
pub mod walls;
