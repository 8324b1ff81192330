//! The one way from recordings to a head, for the editor and the command line alike.

use super::assemble::{Assembled, Site, assemble, with_take};
use super::check::check;
use super::extract::{Heard, extract, extract_twice};
use super::played::Played;
use super::sway::chirps::ChirpSignal;
use super::sway::refresh::{self, Chirped};
use super::sway::{FittedEar, Progress, Swaying, check_gap, fit_ears, lack, swayed_head};
use super::sweep::Sweep;
use super::{Ears, Finding, Goal, Recording, Task};
use crate::acoustics::metrics::mean;
use crate::acoustics::{Acoustics, MeasuredHead};
use crate::dsp::Audio;
use crate::geometry::{Motion, Origin, Pose};
use crate::setup::Speakers;
use anyhow::{Context, Result, ensure};

/// What was played.
pub enum TestSignal {
    Sweeps(Played),
    Chirps(ChirpSignal),
}

impl TestSignal {
    /// `sweep` as it left these loudspeakers' output stage.
    pub fn of(sweep: Sweep, speakers: &Speakers) -> Self {
        let sweep = sweep.for_extracting();
        if sweep.is_of_chirps() {
            Self::Chirps(ChirpSignal::of(sweep, speakers))
        } else {
            Self::Sweeps(Played::of(sweep, speakers))
        }
    }
}

/// How the head moved while a signal played.
#[derive(Clone)]
pub struct Tracked {
    pub motion: Motion,
    pub origin: Origin,
}

/// One recording, with all that is known of it.
pub struct Capture<'a> {
    pub signal: &'a TestSignal,
    pub audio: &'a Audio,
    /// Those with the microphones, counted from 1. Without them, the tracks that have sound are used.
    pub tracks: &'a [usize],
    /// One microphone may have recorded the sweeps twice in it, the left ear first.
    pub may_hold_both_ears: bool,
    pub tracked: Option<Tracked>,
}

impl<'a> Capture<'a> {
    /// Of which nothing more is known.
    pub fn new(signal: &'a TestSignal, audio: &'a Audio) -> Self {
        Self { signal, audio, tracks: &[], may_hold_both_ears: true, tracked: None }
    }
}

/// What a recording led to, and the head that is to replace the old one.
pub struct Outcome {
    pub finding: Finding,
    pub head: Option<MeasuredHead>,
}

impl From<Finding> for Outcome {
    fn from(finding: Finding) -> Self {
        Self { finding, head: None }
    }
}

/// A left ear that waits for the right.
#[derive(Clone)]
enum LeftEar {
    Still { heard: Heard, pose: Pose, origin: Origin },
    Swayed { fitted: Vec<FittedEar>, origin: Origin },
    Refreshing { heard: Vec<Chirped>, origin: Origin },
}

/// Where a listener is in the steps.
#[derive(Clone, Default)]
pub struct Procedure {
    task: Task,
    left_ear: Option<LeftEar>,
}

fn origin_of_both_ears(left: Origin, right: Origin) -> Result<Origin> {
    ensure!(!left.conflicts_with(right), "the tracker's origin changed between the two ears; do both again");
    Ok(left.max(right))
}

/// What is added to a head must have been tracked from the same origin, and never makes it forget that.
fn origin_after_adding(head: &MeasuredHead, added: Origin, notes: &mut Vec<String>) -> Result<Origin> {
    ensure!(
        !head.origin.conflicts_with(added),
        "the tracker's origin has changed since the earlier measurement, so this cannot be added to it"
    );
    if added == Origin::Unmarked && head.origin > added {
        notes.push("These poses do not name their origin, so it is taken to be the head's. If the tracker was recentred, moved or enrolled again in between, measure afresh.".into());
    }
    Ok(head.origin.max(added))
}

/// Where the head mostly was, and what that is counted from.
fn still_pose(tracked: Option<&Tracked>, acoustics: &Acoustics) -> (Pose, Origin) {
    tracked.map_or((acoustics.pose(), Origin::Untracked), |tracked| {
        (tracked.motion.median_pose(), tracked.origin)
    })
}

