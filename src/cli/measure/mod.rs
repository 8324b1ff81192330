mod live;
#[cfg(feature = "standalone")]
mod live_sway;
mod sway;

use super::{SetupArgument, say};
use anyhow::{Context, Result, ensure};
use clap::{Args, Subcommand};
use crossnull_engine::acoustics::measured::MeasuredHead;
use crossnull_engine::acoustics::off_ear::GAP_M;
use crossnull_engine::acoustics::responses::Responses;
use crossnull_engine::measure::assemble::{Measurement, Place, assemble, with_take};
use crossnull_engine::measure::check::{self, Checked};
use crossnull_engine::measure::extract::{Heard, extract, extract_twice};
use crossnull_engine::measure::played::Played;
use crossnull_engine::measure::recording::{Ears, LONGEST_RECORDING_S, Recording};
use crossnull_engine::measure::sway::check_layout;
use crossnull_engine::measure::sway::chirps::ChirpSignal;
use crossnull_engine::measure::sweep::{LEVEL_DB, SEAT_CHIRPS, SWAY_CHIRPS, Sweep, USUAL_LEVEL_DB};
use crossnull_engine::scene::choices::Layout;
use crossnull_engine::scene::limits::{RATE_HZ, Range, within};
use crossnull_engine::scene::motion::Motion;
use crossnull_engine::scene::pose::{Placement, Pose};
use crossnull_engine::scene::setup::Setup;
use crossnull_files::audio_reader::read_audio;
use crossnull_files::ear_responses::EarResponses;
use crossnull_files::{about, head_file, motion_file, output_file, rew, wav_writer};
use indicatif::{ProgressBar, ProgressFinish};
use std::path::{Path, PathBuf};

/// Measure your own head and room, with one microphone or a pair
#[derive(Args)]
#[command(
    args_conflicts_with_subcommands = true,
    subcommand_negates_reqs = true,
    arg_required_else_help = true
)]
#[command(after_help = "With no command it plays the sweeps and records them by itself.

Examples:
  crossnull measure me.wav --sway --one-microphone --setup desk.toml
  crossnull measure me.wav --seat --setup desk.toml

  crossnull measure sweep sweep.wav --setup desk.toml
  (play sweep.wav twice, recording the left ear to left.wav and the right to right.wav)
  crossnull measure extract sweep.wav left.wav me.wav --right-ear right.wav --setup desk.toml")]
pub struct Measure {
    #[command(subcommand)]
    step: Option<Step>,
    /// The head file to write
    #[arg(value_name = "OUT.wav", required_unless_present = "check", value_parser = parse_wav_name)]
    output: Option<PathBuf>,
    #[command(flatten)]
    take: TakeArguments,
    #[command(flatten)]
    live: live::LiveArguments,
}

/// The steps of a measurement with another recorder.
#[derive(Subcommand)]
enum Step {
    /// Write the test signal, one channel per loudspeaker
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
        recordings: Recordings,
        #[arg(value_name = "OUT.wav")]
        output: PathBuf,
        #[command(flatten)]
        take: TakeArguments,
        /// For a sway with --right-ear: that recording's motion file
        #[arg(long, value_name = "RIGHT.csv", requires_all = ["right_ear", "motion"])]
        right_motion: Option<PathBuf>,
    },
    /// Find how far the tracker's origin has moved since a sway, and correct the head file
    Seat(sway::FindSeat),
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
        recordings: Recordings,
        #[command(flatten)]
        setup: SetupArgument,
        /// Print {separation_db, stereo_db}
        #[arg(long)]
        json: bool,
    },
}

/// How loud a test signal is.
#[derive(Args)]
pub struct Level {
    /// The signal's peaks in dBFS. Lower it if the microphone clips or a loudspeaker limits
    #[arg(long, value_name = "DB", default_value_t = USUAL_LEVEL_DB, allow_negative_numbers = true)]
    #[arg(value_parser = |text: &str| parse_within(text, LEVEL_DB))]
    level_db: f64,
}

/// One recording of both ears, or one of each.
#[derive(Args)]
pub struct Recordings {
    /// Both ears, the left first, as two channels or one after the other; or with --right-ear, the left alone
    #[arg(value_name = "RECORDING.wav")]
    recording: PathBuf,
    /// The same microphone at the right ear
    #[arg(long, value_name = "RIGHT.wav")]
    right_ear: Option<PathBuf>,
    /// The tracks with the microphones, if others have sound too
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    tracks: Vec<usize>,
}

