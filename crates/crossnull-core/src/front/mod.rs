//! The documented interface. Everything public here has to keep working.

pub mod engine;
pub mod error;
pub mod remote;
pub mod render;
pub mod setup;
