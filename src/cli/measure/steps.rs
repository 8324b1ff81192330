//! A measurement with another recorder, one command for each step.

use super::arguments::{Gap, Level, TakeArguments, chosen_signal};
use super::taking::Taking;
use crate::cli::{SetupArgument, say};
use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use crossnull_engine::engine::check_signal;
use crossnull_engine::limits::{RATE_HZ, within};
use crossnull_engine::measure::check::Checked;
use crossnull_engine::measure::extract::Heard;
use crossnull_engine::measure::played::Played;
use crossnull_engine::measure::sway::check_layout;
use crossnull_engine::measure::sway::chirps::ChirpSignal;
use crossnull_engine::measure::{
    Capture, Finding, Goal, LONGEST_RECORDING_S, Outcome, Signal, Task, TestSignal,
};
use crossnull_files::audio_reader::read_audio;
use crossnull_files::ear_responses::EarResponses;
use crossnull_files::{about, head_file, output_file, rew, wav_writer};
use std::path::{Path, PathBuf};

/// The steps of a measurement with another recorder.
#[derive(Subcommand)]
pub enum Step {
    /// Write the test signal, with each loudspeaker on its own channel
    Sweep {
        #[arg(value_name = "OUT.wav")]
        output: PathBuf,
        #[command(flatten)]
        setup: SetupArgument,
        #[arg(long, value_name = "HZ", default_value_t = 48_000)]
        rate: u32,
        /// Write the signal for `measure check` instead, which plays through the setup's filter
        #[arg(long)]
        check: bool,
        /// Write the chirps to sway to instead, while a tracker follows your head
        #[arg(long, conflicts_with = "check")]
        sway: bool,
        /// Write the chirps for `measure seat` instead
        #[arg(long, conflicts_with_all = ["check", "sway"])]
        seat: bool,
        #[command(flatten)]
        level: Level,
    },
    /// Turn a recording of it into a `measured` head file
    Extract {
        #[arg(value_name = "SWEEP.wav")]
        sweep: PathBuf,
        #[command(flatten)]
        recordings: RecordingFiles,
        #[arg(value_name = "OUT.wav")]
        output: PathBuf,
        #[command(flatten)]
        take: TakeArguments,
        /// For a sway with --right-ear: that recording's motion file
        #[arg(long, value_name = "RIGHT.csv", requires_all = ["right_ear", "motion"])]
        right_motion: Option<PathBuf>,
    },
    /// Refresh a swayed head: find the tracker's origin again, and with both ears also what has moved in the room
    Seat(Refresh),
    /// Take the refresh out of a head, which leaves it as it was swayed
    Undo {
        #[arg(value_name = "HEAD.wav")]
        head: PathBuf,
    },
    /// Make a `measured` head file from REW's impulse responses, or from one Impulcifer, HeSuVi or SOFA file
    Import {
        #[arg(value_name = "OUT.wav")]
        output: PathBuf,
        #[command(flatten)]
        take: TakeArguments,
        /// From REW, as text or WAV with a timing reference: loudspeaker 1 to the left ear, then to the right ear, then loudspeaker 2, and so on
        #[arg(value_name = "FILE", required = true)]
        exports: Vec<PathBuf>,
    },
    /// Print the separation in a recording of `measure sweep --check`, beside plain stereo's
    Check {
        #[command(flatten)]
        recordings: RecordingFiles,
        #[command(flatten)]
        setup: SetupArgument,
        /// Print {separation_db, stereo_db}
        #[arg(long)]
        json: bool,
    },
}

/// One recording of both ears, or one of each.
#[derive(Args)]
pub struct RecordingFiles {
    /// Both ears, the left first, as two channels or one after the other; or with --right-ear, the left alone. A refresh also takes either ear alone
    #[arg(value_name = "RECORDING.wav")]
    recording: PathBuf,
    /// The same microphone at the right ear
    #[arg(long, value_name = "RIGHT.wav")]
    right_ear: Option<PathBuf>,
    /// The tracks with the microphones, if others have sound too
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    tracks: Vec<usize>,
}

