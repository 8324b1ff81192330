//! Runs one method: finds the microphones first, and lets it learn only from what can be trusted.

use super::expectation::Expectation;
use super::feedback::Feedback;
use super::follow::Follow;
use super::history::{AlignedHistory, History};
use super::learner::{Learner, Outbox};
use super::live_equations::LiveEquations;
use super::live_perturbation::LivePerturbation;
use super::meter::{self, Meter, Reading};
use super::perturbation::{PUBLISHED, Rule};
use super::round_trip::RoundTrip;
use super::search::{SILENT_POWER, WINDOW};
use super::state::AdaptationState;
use crate::dsp::fir;
use crate::setup::Adaptation;

/// After this long disturbed, the round trip or the gain has probably changed, and is looked for again.
const PATIENCE_S: f64 = 4.0;
/// Microphones this much louder or quieter than predicted are not hearing the programme.
const TOO_LOUD: f64 = 3.0;
const TOO_QUIET: f64 = 0.02;

/// The learner that changes nothing.
struct Monitor;

impl Learner for Monitor {
    fn hop(&self) -> usize {
        meter::HOP
    }

    fn step(&mut self, _: AlignedHistory, _: &Expectation, _: &mut Outbox) -> AdaptationState {
        AdaptationState::Listening
    }
}

/// What exists once the round trip has been found.
struct Learning {
    round_trip: RoundTrip,
    learner: Box<dyn Learner>,
    meter: Meter,
    metered: i64,
    disturbed_samples: usize,
}

/// Runs one learner on the history. Owned by the listening thread.
pub struct Supervisor {
    mode: Adaptation,
    delay_control: bool,
    expectation: Expectation,
    learning: Option<Learning>,
    /// The history has been dealt with up to here.
    done: i64,
    pub state: AdaptationState,
}

impl Supervisor {
    pub fn new(mode: Adaptation, delay_control: bool, expectation: Expectation, now: i64) -> Self {
        Self {
            mode,
            delay_control,
            expectation,
            learning: None,
            done: now + WINDOW as i64 / 2,
            state: AdaptationState::Searching,
        }
    }

    pub fn reading(&self) -> Option<Reading> {
        self.learning.as_ref()?.meter.reading()
    }

    /// From the feeds to the microphones, flight included.
    pub fn round_trip_s(&self) -> Option<f64> {
        Some(
            self.learning.as_ref()?.round_trip.round_trip_samples(self.expectation.lead)
                / self.expectation.rate_hz,
        )
    }

    /// For another filter on the same plant. What has been learned stays.
    pub fn change_expectation(&mut self, expectation: Expectation) {
        let old = std::mem::replace(&mut self.expectation, expectation);
        if let Some(learning) = &mut self.learning {
            learning.learner.change_expectation(&old, &self.expectation);
        }
    }

    /// Leaves the history before `time` unused.
    pub fn skip_to(&mut self, time: i64) {
        self.done = self.done.max(time);
    }

    /// Takes one step if enough is new, and says whether it did.
    pub fn step(&mut self, history: &History, outbox: &mut Outbox) -> bool {
        let hop = self.learning.as_ref().map_or(WINDOW / 2, |learning| learning.learner.hop());
        if history.now() < self.done + hop as i64 {
            return false;
        }
        self.done += hop as i64;
        let Some(learning) = &mut self.learning else {
            self.search(history);
            return true;
        };

        let view = AlignedHistory { history, round_trip: &learning.round_trip, end: self.done };
        self.state = match unusable(view, &self.expectation, hop) {
            Some(state) => learning.learner.pause(state),
            None => learning.learner.step(view, &self.expectation, outbox),
        };
        let disturbed = matches!(
            self.state,
            AdaptationState::Disturbed | AdaptationState::MicrophonesLost | AdaptationState::LoopOpened
        );
        if !disturbed
            && self.state != AdaptationState::Silence
            && self.done >= learning.metered + meter::HOP as i64
        {
            learning.meter.step(view, &self.expectation);
            learning.metered = self.done;
        }
        if self.state != AdaptationState::Silence {
            learning.disturbed_samples = if disturbed { learning.disturbed_samples + hop } else { 0 };
        }
        // Talk, or a lost microphone, leaves the round trip as it was; then all that was learned stays.
        if learning.disturbed_samples as f64 > PATIENCE_S * self.expectation.rate_hz {
            learning.disturbed_samples = 0;
            match RoundTrip::find(history, &self.expectation) {
                Ok(round_trip) if !round_trip.is_like(&learning.round_trip) => self.start(round_trip),
                Err(AdaptationState::MicrophonesSwapped) => {
                    self.learning = None;
                    self.state = AdaptationState::MicrophonesSwapped;
                }
                _ => {}
            }
        }
        true
    }

    fn search(&mut self, history: &History) {
        self.done = history.now();
        match RoundTrip::find(history, &self.expectation) {
            Ok(round_trip) => self.start(round_trip),
            Err(state) => self.state = state,
        }
    }

    fn start(&mut self, round_trip: RoundTrip) {
        let expectation = &self.expectation;
        let learner: Box<dyn Learner> = match self.mode {
            Adaptation::Off | Adaptation::Monitor => Box::new(Monitor),
            Adaptation::Follow => Box::new(Follow::new(expectation, round_trip.unexplained)),
            Adaptation::Equations => Box::new(LiveEquations::new(expectation)),
            Adaptation::Perturbation => {
                Box::new(LivePerturbation::new(PUBLISHED, self.delay_control, expectation))
            }
            Adaptation::PerturbationPerBin => {
                Box::new(LivePerturbation::new(Rule::PerBin, self.delay_control, expectation))
            }
            Adaptation::Feedback => Box::new(Feedback::new(expectation)),
        };
        self.learning = Some(Learning {
            round_trip,
            learner,
            meter: Meter::new(expectation.rate_hz),
            metered: self.done,
            disturbed_samples: 0,
        });
    }
}

fn unusable(view: AlignedHistory, expectation: &Expectation, hop: usize) -> Option<AdaptationState> {
    let energies = |ears: [Vec<f64>; 2]| ears.map(|ear| fir::energy(&ear));
    let heard = energies(view.heard(hop));
    let predicted = energies(view.predicted(&expectation.plant, hop));
    let total = predicted[0] + predicted[1];
    if total < SILENT_POWER * hop as f64 {
        Some(AdaptationState::Silence)
    } else if (0..2).any(|ear| predicted[ear] > 0.1 * total && heard[ear] < TOO_QUIET * predicted[ear]) {
        Some(AdaptationState::MicrophonesLost)
    } else {
        (heard[0] + heard[1] > TOO_LOUD * total * (1.0 + view.round_trip.unexplained.min(4.0)))
            .then_some(AdaptationState::Disturbed)
    }
}
