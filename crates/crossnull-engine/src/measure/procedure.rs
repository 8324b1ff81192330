//! The guided measurement: what the next sweeps are for, and what their recording leads to.

use super::assemble::{Measurement, Place, assemble, with_take};
use super::check::{Checked, check};
use super::extract::{Heard, extract, extract_twice};
use super::played::Played;
use super::recording::{Ears, Recording};
use super::sway::chirps::ChirpSignal;
use super::sway::gain::{Gain, Predictor};
use super::sway::{FittedEar, Progress, Swayed, Swaying, fit_ears, seat, swayed_head};
use super::sweep::{SEAT_CHIRPS, SWAY_CHIRPS, Sweep, USUAL_LEVEL_DB};
use crate::acoustics::measured::MeasuredHead;
use crate::acoustics::metrics::mean;
use crate::acoustics::responses::Responses;
use crate::acoustics::scene::Scene;
use crate::scene::motion::Motion;
use crate::scene::pose::Pose;
use crate::scene::setup::Setup;
use anyhow::{Context, Result, ensure};
use std::sync::Arc;

/// Each further take's name, and its pose from the first: x, y and z, then yaw, pitch and roll.
pub const FURTHER_TAKES: [(&str, [f64; 6]); 5] = [
    ("Lean left", [0.0, 0.1, 0.0, 0.0, 0.0, 0.0]),
    ("Lean right", [0.0, -0.1, 0.0, 0.0, 0.0, 0.0]),
    ("Lean back", [-0.1, 0.0, 0.0, 0.0, 0.0, 0.0]),
    ("Turn left", [0.0, 0.0, 0.0, 15.0, 0.0, 0.0]),
    ("Turn right", [0.0, 0.0, 0.0, -15.0, 0.0, 0.0]),
];

/// What sweeps are played for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Goal {
    /// A new head, from where the listener sits.
    #[default]
    FirstTake,
    /// One more take. Without a pose, it is where the tracker and the parameters have the head.
    FurtherTake(Option<Pose>),
    Check,
    /// A new head, from a sway. It may keep the still takes of the old one.
    Sway {
        keeps_takes: bool,
    },
    FindSeat,
}

/// The kinds of test signal. Plain data, for the audio thread.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Signal {
    #[default]
    Sweeps,
    Check,
    Sway,
    Seat,
}

impl Signal {
    /// In the order of their numbers.
    pub const ALL: [Self; 4] = [Self::Sweeps, Self::Check, Self::Sway, Self::Seat];

    pub fn sweep(self, speakers: usize, stereo_pair: [usize; 2], rate_hz: f64) -> Sweep {
        match self {
            Self::Sweeps => Sweep::measuring(speakers, rate_hz),
            Self::Check => Sweep::checking(stereo_pair, rate_hz),
            Self::Sway => Sweep::swaying(SWAY_CHIRPS, rate_hz),
            Self::Seat => Sweep::swaying(SEAT_CHIRPS, rate_hz),
        }
    }
}

impl Goal {
    pub fn signal(self) -> Signal {
        match self {
            Self::FirstTake | Self::FurtherTake(_) => Signal::Sweeps,
            Self::Check => Signal::Check,
            Self::Sway { .. } => Signal::Sway,
            Self::FindSeat => Signal::Seat,
        }
    }
}

/// What the next sweeps are for, and how they are recorded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Task {
    pub goal: Goal,
    /// One microphone takes the left ear, and then the right.
    pub one_microphone: bool,
    /// Something else records, and its file is loaded afterwards.
    pub from_file: bool,
    /// For still takes: how far outside the ear the microphone is.
    pub off_ear_m: f64,
    pub level_db: f64,
}

impl Default for Task {
    fn default() -> Self {
        Self {
            goal: Goal::default(),
            one_microphone: false,
            from_file: false,
            off_ear_m: 0.0,
            level_db: USUAL_LEVEL_DB,
        }
    }
}

impl Task {
    pub fn sweep(&self, setup: &Setup, rate_hz: f64) -> Sweep {
        self.goal
            .signal()
            .sweep(setup.speakers.channels(), setup.speakers.stereo_pair(), rate_hz)
            .at_level(self.level_db)
    }
}

