//! The audio-thread processor and its designer thread. Knows nothing of plugin formats.
//!
//! Time is counted in samples and work is done in blocks of the engine's own, so the output does not
//! depend on how the host cuts the audio. Only `new` and `drop` allocate, free or lock.

mod bounce_detector;
mod bypass;
mod chain;
mod channels;
mod design_link;
mod design_worker;
mod designed_controller;
pub mod designed_filter;
mod ear_test;
mod hinf_player;
mod microphones;
pub mod offline;
mod output_stage;
mod processor;
mod replacement;
#[cfg(test)]
mod reports_tests;
mod running_controller;
pub mod shared;
mod sparse_axis;
mod status;
mod target_stage;
mod test_sound;
mod timeline;
mod tour;
mod tracked;

pub use bounce_detector::Pacing;
pub use channels::Channels;
pub use processor::{Activation, Engine};
pub use replacement::Replacement;
pub use shared::Shared;
pub use status::{MeasuringState, Status};
pub use test_sound::TestSound;

use crate::scene::controls::Controls;
use anyhow::Result;
use std::sync::Arc;

impl Engine {
    /// If no filter can be designed, plain stereo plays and [`Shared::problem`] says why.
    pub fn new(activation: Activation, shared: &Arc<Shared>, controls: &Controls) -> Result<Self> {
        Self::start(activation, shared, controls, offline::impulse_responses)
    }
}
