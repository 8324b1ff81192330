//! The audio-thread processor and its designer thread. Knows nothing of plugin formats.
//!
//! Time is counted in samples and work is done in blocks of the engine's own, so the output does not
//! depend on how the host cuts the audio. Only `new` and `drop` allocate, free or lock.

mod bounce_detector;
mod bypass;
mod chain;
mod channels;
pub mod check_signal;
pub mod clicks;
mod current_scene;
mod design_link;
mod design_worker;
mod designed_controller;
pub mod designed_filter;
mod ear_test;
mod filter_stage;
mod guided;
mod hinf_player;
mod microphones;
pub mod offline;
mod output_stage;
mod problems;
mod processor;
mod replacement;
#[cfg(test)]
mod reports_tests;
mod return_queue;
mod router;
#[cfg(test)]
mod routing_tests;
mod running_controller;
#[cfg(test)]
mod settings_tests;
mod shared;
mod sparse_axis;
mod speaker_test;
mod status;
mod subwoofer;
mod target_stage;
mod test_sound;
mod timeline;
mod tour;
mod tracked;
#[cfg(test)]
mod width_tests;

pub use bounce_detector::Pacing;
pub use channels::Channels;
pub use guided::Recorded;
pub use problems::Problems;
pub use processor::{Activation, Engine};
pub use replacement::Replacement;
pub use shared::Shared;
pub use speaker_test::SPEAKER_TEST_S;
pub use status::{MeasuringState, Status};
pub use test_sound::TestSound;
