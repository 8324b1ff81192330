//! Measuring while swaying, and finding the seat again.

use super::{Recordings, TakeArguments, read_head, read_tracked, with_bar};
use crate::cli::SetupArgument;
use anyhow::{Context, Result};
use clap::Args;
use crossnull_engine::acoustics::measured::MeasuredHead;
use crossnull_engine::analysis::gain;
use crossnull_engine::measure::recording::{Ears, LONGEST_RECORDING_S, Recording};
use crossnull_engine::measure::sway::chirps::ChirpSignal;
use crossnull_engine::measure::sway::{FittedEar, Swayed, Swaying, fit_ears, seat, swayed_head};
use crossnull_engine::scene::setup::Setup;
use crossnull_files::audio_reader::read_audio;
use crossnull_files::{about, head_file, output_file};
use std::path::{Path, PathBuf};

/// The arguments of `measure seat`.
#[derive(Args)]
pub struct FindSeat {
    /// What `measure sweep --seat` wrote
    #[arg(value_name = "SEAT.wav")]
    signal: PathBuf,
    /// It, from one microphone at either ear
    #[arg(value_name = "RECORDING.wav")]
    recording: PathBuf,
    /// A head from a sway, which is corrected in place
    #[arg(value_name = "HEAD.wav")]
    head: PathBuf,
    /// What `crossnull track` printed meanwhile
    #[arg(long, value_name = "FILE")]
    motion: PathBuf,
    /// The track with the microphone, if others have sound too
    #[arg(long, value_name = "N")]
    tracks: Option<usize>,
    #[command(flatten)]
    setup: SetupArgument,
}

pub fn fit(swaying: Swaying, setup: &Setup) -> Result<Vec<FittedEar>> {
    with_bar(|progress| fit_ears(swaying, setup, progress))
}

pub fn extract(
    signal: &ChirpSignal,
    recordings: &Recordings,
    right_motion: Option<&Path>,
    take: &TakeArguments,
    output: &Path,
) -> Result<()> {
    take.check_for_a_sway()?;
    let setup = take.setup.bare()?;
    let motion = take
        .motion
        .as_deref()
        .context("a sway needs the head's poses: give --motion, with what `crossnull track` printed")?;
    let of = |path: &Path, motion: &Path, ears: Ears| {
        let poses = read_tracked(motion, &setup)?;
        let audio = read_audio(path, LONGEST_RECORDING_S)?;
        let recording = about(path, || Recording::new(&audio, ears, &recordings.tracks))?;
        drop(audio);
        fit(Swaying { signal, recording: &recording, motion: &poses }, &setup)
            .with_context(|| format!("{} with {}", path.display(), motion.display()))
    };
    let ears = match &recordings.right_ear {
        Some(right) => {
            let right_motion =
                right_motion.context("each ear's recording needs its own poses: give --right-motion too")?;
            [of(&recordings.recording, motion, Ears::Left)?, of(right, right_motion, Ears::Right)?].concat()
        }
        None => of(&recordings.recording, motion, Ears::Both)?,
    };
    save(ears, 0, take, output)
}

/// `origin` is the mark for the tracker's, or 0 if that is not known.
pub fn save(ears: Vec<FittedEar>, origin: u32, take: &TakeArguments, output: &Path) -> Result<()> {
    let mut setup = take.setup.bare()?;
    let earlier = take.add.then(|| read_head(output, &mut setup)).transpose()?;
    let would_replace =
        earlier.as_ref().map_or_else(|| head_file::read(output).is_ok(), |head| head.sway.is_some());
    let Swayed { head, measured_at, notes, warning } =
        swayed_head(ears, &setup, earlier.as_ref(), would_replace)?;
    let speakers_m = head.speakers_m.clone().filter(|_| take.setup.is_given());
    let head = MeasuredHead { tracker_origin: Some(origin), speakers_m, ..head };
    let gain = warning.is_none().then(|| gain::predict(&head, measured_at, &setup)).transpose()?;
    head_file::write(output, &head, measured_at)?;
    for note in notes {
        eprintln!("note: {note}");
    }
    if let Some(warning) = warning {
        eprintln!("warning: {warning}");
    }
    if !take.setup.is_given() {
        eprintln!("note: with no --setup, the loudspeakers were taken to be 60° apart at 1.4 m");
    }
    if let Some(gain) = gain {
        eprintln!("{}", gain.words());
    }
    eprintln!("{}", crossnull_files::setup_file::how_to_use_head(output));
    warn_if_overridden(&take.setup, measured_at)
}

fn warn_if_overridden(setup: &SetupArgument, measured_at: [f64; 6]) -> Result<()> {
    if ![[0.0; 6], measured_at].contains(&setup.bare()?.head.measured_at) {
        eprintln!("warning: the setup's head.measured_at takes the place of the head file's own; remove it");
    }
    Ok(())
}

/// Corrects the head in the file at `path`. `origin` is as for [`save`].
pub fn find_seat(swaying: Swaying, origin: u32, path: &Path, given: &SetupArgument) -> Result<()> {
    let mut setup = given.bare()?;
    let mut head = read_head(path, &mut setup)?;
    let seat = with_bar(|progress| seat::find(swaying, &head, &setup, progress))?;
    head.tracker_origin = Some(origin);
    head_file::write(path, &head, seat.measured_at)?;
    eprintln!("{}", seat.words());
    warn_if_overridden(given, seat.measured_at)
}

impl FindSeat {
    pub fn run(&self) -> Result<()> {
        let inputs = [&self.signal, &self.recording, &self.motion];
        output_file::protect_inputs(&self.head, inputs.map(PathBuf::as_path))?;
        let file = read_audio(&self.signal, LONGEST_RECORDING_S)?;
        let signal = about(&self.signal, || {
            ChirpSignal::in_file(&file)
                .context("it is not a file that `crossnull measure sweep --seat` wrote")
        })?;
        let audio = read_audio(&self.recording, LONGEST_RECORDING_S)?;
        let recording =
            about(&self.recording, || Recording::new(&audio, Ears::Either, self.tracks.as_slice()))?;
        let motion = read_tracked(&self.motion, &self.setup.bare()?)?;
        find_seat(
            Swaying { signal: &signal, recording: &recording, motion: &motion },
            0,
            &self.head,
            &self.setup,
        )
    }
}