/// The arguments of `measure seat`.
#[derive(Args)]
pub struct Refresh {
    /// What `measure sweep --seat` wrote
    #[arg(value_name = "SEAT.wav")]
    signal: PathBuf,
    #[command(flatten)]
    recordings: RecordingFiles,
    /// A head from a sway, which is corrected in place
    #[arg(value_name = "HEAD.wav")]
    head: PathBuf,
    /// What `crossnull track` printed meanwhile
    #[arg(long, value_name = "FILE")]
    motion: PathBuf,
    /// With --right-ear: that recording's motion file
    #[arg(long, value_name = "RIGHT.csv", requires = "right_ear")]
    right_motion: Option<PathBuf>,
    #[command(flatten)]
    gap: Gap,
    #[command(flatten)]
    setup: SetupArgument,
}

impl RecordingFiles {
    /// All the files that are read.
    fn with<'a>(&'a self, signal: &'a PathBuf, right_motion: Option<&'a PathBuf>) -> Vec<&'a PathBuf> {
        [signal, &self.recording].into_iter().chain(&self.right_ear).chain(right_motion).collect()
    }

    fn check_right_motion(&self, right_motion: Option<&PathBuf>) -> Result<()> {
        ensure!(
            self.right_ear.is_none() || right_motion.is_some(),
            "each ear's recording needs its own poses: give --right-motion too"
        );
        Ok(())
    }

    fn task(&self, goal: Goal) -> Task {
        Task { goal, one_microphone: self.right_ear.is_some(), ..Task::default() }
    }

    /// Hands each to the procedure, with the motion file of the left ear or of the right.
    fn take(
        &self,
        taking: &mut Taking,
        signal: &TestSignal,
        [left_motion, right_motion]: [Option<&PathBuf>; 2],
    ) -> Result<Outcome> {
        let mut take = |path: &Path, motion: Option<&PathBuf>| {
            let tracked = taking.tracked(motion)?;
            let audio = &read_audio(path, LONGEST_RECORDING_S)?;
            let may_hold_both_ears = self.right_ear.is_none();
            let with_motion = motion.map_or(String::new(), |motion| format!(" with {}", motion.display()));
            taking
                .take(Capture { signal, audio, tracks: &self.tracks, may_hold_both_ears, tracked })
                .with_context(|| format!("{}{with_motion}", path.display()))
        };
        let first = take(&self.recording, left_motion)?;
        self.right_ear.as_ref().map_or(Ok(first), |right| take(right, right_motion))
    }
}

fn write_signal(
    signal: Signal,
    output: &Path,
    setup: &SetupArgument,
    rate_hz: f64,
    level_db: f64,
) -> Result<()> {
    within("--rate", rate_hz, RATE_HZ)?;
    let scene = if signal == Signal::Check { setup.load()? } else { setup.bare()?.into() };
    output_file::protect_inputs(output, setup.files(&scene.setup))?;
    let speakers = &scene.setup.fed_speakers();
    if signal.is_of_chirps() {
        check_layout(speakers.channels())?;
    }
    let feeds = match signal {
        Signal::Check => check_signal::feeds(&scene, rate_hz, level_db)?,
        _ => {
            let sweep = signal.sweep(speakers.channels(), speakers.stereo_pair(), rate_hz).at_level(level_db);
            scene.setup.outputs().place(&sweep.feeds(speakers))
        }
    };
    wav_writer::write(output, &feeds, rate_hz)
}

