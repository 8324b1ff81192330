//! The measuring procedure with a head file in place of the editor's project.

use super::arguments::TakeArguments;
use crate::cli::say;
use anyhow::{Context, Result};
use crossnull_engine::acoustics::{Acoustics, MeasuredHead};
use crossnull_engine::advice::gain::Gain;
use crossnull_engine::geometry::Pose;
use crossnull_engine::measure::check::Checked;
use crossnull_engine::measure::extract::Heard;
use crossnull_engine::measure::sway::{Progress, check_gap, check_layout};
use crossnull_engine::measure::{Capture, Finding, Goal, Outcome, Procedure, Task, Tracked};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Layout, Setup};
use crossnull_files::output_file::{OutputFile, protect_inputs};
use crossnull_files::scene_files::at_typed_pose;
use crossnull_files::setup_file::how_to_use_head;
use crossnull_files::{about, head_file, motion_file};
use indicatif::{ProgressBar, ProgressFinish};
use std::path::{Path, PathBuf};

/// One measurement, from before its first recording until its head is written.
pub struct Taking<'a> {
    arguments: &'a TakeArguments,
    pub setup: Setup,
    pub procedure: Procedure,
    /// None for a check.
    output: Option<&'a Path>,
    /// The head that the output holds so far.
    old: Option<MeasuredHead>,
}

/// `work` is given a function that shows how far it has come.
pub fn with_bar<T>(work: impl FnOnce(Progress) -> T) -> T {
    let bar = ProgressBar::new(100).with_finish(ProgressFinish::AndClear);
    work(&|done| {
        bar.set_position((100.0 * done) as u64);
        Ok(())
    })
}

impl<'a> Taking<'a> {
    /// Fails now with whatever would fail after the recording. `inputs` are the command's files besides those in `arguments`.
    pub fn start(
        arguments: &'a TakeArguments,
        task: Task,
        output: Option<&'a Path>,
        inputs: &[&PathBuf],
    ) -> Result<Self> {
        let setup = arguments.setup.bare()?;
        let off_ear_m = arguments.gap.off_ear_m;
        let mut task =
            Task { off_ear_m: off_ear_m.unwrap_or(0.0), knows_layout: arguments.setup.is_given(), ..task };
        if task.goal.signal().is_of_chirps() {
            check_layout(setup.speakers.channels())?;
            check_gap(task.off_ear_m)?;
        }
        let mut old = None;
        if let Some(output) = output {
            // The setup's head file is the one that is being made.
            let mut others = setup.clone();
            others.head.file = None;
            let named = arguments.setup.files(&others);
            protect_inputs(output, named.iter().chain(&arguments.motion).chain(inputs.iter().copied()))?;
            about(output, || OutputFile::create(output))?;
            old = match task.goal {
                Goal::FirstTake => None,
                Goal::Sway { keeps_takes: false } => head_file::read(output).ok(),
                _ => Some(at_typed_pose(head_file::read(output)?, &setup)),
            };
            if task.goal == Goal::Refresh {
                let sway = old.as_ref().and_then(|head| head.sway.as_ref());
                let sway =
                    sway.with_context(|| format!("{} has no sway, which a refresh needs", output.display()))?;
                task.off_ear_m = off_ear_m.unwrap_or(sway.off_ear_m);
            }
        }
        Ok(Self { arguments, setup, procedure: Procedure::new(task), output, old })
    }

    /// With no setup given, more than two loudspeakers are taken to run from left to right.
    pub fn expect_speakers(&mut self, count: usize) {
        if !self.arguments.setup.is_given() && count > 2 {
            self.setup.speakers.layout = Layout::Line;
            self.setup.speakers.count = count;
        }
    }

    /// The poses in a file that `crossnull track` printed.
    pub fn tracked(&self, motion: Option<&PathBuf>) -> Result<Option<Tracked>> {
        motion.map(|path| motion_file::read_tracked(path, self.setup.placement())).transpose()
    }

    /// With the head where the flags have it, for a take that was not tracked.
    fn acoustics(&self) -> Acoustics {
        let mut acoustics = self.setup.bare_acoustics();
        acoustics.placement.pose = self.old.as_ref().map_or(self.setup.head.measured_at, |head| head.pose);
        for &(axis, value) in &self.arguments.at {
            acoustics.placement.pose[axis] = value;
        }
        acoustics
    }

    /// Works on one recording, of the ears that are next.
    pub fn take(&mut self, capture: Capture) -> Result<Outcome> {
        let acoustics = self.acoustics();
        with_bar(|progress| self.procedure.take(capture, &acoustics, self.old.as_ref(), progress))
    }

    /// Makes a take of responses that another program has extracted.
    pub fn import(mut self, heard: Heard) -> Result<()> {
        self.expect_speakers(heard.responses[0].len());
        let tracked = self.tracked(self.arguments.motion.as_ref())?;
        self.finish(self.procedure.take_imported(
            heard,
            tracked.as_ref(),
            &self.acoustics(),
            self.old.as_ref(),
        )?)
    }

    /// Writes any head, and says what was found.
    pub fn finish(&self, Outcome { finding, head }: Outcome) -> Result<()> {
        if let Finding::Checked(Checked { separation_db, stereo_db }) = finding {
            say!(
                "The microphone hears {separation_db:.1} dB of separation; plain stereo gives {stereo_db:.1} dB."
            );
        }
        let Some((head, output)) = head.zip(self.output) else {
            if let Finding::Refreshed(refreshed) = finding {
                eprintln!("{}", refreshed.words());
            }
            return Ok(());
        };
        let mut lines: Vec<_> = finding.notes().iter().map(|note| format!("note: {note}")).collect();
        match &finding {
            Finding::Measured { signal_to_noise_db, .. } => {
                lines.push(format!(
                    "Measured {} loudspeakers, {signal_to_noise_db:.0} dB over the noise; the head has {} take(s). {}",
                    head.speakers(),
                    head.takes.len(),
                    how_to_use_head(output)
                ));
            }
            Finding::Swayed { warning, .. } => {
                if !self.arguments.setup.is_given() {
                    lines.push(
                        "note: with no --setup, the loudspeakers were taken to be 60° apart at 1.4 m".into(),
                    );
                }
                lines.push(match warning {
                    Some(warning) => format!("warning: {warning}"),
                    None => Gain::of(&Scene::from(self.setup.clone()).with_measured(head.clone()))?.words(),
                });
                lines.push(how_to_use_head(output));
            }
            Finding::Refreshed(refreshed) => lines.push(refreshed.words()),
            Finding::LeftEar | Finding::Checked(_) => {}
        }
        if ![Pose::default(), head.pose].contains(&self.setup.head.measured_at) {
            lines.push(
                "warning: the setup's head.measured_at takes the place of the head file's own; remove it"
                    .into(),
            );
        }
        head_file::write(output, &head)?;
        eprintln!("{}", lines.join("\n"));
        Ok(())
    }
}
