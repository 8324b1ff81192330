//! What is where, and what the user asked for. Knows nothing of audio.

pub mod choices;
pub mod controls;
pub mod limits;
pub mod motion;
pub mod pose;
pub mod setup;
pub mod speakers;
pub mod walls;