/// Where a take was made.
#[derive(Args)]
pub struct TakeArguments {
    #[command(flatten)]
    setup: SetupArgument,
    /// Where the head was, such as y_m=0.1,yaw_deg=-15. Without it: the setup's `measured_at`
    #[arg(long, value_name = "AXIS=VALUE,...", value_delimiter = ',', value_parser = parse_axis)]
    at: Vec<(usize, f64)>,
    /// Where the head was or how it swayed, from what `crossnull track` printed meanwhile
    #[arg(long, value_name = "FILE", conflicts_with = "at")]
    motion: Option<PathBuf>,
    /// Add it to the head in OUT.wav, as a further take or as its sway
    #[arg(long)]
    add: bool,
    /// How far outside the ear's opening the microphone was, for a still take. A phone's is about 0.02
    #[arg(long, value_name = "D", default_value_t = 0.0, value_parser = |text: &str| parse_within(text, GAP_M))]
    off_ear_m: f64,
}

fn parse_within(text: &str, range: Range) -> Result<f64> {
    let value = text.parse()?;
    within("it", value, range)?;
    Ok(value)
}

fn parse_axis(text: &str) -> Result<(usize, f64)> {
    let names = &Placement::AXES[..6];
    let (name, value) = text.split_once('=').context("write it as y_m=0.1")?;
    let axis = names.iter().position(|known| known.eq_ignore_ascii_case(name.trim()));
    let axis = axis.with_context(|| format!("the axes are {}", names.join(", ")))?;
    let value = value.trim().parse()?;
    within(names[axis], value, if axis < 3 { -2.0..=2.0 } else { Placement::range(axis) })?;
    Ok((axis, value))
}

/// So that a mistyped command plays no sweeps.
fn parse_wav_name(text: &str) -> Result<PathBuf> {
    ensure!(text.to_lowercase().ends_with(".wav"), "it is neither a command nor a name that ends in .wav");
    Ok(text.into())
}

/// A tracker's poses are added to the setup's, as in the plugin.
fn read_tracked(path: &Path, setup: &Setup) -> Result<Motion> {
    let still = Placement { pose: Pose::default(), ..setup.placement() };
    Ok(motion_file::read(path, still)?.added_to(setup.placement()))
}

/// The head in a file. Its pose goes to `setup`, unless that has one.
fn read_head(path: &Path, setup: &mut Setup) -> Result<MeasuredHead> {
    let (head, measured_at) = head_file::read(path)?;
    if setup.head.measured_at == [0.0; 6] {
        setup.head.measured_at = measured_at;
    }
    Ok(head)
}

/// `work` is given a function that shows how far it has come, from 0 to 1.
fn with_bar<T>(work: impl FnOnce(&dyn Fn(f64) -> Result<()>) -> T) -> T {
    let bar = ProgressBar::new(100).with_finish(ProgressFinish::AndClear);
    work(&|done| {
        bar.set_position((100.0 * done) as u64);
        Ok(())
    })
}

fn say_checked(Checked { separation_db, stereo_db }: Checked) {
    say!("The microphone hears {separation_db:.1} dB of separation; plain stereo gives {stereo_db:.1} dB.");
}

impl Recordings {
    fn paths(&self) -> impl Iterator<Item = &Path> {
        [self.recording.as_path()].into_iter().chain(self.right_ear.as_deref())
    }

    fn heard(&self, played: &Played) -> Result<Heard> {
        let of = |audio: &Responses, ears: Ears| Recording::new(audio, ears, &self.tracks);
        let one_ear = |path: &Path, ears: Ears| {
            let audio = read_audio(path, LONGEST_RECORDING_S)?;
            about(path, || extract(played, &of(&audio, ears)?))
        };
        if let Some(right) = &self.right_ear {
            return one_ear(&self.recording, Ears::Left)?.joined(one_ear(right, Ears::Right)?);
        }
        let audio = read_audio(&self.recording, LONGEST_RECORDING_S)?;
        about(&self.recording, || {
            if let Ok(one_microphone) = of(&audio, Ears::Left)
                && let Some(heard) = extract_twice(played, &one_microphone)?
            {
                return Ok(heard);
            }
            extract(played, &of(&audio, Ears::Both)?)
        })
    }
}

