use super::{SetupArgument, say};
use anyhow::{Context, Result};
use clap::{Args, Subcommand};
use crossnull_core::acoustics::measured::MeasuredHead;
use crossnull_core::formats::audio_reader::read_audio;
use crossnull_core::formats::{about, head_file, motion_file, output_file, rew, setup_file, wav_writer};
use crossnull_core::measure::assemble::{Measurement, Place, assemble, with_take};
use crossnull_core::measure::check::{self, Checked};
use crossnull_core::measure::extract::{Heard, extract};
use crossnull_core::measure::played::Played;
use crossnull_core::measure::recording::{Ears, LONGEST_RECORDING_S, Recording};
use crossnull_core::measure::sweep::Sweep;
use crossnull_core::scene::choices::Layout;
use crossnull_core::scene::limits::{RATE_HZ, axis_range, within};
use crossnull_core::scene::pose::{Placement, Pose};
use crossnull_core::scene::setup::Setup;
use std::path::{Path, PathBuf};

/// Measure your own head and room, with one microphone or a pair
#[derive(Subcommand)]
#[command(after_help = "Example:
  crossnull measure sweep sweep.wav --setup desk.toml
  (play sweep.wav twice, recording the left ear to left.wav and the right to right.wav)
  crossnull measure extract sweep.wav left.wav me.wav --right-ear right.wav --setup desk.toml")]
pub enum Measure {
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
    },
    /// Turn a recording of it into a `measured` head file
    Extract {
        #[arg(value_name = "SWEEP.wav")]
        sweep: PathBuf,
        #[command(flatten)]
        recordings: Recordings,
        #[command(flatten)]
        take: TakeArguments,
    },
    /// Make a `measured` head file from REW's impulse responses, measured with a timing reference
    Import {
        #[command(flatten)]
        take: TakeArguments,
        /// Text or WAV: loudspeaker 1 to the left ear, then to the right ear, then loudspeaker 2 likewise, and so on
        #[arg(value_name = "FILE", required = true, num_args = 4..)]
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

/// One recording of both ears, or one of each.
#[derive(Args)]
pub struct Recordings {
    /// Both ears, the left first; or with --right-ear, the left alone. At any rate
    #[arg(value_name = "RECORDING.wav")]
    recording: PathBuf,
    /// The same microphone at the right ear
    #[arg(long, value_name = "RIGHT.wav")]
    right_ear: Option<PathBuf>,
    /// The tracks with the microphones, if others have sound too
    #[arg(long, value_name = "N,N", value_delimiter = ',')]
    tracks: Vec<usize>,
}

/// Where a take was made, and where it goes.
#[derive(Args)]
pub struct TakeArguments {
    #[arg(value_name = "OUT.wav")]
    output: PathBuf,
    #[command(flatten)]
    setup: SetupArgument,
    /// Where the head was, such as y_m=0.1,yaw_deg=-15. Without it: the setup's `measured_at`
    #[arg(long, value_name = "AXIS=VALUE,...", value_delimiter = ',', value_parser = parse_axis)]
    at: Vec<(usize, f64)>,
    /// Where the head was, from what `crossnull track` printed meanwhile
    #[arg(long, value_name = "FILE", conflicts_with = "at")]
    motion: Option<PathBuf>,
    /// Add it to the head in OUT.wav as a further take
    #[arg(long)]
    add: bool,
}

fn parse_axis(text: &str) -> Result<(usize, f64)> {
    let names = &Placement::AXES[..6];
    let (name, value) = text.split_once('=').context("write it as y_m=0.1")?;
    let axis = names.iter().position(|known| known.eq_ignore_ascii_case(name.trim()));
    let axis = axis.with_context(|| format!("the axes are {}", names.join(", ")))?;
    let value = value.trim().parse()?;
    within(names[axis], value, if axis < 3 { -2.0..=2.0 } else { axis_range(axis) })?;
    Ok((axis, value))
}

/// The setup alone: the head file that it names may be the one about to be made.
fn bare(argument: &SetupArgument) -> Result<Option<Setup>> {
    argument.setup.as_deref().map(setup_file::read).transpose()
}

impl Recordings {
    fn paths(&self) -> impl Iterator<Item = &Path> {
        [self.recording.as_path()].into_iter().chain(self.right_ear.as_deref())
    }

    fn heard(&self, played: &Played) -> Result<Heard> {
        let of = |path: &Path, ears: Ears| {
            let audio = read_audio(path, LONGEST_RECORDING_S)?;
            about(path, || extract(played, &Recording::new(&audio, ears, &self.tracks)?))
        };
        match &self.right_ear {
            Some(right) => of(&self.recording, Ears::Left)?.joined(of(right, Ears::Right)?),
            None => of(&self.recording, Ears::Both),
        }
    }
}

impl TakeArguments {
    fn protect<'a>(&'a self, inputs: impl Iterator<Item = &'a Path>) -> Result<()> {
        output_file::protect_inputs(
            &self.output,
            inputs.chain(self.setup.setup.as_deref()).chain(self.motion.as_deref()),
        )
    }

    fn pose(&self, setup: &Setup) -> Result<Pose> {
        if let Some(path) = &self.motion {
            // A tracker's pose is added to the setup's, as in the plugin.
            let still = Placement { pose: Pose::default(), ..setup.placement() };
            return Ok(setup.placement().offset(motion_file::read(path, still)?.median_pose().into()).pose);
        }
        let mut axes = setup.head.measured_at;
        for &(axis, value) in &self.at {
            axes[axis] = value;
        }
        Ok(axes.into())
    }

    fn save(&self, heard: Heard, one_clock: bool) -> Result<()> {
        let given = bare(&self.setup)?;
        let knows_layout = given.is_some();
        let mut setup = given.unwrap_or_default();
        let speakers = heard.responses[0].len();
        if !knows_layout && speakers > 2 {
            // The loudspeakers are taken to run from left to right.
            setup.speakers.layout = Layout::Line;
            setup.speakers.count = speakers;
        }
        let earlier = self.add.then(|| head_file::read(&self.output)).transpose()?;
        if let Some(&(_, measured_at)) = earlier.as_ref().filter(|_| setup.head.measured_at == [0.0; 6]) {
            setup.head.measured_at = measured_at;
        }
        let place = Place { setup: &setup, pose: self.pose(&setup)?, knows_layout };
        let Measurement { responses, signal_to_noise_db, notes, .. } = assemble(heard, one_clock, place)?;
        let (head, measured_at) = match earlier {
            Some((head, _)) => (with_take(&head, responses, place)?, setup.head.measured_at),
            None => (MeasuredHead::new(responses), place.pose.into()),
        };
        head_file::write(&self.output, &head, measured_at)?;
        for note in notes {
            eprintln!("note: {note}");
        }
        eprintln!(
            "Measured {speakers} loudspeakers, {signal_to_noise_db:.0} dB over the noise; the head has {} take(s). To use it, set under [head]: model = \"measured\", file = {:?}",
            head.takes.len(),
            self.output
        );
        Ok(())
    }
}