/// What a recording led to.
#[derive(Clone, Debug, PartialEq)]
pub enum Finding {
    /// The left ear is done, and the right is next.
    LeftEar,
    Measured {
        signal_to_noise_db: f64,
        /// From the first sweep to its first sound at an ear.
        delay_s: f64,
        notes: Vec<String>,
    },
    Checked(Checked),
    Swayed {
        gain: Option<Gain>,
        /// The true lag, if a tracker gave the positions.
        lag_ms: Option<f64>,
        notes: Vec<String>,
    },
    FoundSeat(seat::Seat),
}

impl Finding {
    pub fn gives_a_head(&self) -> bool {
        !matches!(self, Self::LeftEar | Self::Checked(_))
    }
}

/// How the head moved while a signal played.
#[derive(Clone)]
pub struct Tracked {
    /// From the signal's start.
    pub motion: Motion,
    /// The mark for the tracker's origin, if a tracker gave positions.
    pub origin: Option<u32>,
}

/// A left ear that waits for the right.
#[derive(Clone)]
enum LeftEar {
    /// With the pose that it was recorded at.
    Still(Heard, Pose),
    /// With the tracker's origin.
    Swayed(Vec<FittedEar>, Option<u32>),
}

/// A head that a recording gave, and the pose of its first take.
pub type NewHead = (Arc<MeasuredHead>, [f64; 6]);

/// What is added to a head must have been tracked from the same origin.
fn check_origin(head: Option<&MeasuredHead>, origin: Option<u32>) -> Result<()> {
    ensure!(
        !head.zip(origin).is_some_and(|(head, origin)| head.is_from_another_origin(origin)),
        "the tracker's origin has changed since the earlier measurement, so this cannot be added to it"
    );
    Ok(())
}

/// Where a listener is in the steps. Kept behind a lock, and never touched by the audio thread.
#[derive(Clone, Default)]
pub struct Procedure {
    /// Without it, a sway's finding has no gain.
    pub predictor: Option<Predictor>,
    task: Task,
    left_ear: Option<LeftEar>,
    /// The rate that the signal last played at, and the poses meanwhile.
    rate_hz: Option<f64>,
    tracked: Option<Tracked>,
}

impl Procedure {
    pub fn task(&self) -> Task {
        self.task
    }

    /// A left ear that was recorded for something else is dropped.
    pub fn set_task(&mut self, task: Task) {
        let old = std::mem::replace(&mut self.task, task);
        if (Task { level_db: task.level_db, ..old }) != task {
            self.left_ear = None;
        }
    }

    pub fn note_played(&mut self, sweep: Sweep, tracked: Option<Tracked>) {
        self.rate_hz = Some(sweep.rate_hz);
        self.tracked = tracked;
    }

    /// The ears that the next recording is of.
    pub fn next_ears(&self) -> Ears {
        match (self.task.one_microphone, &self.left_ear) {
            _ if self.task.goal == Goal::FindSeat => Ears::Either,
            (false, _) => Ears::Both,
            (true, None) => Ears::Left,
            (true, Some(_)) => Ears::Right,
        }
    }

    /// Takes a recording of the task's signal. After an error, the same ear can be tried again.
    pub fn take(
        &mut self,
        audio: &Responses,
        scene: &Scene,
        progress: Progress,
    ) -> Result<(Finding, Option<NewHead>)> {
        let sweep = self.task.sweep(&scene.setup, self.rate_hz.unwrap_or(48_000.0)).for_extracting();
        let recording = Recording::new(audio, self.next_ears(), &[])?;
        if !sweep.is_of_chirps() {
            return self.take_still(&recording, sweep, scene);
        }
        let Tracked { motion, origin } = self
            .tracked
            .clone()
            .context("play the chirps here first, so that your head is tracked meanwhile")?;
        let signal = ChirpSignal::of(sweep, &scene.setup.speakers);
        let swaying = Swaying { signal: &signal, recording: &recording, motion: &motion };
        if self.task.goal != Goal::FindSeat {
            return self.take_sway(swaying, origin, scene, progress);
        }
        let head = scene.recordings.measured.as_deref().context("sway first")?;
        let seat = seat::find(swaying, head, &scene.setup, progress)?;
        let head = MeasuredHead { tracker_origin: origin, ..head.clone() };
        Ok((Finding::FoundSeat(seat), Some((Arc::new(head), seat.measured_at))))
    }

