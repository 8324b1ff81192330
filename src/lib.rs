//! A head-tracked crosstalk canceller: binaural sound over loudspeakers.
//!
//! This library is the CLAP and VST3 plugin and the body of the `crossnull` command. To put the engine in
//! a program of your own, use `crossnull-core`.

// Without the editor or the standalone, some of what only they read goes unused.
#![cfg_attr(not(feature = "standalone"), allow(dead_code))]

mod audio;
mod cli;
mod colours;
mod default_sink;
#[cfg(feature = "editor")]
mod editor;
#[cfg(all(test, feature = "standalone"))]
#[path = "../crates/crossnull-engine/src/heap_guard.rs"]
mod heap_guard;
#[cfg(feature = "standalone")]
mod login;
mod plugin;
mod report;
mod session;
#[cfg(feature = "standalone")]
mod standalone;
mod terminal;
mod user_folder;

pub use cli::run as run_command_line;
#[cfg(feature = "standalone")]
#[doc(hidden)]
pub use cli::run_application;
