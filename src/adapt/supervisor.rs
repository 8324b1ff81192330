//! Runs one method: finds the microphones first, and lets it learn only from what can be trusted.

use super::expectation::Expectation;
use super::feedback::Feedback;
use super::follow::Follow;
use super::history::{History, View};
use super::live_equations::LiveEquations;
use super::live_perturbation::LivePerturbation;
use super::lock::{Lock, SILENT_POWER, WINDOW};
use super::meter::{self, Meter, Reading};
use super::perturbation::{PUBLISHED, Rule};
use super::{Method, Outbox, State};
use crate::dsp::fir;
use crate::scene::choices::Adaptation;

/// After this long disturbed, the round trip or the gain has probably changed, and is looked for again.
const PATIENCE_S: f64 = 4.0;
/// Microphones this much louder or quieter than predicted are not hearing the programme.
const TOO_LOUD: f64 = 3.0;
const TOO_QUIET: f64 = 0.02;

struct Monitor;

impl Method for Monitor {
    fn hop(&self) -> usize {
        meter::HOP
    }

    fn step(&mut self, _: View, _: &Expectation, _: &mut Outbox) -> State {
        State::Listening
    }
}

struct Locked {
    lock: Lock,
    method: Box<dyn Method>,
    meter: Meter,
    metered: i64,
    disturbed_samples: usize,
}

pub struct Supervisor {
    mode: Adaptation,
    delay_control: bool,
    expectation: Expectation,
    locked: Option<Locked>,
    /// The history has been dealt with up to here.
    done: i64,
    pub state: State,
}

impl Supervisor {
    pub fn new(mode: Adaptation, delay_control: bool, expectation: Expectation, now: i64) -> Self {
        Self {
            mode,
            delay_control,
            expectation,
            locked: None,
            done: now + WINDOW as i64 / 2,
            state: State::Searching,
        }
    }

    pub fn reading(&self) -> Option<Reading> {
        self.locked.as_ref()?.meter.reading()
    }

    /// From the feeds to the microphones, flight included.
    pub fn round_trip_s(&self) -> Option<f64> {
        Some(self.locked.as_ref()?.lock.round_trip_samples(self.expectation.lead) / self.expectation.rate_hz)
    }

    /// For another filter on the same plant. What has been learned stays.
    pub fn change_expectation(&mut self, expectation: Expectation) {
        let old = std::mem::replace(&mut self.expectation, expectation);
        if let Some(locked) = &mut self.locked {
            locked.method.change_expectation(&old, &self.expectation);
        }
    }

    /// Leaves the history before `time` unused.
    pub fn skip_to(&mut self, time: i64) {
        self.done = self.done.max(time);
    }

    /// Takes one step if enough is new, and says whether it did.
    pub fn step(&mut self, history: &History, outbox: &mut Outbox) -> bool {
        let hop = self.locked.as_ref().map_or(WINDOW / 2, |locked| locked.method.hop());
        if history.now() < self.done + hop as i64 {
            return false;
        }
        self.done += hop as i64;
        let Some(locked) = &mut self.locked else {
            self.search(history);
            return true;
        };

        let view = View { history, lock: &locked.lock, end: self.done };
        self.state = match unusable(view, &self.expectation, hop) {
            Some(state) => locked.method.pause(state),
            None => locked.method.step(view, &self.expectation, outbox),
        };
        let disturbed = matches!(self.state, State::Disturbed | State::MicrophonesLost | State::LoopOpened);
        if !disturbed && self.state != State::Silence && self.done >= locked.metered + meter::HOP as i64 {
            locked.meter.step(view, &self.expectation);
            locked.metered = self.done;
        }
        if self.state != State::Silence {
            locked.disturbed_samples = if disturbed { locked.disturbed_samples + hop } else { 0 };
        }
        // Talk, or a lost microphone, leaves the round trip as it was; then all that was learned stays.
        if locked.disturbed_samples as f64 > PATIENCE_S * self.expectation.rate_hz {
            locked.disturbed_samples = 0;
            match Lock::find(history, &self.expectation) {
                Ok(lock) if !lock.is_like(&locked.lock) => self.start(lock),
                Err(State::MicrophonesSwapped) => {
                    self.locked = None;
                    self.state = State::MicrophonesSwapped;
                }
                _ => {}
            }
        }
        true
    }

    fn search(&mut self, history: &History) {
        self.done = history.now();
        match Lock::find(history, &self.expectation) {
            Ok(lock) => self.start(lock),
            Err(state) => self.state = state,
        }
    }

    fn start(&mut self, lock: Lock) {
        let expectation = &self.expectation;
        let method: Box<dyn Method> = match self.mode {
            Adaptation::Off | Adaptation::Monitor => Box::new(Monitor),
            Adaptation::Follow => Box::new(Follow::new(expectation, lock.unexplained)),
            Adaptation::Equations => Box::new(LiveEquations::new(expectation)),
            Adaptation::Perturbation => {
                Box::new(LivePerturbation::new(PUBLISHED, self.delay_control, expectation))
            }
            Adaptation::PerturbationPerBin => {
                Box::new(LivePerturbation::new(Rule::PerBin, self.delay_control, expectation))
            }
            Adaptation::Feedback => Box::new(Feedback::new(expectation)),
        };
        self.locked = Some(Locked {
            lock,
            method,
            meter: Meter::new(expectation.rate_hz),
            metered: self.done,
            disturbed_samples: 0,
        });
    }
}

fn unusable(view: View, expectation: &Expectation, hop: usize) -> Option<State> {
    let energies = |ears: [Vec<f64>; 2]| ears.map(|ear| fir::energy(&ear));
    let heard = energies(view.heard(hop));
    let predicted = energies(view.predicted(&expectation.plant, hop));
    let total = predicted[0] + predicted[1];
    if total < SILENT_POWER * hop as f64 {
        Some(State::Silence)
    } else if (0..2).any(|ear| predicted[ear] > 0.1 * total && heard[ear] < TOO_QUIET * predicted[ear]) {
        Some(State::MicrophonesLost)
    } else {
        (heard[0] + heard[1] > TOO_LOUD * total * (1.0 + view.lock.unexplained.min(4.0)))
            .then_some(State::Disturbed)
    }
}