    fn take_sway(
        &mut self,
        swaying: Swaying,
        origin: Option<u32>,
        Scene { setup, recordings }: &Scene,
        progress: Progress,
    ) -> Result<(Finding, Option<NewHead>)> {
        let mut ears = fit_ears(swaying, setup, progress)?;
        if swaying.recording.ears == Ears::Left {
            self.left_ear = Some(LeftEar::Swayed(ears, origin));
            return Ok((Finding::LeftEar, None));
        }
        if let Some(LeftEar::Swayed(left, left_origin)) = self.left_ear.take() {
            ensure!(
                left_origin == origin,
                "the tracker's origin changed between the two ears; do both again"
            );
            ears = [left, ears].concat();
        }
        let lag_ms =
            origin.map(|_| (1e3 * mean(ears.iter().map(|ear| ear.lag_s))).clamp(0.0, 2000.0).round());
        let old = recordings.measured.as_deref();
        let earlier = old.filter(|_| self.task.goal == Goal::Sway { keeps_takes: true });
        check_origin(earlier, origin)?;
        let Swayed { head, measured_at, notes, warning } = swayed_head(ears, setup, earlier, old.is_some())?;
        let head = MeasuredHead { tracker_origin: origin, ..head };
        // The chirps that were left out say nothing of a movement that the sway lacks.
        let gain = self
            .predictor
            .filter(|_| warning.is_none())
            .map(|predict| predict(&head, measured_at, setup))
            .transpose()?;
        let finding = Finding::Swayed { gain, lag_ms, notes: warning.into_iter().chain(notes).collect() };
        Ok((finding, Some((Arc::new(head), measured_at))))
    }

    fn take_still(
        &mut self,
        recording: &Recording,
        sweep: Sweep,
        scene: &Scene,
    ) -> Result<(Finding, Option<NewHead>)> {
        let setup = &scene.setup;
        let ears = recording.ears;
        let played = Played::of(sweep, &setup.speakers);
        let both = if ears == Ears::Left { extract_twice(&played, recording)? } else { None };
        let needs_right_ear = ears == Ears::Left && both.is_none();
        let mut heard = both.map_or_else(|| extract(&played, recording), Ok)?;
        let origin = self.tracked.as_ref().and_then(|tracked| tracked.origin);
        let mut pose =
            self.tracked.as_ref().map_or(setup.placement().pose, |tracked| tracked.motion.median_pose());
        if needs_right_ear {
            self.left_ear = Some(LeftEar::Still(heard, pose));
            return Ok((Finding::LeftEar, None));
        }
        // A fault that shows only with both ears may lie with either, so both are then done again.
        if let Some(LeftEar::Still(left, left_pose)) = self.left_ear.take() {
            heard = left.joined(heard)?;
            pose = left_pose.halfway_to(pose);
        }
        if sweep.is_check() {
            return Ok((Finding::Checked(check(&heard)?), None));
        }
        if let Goal::FurtherTake(Some(typed)) = self.task.goal {
            pose = typed;
        }
        let place = Place { off_ear_m: self.task.off_ear_m, ..Place::new(setup, pose) };
        let Measurement { responses, signal_to_noise_db, delay_s, notes } = assemble(heard, place)?;
        let head = if self.task.goal == Goal::FirstTake {
            (Arc::new(MeasuredHead { tracker_origin: origin, ..place.head(responses) }), pose.into())
        } else {
            let first = scene.recordings.measured.as_ref().context("measure where you sit first")?;
            check_origin(Some(first), origin)?;
            (Arc::new(with_take(first, responses, place)?), setup.head.measured_at)
        };
        Ok((Finding::Measured { signal_to_noise_db, delay_s, notes }, Some(head)))
    }
}
