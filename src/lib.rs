//! A head-tracked crosstalk canceller: binaural sound over loudspeakers.
//!
//! This library is the CLAP and VST3 plugin and the body of the `crossnull` command. Those are its
//! interfaces; `docs/architecture.md` describes the inside.

// Without the editor, some of what only it reads goes unused.
#![cfg_attr(not(feature = "editor"), allow(dead_code))]

mod acoustics;
mod adapt;
mod analysis;
#[cfg(feature = "bench")]
#[doc(hidden)]
#[path = "../benches/suite/mod.rs"]
pub mod bench;
mod cli;
mod colours;
mod design;
mod dsp;
#[cfg(feature = "editor")]
mod editor;
mod engine;
mod export;
mod formats;
mod measure;
mod papers;
mod plugin;
mod report;
mod scene;
mod simulation;
#[cfg(test)]
mod testing;
mod threads;
mod tracking;

pub use cli::run as run_command_line;
