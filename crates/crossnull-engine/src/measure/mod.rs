//! From a recording of sweeps to a measured head. Knows nothing of hosts or threads.
//!
//! `extract` turns a recording into each microphone's responses, and `assemble` checks and balances two
//! ears' worth. `procedure` strings the steps together for the editor and the command line.

pub mod assemble;
mod balance;
pub mod check;
mod cleaning;
mod direct;
pub mod extract;
mod finding;
#[cfg(test)]
mod household_tests;
mod locate;
mod plausibility;
pub mod played;
mod procedure;
mod recording;
mod repeats;
mod resample;
pub mod sway;
pub mod sweep;
mod task;
#[cfg(test)]
pub(crate) mod tests;
mod to_ear;

pub use self::{finding::*, procedure::*, recording::*, task::*};
