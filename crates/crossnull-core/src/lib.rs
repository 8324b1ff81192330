#![doc = include_str!("../README.md")]
#![warn(missing_docs)]

mod engine;
mod error;
mod newest;
mod remote;
#[cfg(feature = "files")]
mod render;
mod setup;
#[cfg(feature = "files")]
mod setup_files;

pub use crossnull_engine::setup::{Content, Latency, Voicing};
pub use engine::{Engine, Pace, Status};
pub use error::Error;
pub use remote::Remote;
#[cfg(feature = "files")]
pub use render::{Render, RenderOptions, Rendered, SampleFormat, allow_ffmpeg, render_file};
pub use setup::{Head, Pose, Prediction, Setup};