impl Procedure {
    /// At the start of `task`.
    pub fn new(task: Task) -> Self {
        Self { task, left_ear: None }
    }

    /// What the next recording is for.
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

    /// The ears that the next recording is of.
    pub fn next_ears(&self) -> Ears {
        match self.left_ear {
            _ if !self.task.one_microphone => Ears::Both,
            None => Ears::Left,
            Some(_) => Ears::Right,
        }
    }

    /// Takes a recording of the task's signal. `acoustics` is the bare setup, whose pose serves if none was tracked, and
    /// `old` is the head that a new one would replace. After an error, the same ear can be tried again.
    pub fn take(
        &mut self,
        capture: Capture,
        acoustics: &Acoustics,
        old: Option<&MeasuredHead>,
        progress: Progress,
    ) -> Result<Outcome> {
        let signal = match capture.signal {
            TestSignal::Sweeps(played) => return self.take_still(played, &capture, acoustics, old),
            TestSignal::Chirps(signal) => signal,
        };
        let Task { goal, off_ear_m, .. } = self.task;
        check_gap(off_ear_m)?;
        let recording_of = |ears: Ears| Recording::new(capture.audio, ears, capture.tracks);
        let recording = match self.next_ears() {
            // A refresh makes do with one ear, if that is all that the recording holds.
            Ears::Both if goal == Goal::Refresh => match recording_of(Ears::Either) {
                Err(_) if capture.audio.samples.channels() > 1 && capture.tracks.len() != 1 => {
                    recording_of(Ears::Both)?
                }
                one_ear => one_ear?,
            },
            ears => recording_of(ears)?,
        };
        let Tracked { motion, origin } =
            capture.tracked.context("play the chirps here first, so that your head is tracked meanwhile")?;
        let swaying = Swaying { signal, recording: &recording, motion: &motion, off_ear_m };
        if goal == Goal::Refresh {
            self.take_refresh(swaying, origin, acoustics, old.context("sway first")?, progress)
        } else {
            self.take_sway(swaying, origin, acoustics, old, progress)
        }
    }

    /// The same as [`Self::take`], for both ears' responses that another program has extracted.
    pub fn take_imported(
        &self,
        heard: Heard,
        tracked: Option<&Tracked>,
        acoustics: &Acoustics,
        old: Option<&MeasuredHead>,
    ) -> Result<Outcome> {
        let (pose, origin) = still_pose(tracked, acoustics);
        self.finish_take(heard, self.site(acoustics, pose), origin, old)
    }

