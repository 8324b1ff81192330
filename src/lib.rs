//! A head-tracked crosstalk canceller: binaural sound over loudspeakers.
//!
//! This library is the CLAP and VST3 plugin and the body of the `crossnull` command. To put the engine in
//! a program of your own, use `crossnull-core`.

// Without the editor, some of what only it reads goes unused.
#![cfg_attr(not(feature = "editor"), allow(dead_code))]

mod cli;
mod colours;
#[cfg(feature = "editor")]
mod editor;
mod plugin;
mod report;

pub use cli::run as run_command_line;
