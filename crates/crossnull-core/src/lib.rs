#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod front;
#[cfg(test)]
mod heap_guard;

pub use front::engine::{Engine, Pace, Status};
pub use front::error::Error;
pub use front::remote::Remote;
pub use front::render::{Render, RenderOptions, Rendered, SampleFormat, allow_ffmpeg, render_file};
pub use front::setup::{Head, Pose, Prediction, Setup};
pub use scene::choices::{Content, Latency};

// Internal: public only for the other crates of the workspace.
#[doc(hidden)]
pub mod acoustics;
#[doc(hidden)]
pub mod adapt;
#[doc(hidden)]
pub mod analysis;
#[doc(hidden)]
pub mod design;
#[doc(hidden)]
pub mod dsp;
#[doc(hidden)]
pub mod engine;
#[doc(hidden)]
pub mod export;
#[doc(hidden)]
pub mod file_render;
#[doc(hidden)]
pub mod formats;
#[doc(hidden)]
pub mod measure;
#[doc(hidden)]
pub mod scene;
#[doc(hidden)]
pub mod simulation;
#[doc(hidden)]
pub mod testing;
#[doc(hidden)]
pub mod threads;
#[doc(hidden)]
pub mod tracking;