impl Measure {
    pub fn run(self) -> Result<()> {
        match &self {
            Self::Sweep { output, setup, rate, check } => {
                let rate_hz = f64::from(*rate);
                within("--rate", rate_hz, RATE_HZ)?;
                let signal = if *check {
                    let scene = setup.load()?;
                    output_file::protect_inputs(output, setup.files(&scene))?;
                    check::signal(&scene, rate_hz)?
                } else {
                    output_file::protect_inputs(output, setup.setup.as_deref())?;
                    let speakers = bare(setup)?.unwrap_or_default().speakers;
                    Sweep::measuring(speakers.channels(), rate_hz).feeds(&speakers)
                };
                wav_writer::write(output, &signal, rate_hz)
            }
            Self::Extract { sweep, recordings, take } => {
                take.protect(recordings.paths().chain([sweep.as_path()]))?;
                let file = read_audio(sweep, LONGEST_RECORDING_S)?;
                let played = about(sweep, || Played::in_file(&file))?;
                take.save(recordings.heard(&played)?, recordings.right_ear.is_none())?;
                if played.turns.len() == played.sources() {
                    eprintln!(
                        "warning: this sweep file is from an earlier version, and cannot reveal clock drift or dropouts. Unless one sound card played and recorded it, write a new one and measure again"
                    );
                }
                Ok(())
            }
            Self::Import { take, exports } => {
                take.protect(exports.iter().map(PathBuf::as_path))?;
                take.save(Heard::imported(rew::read_all(exports)?), false)
            }
            Self::Check { recordings, setup, json } => {
                let speakers = bare(setup)?.unwrap_or_default().speakers;
                let played = Played::of(Sweep::checking(speakers.stereo_pair(), 48_000.0), &speakers);
                let Checked { separation_db, stereo_db } = check::check(&recordings.heard(&played)?)?;
                if *json {
                    say!("{}", serde_json::json!({ "separation_db": separation_db, "stereo_db": stereo_db }));
                } else {
                    say!(
                        "The microphone hears {separation_db:.1} dB of separation; plain stereo gives {stereo_db:.1} dB."
                    );
                }
                Ok(())
            }
        }
    }
}