    fn site<'a>(&self, acoustics: &'a Acoustics, pose: Pose) -> Site<'a> {
        Site { acoustics, pose, knows_layout: self.task.knows_layout, off_ear_m: self.task.off_ear_m }
    }

    fn take_refresh(
        &mut self,
        swaying: Swaying,
        mut origin: Origin,
        acoustics: &Acoustics,
        old: &MeasuredHead,
        progress: Progress,
    ) -> Result<Outcome> {
        let mut heard = refresh::extract(swaying)?;
        if swaying.recording.ears == Ears::Left {
            self.left_ear = Some(LeftEar::Refreshing { heard, origin });
            return Ok(Finding::LeftEar.into());
        }
        if let Some(LeftEar::Refreshing { heard: left, origin: left_origin }) = self.left_ear.take() {
            origin = origin_of_both_ears(left_origin, origin)?;
            heard = [left, heard].concat();
        }
        let (refreshed, head) = refresh::refresh(&heard, old, origin, acoustics, progress)?;
        // A file whose poses name no origin must not be rewritten just to forget its own.
        let is_news = refreshed.gain_db.is_some() || origin.conflicts_with(old.origin);
        Ok(Outcome { finding: Finding::Refreshed(refreshed), head: is_news.then_some(head) })
    }

    fn take_sway(
        &mut self,
        swaying: Swaying,
        mut origin: Origin,
        acoustics: &Acoustics,
        old: Option<&MeasuredHead>,
        progress: Progress,
    ) -> Result<Outcome> {
        let mut fitted = fit_ears(swaying, acoustics, progress)?;
        if swaying.recording.ears == Ears::Left {
            self.left_ear = Some(LeftEar::Swayed { fitted, origin });
            return Ok(Finding::LeftEar.into());
        }
        if let Some(LeftEar::Swayed { fitted: left, origin: left_origin }) = self.left_ear.take() {
            origin = origin_of_both_ears(left_origin, origin)?;
            fitted = [left, fitted].concat();
        }
        let lag_ms = (origin != Origin::Untracked)
            .then(|| (1e3 * mean(fitted.iter().map(|ear| ear.lag_s))).clamp(0.0, 2000.0).round());
        let kept = old.filter(|_| self.task.goal == Goal::Sway { keeps_takes: true });
        let lack = lack(&fitted);
        if let Some(lack) = &lack {
            let loses_nothing = old.is_none() || kept.is_some_and(|head| head.sway.is_none());
            ensure!(
                loses_nothing,
                "the sway lacks {lack}, so the earlier measurement is kept. Sway again, along every axis"
            );
        }
        let warning = lack.map(|lack| {
            format!("The sway lacks {lack}, so it will not hold when you move in that way. Sway again.")
        });
        let mut notes = Vec::new();
        if let Some(kept) = kept {
            origin = origin_after_adding(kept, origin, &mut notes)?;
        }
        let site = self.site(acoustics, acoustics.pose());
        let head = MeasuredHead { origin, ..swayed_head(fitted, site, kept, &mut notes)? };
        Ok(Outcome { finding: Finding::Swayed { lag_ms, warning, notes }, head: Some(head) })
    }

    fn take_still(
        &mut self,
        played: &Played,
        capture: &Capture,
        acoustics: &Acoustics,
        old: Option<&MeasuredHead>,
    ) -> Result<Outcome> {
        let ears = self.next_ears();
        let recording_of = |ears: Ears| Recording::new(capture.audio, ears, capture.tracks);
        let (mut pose, mut origin) = still_pose(capture.tracked.as_ref(), acoustics);
        if capture.may_hold_both_ears
            && ears != Ears::Right
            && let Ok(one_microphone) = recording_of(Ears::Left)
            && let Some(heard) = extract_twice(played, &one_microphone)?
        {
            return self.finish_take(heard, self.site(acoustics, pose), origin, old);
        }
        let mut heard = extract(played, &recording_of(ears)?)?;
        if ears == Ears::Left {
            self.left_ear = Some(LeftEar::Still { heard, pose, origin });
            return Ok(Finding::LeftEar.into());
        }
        // A fault that shows only with both ears may lie with either, so both are then done again.
        if let Some(LeftEar::Still { heard: left, pose: left_pose, origin: left_origin }) =
            self.left_ear.take()
        {
            heard = left.joined(heard)?;
            pose = left_pose.halfway_to(pose);
            origin = origin_of_both_ears(left_origin, origin)?;
        }
        self.finish_take(heard, self.site(acoustics, pose), origin, old)
    }

    fn finish_take(
        &self,
        heard: Heard,
        mut site: Site,
        origin: Origin,
        old: Option<&MeasuredHead>,
    ) -> Result<Outcome> {
        match self.task.goal {
            Goal::Check => return Ok(Finding::Checked(check(&heard)?).into()),
            Goal::FurtherTake(Some(typed)) => site.pose = typed,
            _ => {}
        }
        let Assembled { responses, signal_to_noise_db, delay_s, mut notes } = assemble(heard, site)?;
        let head = if self.task.goal == Goal::FirstTake {
            MeasuredHead { origin, ..site.head(responses) }
        } else {
            let first = old.context("measure where you sit first")?;
            MeasuredHead {
                origin: origin_after_adding(first, origin, &mut notes)?,
                ..with_take(first, responses, site)?
            }
        };
        Ok(Outcome { finding: Finding::Measured { signal_to_noise_db, delay_s, notes }, head: Some(head) })
    }
}
