//! From ear microphones to a plant or a filter. Knows nothing of hosts or threads.

pub mod cleaning;
pub mod delays;
pub mod equations;
pub mod expectation;
pub mod extract;
mod feedback;
mod follow;
pub mod history;
mod live_equations;
pub mod live_perturbation;
mod lock;
pub mod meter;
pub mod perturbation;
pub mod supervisor;
pub mod sweep;

use crate::acoustics::recordings::Learned;
use crate::scene::pose::Pose;
use expectation::Expectation;
use history::View;
use std::collections::VecDeque;

#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum State {
    #[default]
    Off,
    Searching,
    Silence,
    MicrophonesLost,
    MicrophonesSwapped,
    Disturbed,
    Listening,
    Adapting,
    FellBack,
    LacksDelay,
    LacksTaps,
    LoopClosed,
    LoopOpened,
    NoCertificate,
    NeedsBinaural,
}

impl State {
    pub fn describe(self) -> &'static str {
        match self {
            Self::Off => "off",
            Self::Searching => "looking for the programme in the microphones",
            Self::Silence => "paused: nothing is playing",
            Self::MicrophonesLost => "paused: a microphone is silent",
            Self::MicrophonesSwapped => "paused: the microphones are swapped",
            Self::Disturbed => "paused: the microphones hear something besides the programme",
            Self::Listening => "listening",
            Self::Adapting => "adapting",
            Self::FellBack => "went back to the last good filter",
            Self::LacksDelay => "adapting, but short of delay: choose a longer latency",
            Self::LacksTaps => {
                "adapting, but the room rings for longer than this method's filter: measure with sweeps at long latency"
            }
            Self::LoopClosed => "the loop is closed",
            Self::LoopOpened => "the howl guard has opened the loop",
            Self::NoCertificate => "the loop stays open: it cannot be shown stable with this much boost",
            Self::NeedsBinaural => "this mode needs binaural content or a target response",
        }
    }
}

/// What passes between a method and the engine.
#[derive(Default)]
pub struct Outbox {
    /// Where the head is said to be.
    pub pose: Pose,
    pub learned: Option<Learned>,
    /// To be added to the programme.
    pub feedback: [Vec<f32>; 2],
    /// Perturbations to play, each with its serial.
    pub probes: Vec<(u64, perturbation::Filters)>,
    pub probes_made: u64,
    pub probes_taken: u64,
    /// When each block began, and its perturbation's serial; 0 for none.
    pub probes_played: VecDeque<(i64, u64)>,
    pub accuracy_db: Option<f64>,
}

trait Method: Send {
    /// Samples between steps.
    fn hop(&self) -> usize;

    /// Learns from the last hop of `view`.
    fn step(&mut self, view: View, expectation: &Expectation, outbox: &mut Outbox) -> State;

    /// Called when the designed filter has changed.
    fn change_expectation(&mut self, _old: &Expectation, _new: &Expectation) {}

    /// Called instead of a step when the hop cannot be used.
    fn pause(&mut self, state: State) -> State {
        state
    }
}
