//! Learns a plant or a filter from ear microphones while the programme plays. Knows nothing of hosts or threads.

pub mod delays;
pub mod equations;
pub mod expectation;
mod feedback;
mod follow;
pub mod history;
pub mod learned;
pub mod learner;
mod line_up;
mod live_equations;
pub mod live_perturbation;
pub mod meter;
pub mod perturbation;
mod reverberation;
mod round_trip;
mod search;
pub mod state;
pub mod supervisor;
#[cfg(test)]
mod tests;
