//! The guided measurement: what the next sweeps are for, and what their recording leads to.

use super::assemble::{Measurement, Place, assemble, with_take};
use super::check::{Checked, check};
use super::extract::{Heard, extract};
use super::played::Played;
use super::recording::{Ears, Recording};
use super::sweep::Sweep;
use crate::acoustics::measured::MeasuredHead;
use crate::acoustics::responses::Responses;
use crate::acoustics::scene::Scene;
use crate::scene::pose::Pose;
use crate::scene::setup::Setup;
use anyhow::{Context, Result};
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
}

/// What the next sweeps are for, and how they are recorded.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Task {
    pub goal: Goal,
    /// One microphone takes the left ear, and then the right.
    pub one_microphone: bool,
    /// Something else records, and its file is loaded afterwards.
    pub from_file: bool,
}

impl Task {
    pub fn sweep(&self, setup: &Setup, rate_hz: f64) -> Sweep {
        match self.goal {
            Goal::Check => Sweep::checking(setup.speakers.stereo_pair(), rate_hz),
            _ => Sweep::measuring(setup.speakers.channels(), rate_hz),
        }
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
}

/// A head that a recording gave, and the pose of its first take.
pub type NewHead = (Arc<MeasuredHead>, [f64; 6]);

/// Where a listener is in the steps. Kept behind a lock, and never touched by the audio thread.
#[derive(Clone, Default)]
pub struct Procedure {
    task: Task,
    /// With the pose that it was recorded at.
    left_ear: Option<(Heard, Pose)>,
    /// Where the head was while the sweeps last played.
    pub played_at: Option<Pose>,
}

impl Procedure {
    pub fn task(&self) -> Task {
        self.task
    }

    /// A left ear that was recorded for something else is dropped.
    pub fn set_task(&mut self, task: Task) {
        if std::mem::replace(&mut self.task, task) != task {
            self.left_ear = None;
        }
    }

    /// The ears that the next recording is of.
    pub fn next_ears(&self) -> Ears {
        match (self.task.one_microphone, &self.left_ear) {
            (false, _) => Ears::Both,
            (true, None) => Ears::Left,
            (true, Some(_)) => Ears::Right,
        }
    }

    /// Takes a recording of `sweep`. After an error, the same ear can be tried again.
    pub fn take(
        &mut self,
        audio: &Responses,
        sweep: Sweep,
        scene: &Scene,
    ) -> Result<(Finding, Option<NewHead>)> {
        let setup = &scene.setup;
        let ears = self.next_ears();
        let mut heard = extract(&Played::of(sweep, &setup.speakers), &Recording::new(audio, ears, &[])?)?;
        let mut pose = self.played_at.unwrap_or(setup.placement().pose);
        if ears == Ears::Left {
            self.left_ear = Some((heard, pose));
            return Ok((Finding::LeftEar, None));
        }
        // A fault that shows only with both ears may lie with either, so both are then done again.
        if let Some((left, left_pose)) = self.left_ear.take() {
            heard = left.joined(heard)?;
            pose = left_pose.halfway_to(pose);
        }
        if sweep.is_check() {
            return Ok((Finding::Checked(check(&heard)?), None));
        }
        if let Goal::FurtherTake(Some(typed)) = self.task.goal {
            pose = typed;
        }
        let place = Place { setup, pose, knows_layout: true };
        let Measurement { responses, signal_to_noise_db, delay_s, notes } =
            assemble(heard, ears == Ears::Both, place)?;
        let head = if self.task.goal == Goal::FirstTake {
            (Arc::new(MeasuredHead::new(responses)), pose.into())
        } else {
            let first = scene.recordings.measured.as_ref().context("measure where you sit first")?;
            (Arc::new(with_take(first, responses, place)?), setup.head.measured_at)
        };
        Ok((Finding::Measured { signal_to_noise_db, delay_s, notes }, Some(head)))
    }
}