fn extract(
    sweep: &PathBuf,
    recordings: &RecordingFiles,
    output: &Path,
    take: &TakeArguments,
    right_motion: Option<&PathBuf>,
) -> Result<()> {
    let inputs = recordings.with(sweep, right_motion);
    let start =
        |signal: Signal| Taking::start(take, recordings.task(take.goal(signal)), Some(output), &inputs);
    let motion = take.motion.as_ref();
    let file = read_audio(sweep, LONGEST_RECORDING_S)?;
    if let Some(chirps) = ChirpSignal::in_file(&file) {
        let mut taking = start(Signal::Sway)?;
        ensure!(
            motion.is_some(),
            "a sway needs the head's poses: give --motion, with what `crossnull track` printed"
        );
        recordings.check_right_motion(right_motion)?;
        let outcome = recordings.take(&mut taking, &TestSignal::Chirps(chirps), [motion, right_motion])?;
        return taking.finish(outcome);
    }
    ensure!(
        right_motion.is_none(),
        "--right-motion is for a sway, but {} is not from `measure sweep --sway`",
        sweep.display()
    );
    let played = about(sweep, || Played::in_file(&file))?;
    let has_repeats = played.turns.len() > played.sources();
    let mut taking = start(Signal::Sweeps)?;
    taking.expect_speakers(played.sources());
    let outcome = recordings.take(&mut taking, &TestSignal::Sweeps(played), [motion; 2])?;
    taking.finish(outcome)?;
    if !has_repeats {
        eprintln!(
            "warning: this sweep file is from an earlier version, and cannot reveal clock drift or dropouts. Unless one sound card played and recorded it, write a new one and measure again"
        );
    }
    Ok(())
}

impl Refresh {
    fn run(self) -> Result<()> {
        let take = TakeArguments { motion: Some(self.motion), gap: self.gap, ..self.setup.into() };
        let (recordings, right_motion) = (&self.recordings, self.right_motion.as_ref());
        recordings.check_right_motion(right_motion)?;
        let inputs = recordings.with(&self.signal, right_motion);
        let mut taking = Taking::start(&take, recordings.task(Goal::Refresh), Some(&self.head), &inputs)?;
        let chirps = ChirpSignal::in_file(&read_audio(&self.signal, LONGEST_RECORDING_S)?);
        let chirps = about(&self.signal, || {
            chirps.context("it is not a file that `crossnull measure sweep --seat` wrote")
        })?;
        let outcome = recordings.take(
            &mut taking,
            &TestSignal::Chirps(chirps),
            [take.motion.as_ref(), right_motion],
        )?;
        taking.finish(outcome)
    }
}

impl Step {
    pub fn run(self) -> Result<()> {
        match self {
            Self::Sweep { output, setup, rate, check, sway, seat, level } => {
                write_signal(chosen_signal([check, sway, seat]), &output, &setup, rate.into(), level.level_db)
            }
            Self::Extract { sweep, recordings, output, take, right_motion } => {
                extract(&sweep, &recordings, &output, &take, right_motion.as_ref())
            }
            Self::Seat(refresh) => refresh.run(),
            Self::Undo { head: path } => {
                let head = head_file::read(&path)?.without_refresh();
                head_file::write(&path, &about(&path, || head.context("it has no refresh to undo"))?)?;
                eprintln!("The head is as it was before any refresh.");
                Ok(())
            }
            Self::Import { output, take, exports } => {
                let task = Task { goal: take.goal(Signal::Sweeps), ..Task::default() };
                let taking = Taking::start(&take, task, Some(&output), &Vec::from_iter(&exports))?;
                let [path] = &exports[..] else {
                    return taking.import(Heard::imported(rew::read_all(&exports)?));
                };
                let file = EarResponses::read(path)?;
                let responses = about(path, || file.of_loudspeakers(&taking.setup))?;
                taking.import(Heard::in_order(responses))
            }
            Self::Check { recordings, setup, json } => {
                let take = setup.into();
                let task = recordings.task(Goal::Check);
                let mut taking = Taking::start(&take, task, None, &[])?;
                let speakers = &taking.setup.fed_speakers();
                let signal = TestSignal::of(task.sweep(speakers, 48_000.0), speakers);
                let outcome = recordings.take(&mut taking, &signal, [None; 2])?;
                if let (true, Finding::Checked(Checked { separation_db, stereo_db })) =
                    (json, &outcome.finding)
                {
                    say!("{}", serde_json::json!({ "separation_db": separation_db, "stereo_db": stereo_db }));
                    return Ok(());
                }
                taking.finish(outcome)
            }
        }
    }
}
