//! The engine of crossnull, with no file, socket or window. It is internal: use `crossnull-core`.

pub mod acoustics;
pub mod adapt;
pub mod advice;
pub mod analysis;
pub mod design;
pub mod dsp;
pub mod engine;
pub mod frozen;
pub mod geometry;
#[cfg(test)]
mod heap_guard;
pub mod limits;
pub mod measure;
pub mod scene;
pub mod setup;
pub mod simulation;
pub mod threads;
pub mod tracking;

// The unit tests cannot use the helpers as a crate, which would be built on a second copy of this one.
#[cfg(test)]
extern crate self as crossnull_engine;
#[cfg(test)]
#[path = "../../crossnull-testing/src/lib.rs"]
pub mod testing;