impl TakeArguments {
    fn protect<'a>(&'a self, output: &Path, inputs: impl Iterator<Item = &'a Path>) -> Result<()> {
        output_file::protect_inputs(
            output,
            inputs.chain(self.setup.setup.as_deref()).chain(self.motion.as_deref()),
        )
    }

    fn check_for_a_sway(&self) -> Result<()> {
        ensure!(
            self.off_ear_m == 0.0,
            "--off-ear-m is for still takes; a sway needs a microphone that is fixed in the ear's opening"
        );
        Ok(())
    }

    fn pose(&self, setup: &Setup) -> Result<Pose> {
        if let Some(path) = &self.motion {
            return Ok(read_tracked(path, setup)?.median_pose());
        }
        let mut axes = setup.head.measured_at;
        for &(axis, value) in &self.at {
            axes[axis] = value;
        }
        Ok(axes.into())
    }

    fn save(&self, output: &Path, heard: Heard) -> Result<()> {
        let knows_layout = self.setup.is_given();
        let mut setup = self.setup.bare()?;
        let speakers = heard.responses[0].len();
        if !knows_layout && speakers > 2 {
            // The loudspeakers are taken to run from left to right.
            setup.speakers.layout = Layout::Line;
            setup.speakers.count = speakers;
        }
        let earlier = self.add.then(|| read_head(output, &mut setup)).transpose()?;
        let place =
            Place { setup: &setup, pose: self.pose(&setup)?, knows_layout, off_ear_m: self.off_ear_m };
        let Measurement { responses, signal_to_noise_db, notes, .. } = assemble(heard, place)?;
        let (mut head, measured_at) = match earlier {
            Some(head) => (with_take(&head, responses, place)?, setup.head.measured_at),
            None => (place.head(responses), place.pose.into()),
        };
        head.tracker_origin = head.tracker_origin.or(self.motion.as_ref().map(|_| 0));
        head_file::write(output, &head, measured_at)?;
        for note in notes {
            eprintln!("note: {note}");
        }
        eprintln!(
            "Measured {speakers} loudspeakers, {signal_to_noise_db:.0} dB over the noise; the head has {} take(s). {}",
            head.takes.len(),
            crossnull_files::setup_file::how_to_use_head(output)
        );
        Ok(())
    }
}

impl Measure {
    pub fn run(self) -> Result<()> {
        match self.step {
            Some(step) => step.run(),
            None => self.live.run(self.output.as_deref(), &self.take),
        }
    }
}

impl Step {
    fn run(self) -> Result<()> {
        match &self {
            Self::Sweep { output, setup, rate, check, sway, seat, level } => {
                let rate_hz = f64::from(*rate);
                within("--rate", rate_hz, RATE_HZ)?;
                let signal = if *check {
                    let scene = setup.load()?;
                    output_file::protect_inputs(output, setup.files(&scene))?;
                    crossnull_engine::analysis::check_signal::feeds(&scene, rate_hz, level.level_db)?
                } else {
                    output_file::protect_inputs(output, setup.setup.as_deref())?;
                    let setup = setup.bare()?;
                    let sweep = if *sway || *seat {
                        check_layout(&setup)?;
                        Sweep::swaying(if *sway { SWAY_CHIRPS } else { SEAT_CHIRPS }, rate_hz)
                    } else {
                        Sweep::measuring(setup.speakers.channels(), rate_hz)
                    };
                    sweep.at_level(level.level_db).feeds(&setup.speakers)
                };
                wav_writer::write(output, &signal, rate_hz)
            }
            Self::Extract { sweep, recordings, output, take, right_motion } => {
                take.protect(
                    output,
                    recordings.paths().chain([sweep.as_path()]).chain(right_motion.as_deref()),
                )?;
                let file = read_audio(sweep, LONGEST_RECORDING_S)?;
                if let Some(signal) = ChirpSignal::in_file(&file) {
                    return sway::extract(&signal, recordings, right_motion.as_deref(), take, output);
                }
                ensure!(
                    right_motion.is_none(),
                    "--right-motion is for a sway, but {} is not from `measure sweep --sway`",
                    sweep.display()
                );
                let played = about(sweep, || Played::in_file(&file))?;
                take.save(output, recordings.heard(&played)?)?;
                if played.turns.len() == played.sources() {
                    eprintln!(
                        "warning: this sweep file is from an earlier version, and cannot reveal clock drift or dropouts. Unless one sound card played and recorded it, write a new one and measure again"
                    );
                }
                Ok(())
            }
            Self::Seat(seat) => seat.run(),
            Self::Import { output, take, exports } => {
                take.protect(output, exports.iter().map(PathBuf::as_path))?;
                let [path] = &exports[..] else {
                    return take.save(output, Heard::imported(rew::read_all(exports)?));
                };
                let file = EarResponses::read(path)?;
                let setup = take.setup.bare()?;
                take.save(output, Heard::in_order(about(path, || file.of_loudspeakers(&setup))?))
            }
            Self::Check { recordings, setup, json } => {
                let speakers = setup.bare()?.speakers;
                let played = Played::of(Sweep::checking(speakers.stereo_pair(), 48_000.0), &speakers);
                let checked = check::check(&recordings.heard(&played)?)?;
                if *json {
                    say!(
                        "{}",
                        serde_json::json!({ "separation_db": checked.separation_db, "stereo_db": checked.stereo_db })
                    );
                } else {
                    say_checked(checked);
                }
                Ok(())
            }
        }
    }
}
