//! What every method of adaptation has in common.

use super::expectation::Expectation;
use super::history::AlignedHistory;
use super::perturbation;
use super::state::AdaptationState;
use crate::adapt::learned::Learned;
use crate::geometry::Pose;
use std::collections::VecDeque;

/// What passes between a method and the engine.
#[derive(Default)]
pub struct Outbox {
    /// Where the head is said to be.
    pub pose: Pose,
    pub learned: Option<Learned>,
    /// To be added to the programme.
    pub feedback: [Vec<f32>; 2],
    /// Perturbations to play, each with its serial.
    pub probes: Vec<(u64, perturbation::FilterTaps)>,
    pub probes_made: u64,
    pub probes_taken: u64,
    /// When each block began, and its perturbation's serial; 0 for none.
    pub probes_played: VecDeque<(i64, u64)>,
    pub accuracy_db: Option<f64>,
}

/// One method of adaptation. Owned by the listening thread.
pub trait Learner: Send {
    /// Samples between steps.
    fn hop(&self) -> usize;

    /// Learns from the last hop of `view`.
    fn step(
        &mut self,
        view: AlignedHistory,
        expectation: &Expectation,
        outbox: &mut Outbox,
    ) -> AdaptationState;

    /// Called when the designed filter has changed.
    fn change_expectation(&mut self, _old: &Expectation, _new: &Expectation) {}

    /// Called instead of a step when the hop cannot be used.
    fn pause(&mut self, state: AdaptationState) -> AdaptationState {
        state
    }
}
