//! The engine of crossnull, with no file, socket or window. It is internal: use `crossnull-core`.

pub mod acoustics;
pub mod adapt;
pub mod analysis;
pub mod design;
pub mod dsp;
pub mod engine;
#[cfg(test)]
mod heap_guard;
pub mod measure;
pub mod scene;
pub mod simulation;
pub mod testing;
pub mod threads;
pub mod tracking;
