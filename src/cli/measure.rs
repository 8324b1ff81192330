use super::SetupArgument;
use anyhow::{Result, ensure};
use clap::Subcommand;
use crossnull_core::formats::scene_files::read_audio;
use crossnull_core::formats::{about, output_file, rew, setup_file, wav_writer};
use crossnull_core::measure::cleaning::{Measurement, Side, clean};
use crossnull_core::measure::extract::extract;
use crossnull_core::measure::sweep::Sweep;
use crossnull_core::scene::limits::{RATE_HZ, within};
use crossnull_core::scene::setup::Setup;
use std::path::{Path, PathBuf};

const LONGEST_RECORDING_S: f64 = 300.0;

/// Measure your own head and room with ear microphones
#[derive(Subcommand)]
#[command(after_help = "Example:
  crossnull measure sweep sweep.wav --setup desk.toml
  (play sweep.wav, and record both ears to ears.wav)
  crossnull measure extract sweep.wav ears.wav me.wav")]
pub enum Measure {
    /// Write the test signal, one channel per loudspeaker
    Sweep {
        #[arg(value_name = "OUT.wav")]
        output: PathBuf,
        #[command(flatten)]
        setup: SetupArgument,
        #[arg(long, value_name = "HZ", default_value_t = 48_000)]
        rate: u32,
    },
    /// Turn a two-channel ear recording of it into a `measured` head file
    Extract {
        #[arg(value_name = "SWEEP.wav")]
        sweep: PathBuf,
        #[arg(value_name = "RECORDING.wav")]
        recording: PathBuf,
        #[arg(value_name = "OUT.wav")]
        output: PathBuf,
        #[command(flatten)]
        setup: SetupArgument,
    },
    /// Make a `measured` head file from REW's impulse responses, exported as text with a timing reference
    Import {
        #[arg(value_name = "OUT.wav")]
        output: PathBuf,
        /// Loudspeaker 1 to the left ear, then to the right ear, then loudspeaker 2 likewise, and so on
        #[arg(value_name = "REW.txt", required = true, num_args = 4..)]
        exports: Vec<PathBuf>,
        #[command(flatten)]
        setup: SetupArgument,
    },
}

/// The setup alone: the head file that it names may be the one about to be made.
fn bare(argument: &SetupArgument) -> Result<Option<Setup>> {
    argument.setup.as_deref().map(setup_file::read).transpose()
}

/// Without a setup, the loudspeakers are taken to run from left to right.
fn sides(argument: &SetupArgument, speakers: usize) -> Result<[Side; 2]> {
    let Some(setup) = bare(argument)? else { return Ok([0, speakers - 1]) };
    ensure!(
        setup.speakers.channels() == speakers,
        "the measurement is of {speakers} loudspeakers, but the setup has {}",
        setup.speakers.channels()
    );
    Ok(setup.speakers.left_and_right())
}

fn save(output: &Path, Measurement { head, signal_to_noise_db, .. }: &Measurement) -> Result<()> {
    wav_writer::write(output, &head.responses.taps, head.responses.rate_hz)?;
    eprintln!(
        "Measured {} loudspeakers, {signal_to_noise_db:.0} dB over the noise. To use it, set under [head]: model = \"measured\", file = {:?}",
        head.arrivals_s.len(),
        output
    );
    Ok(())
}

impl Measure {
    pub fn run(self) -> Result<()> {
        match &self {
            Self::Sweep { output, setup, rate } => {
                within("--rate", f64::from(*rate), RATE_HZ)?;
                output_file::protect_inputs(output, setup.setup.as_deref())?;
                let speakers = bare(setup)?.unwrap_or_default().speakers;
                let sweep = Sweep::new(speakers.channels(), f64::from(*rate));
                wav_writer::write(output, &sweep.signal(&speakers), sweep.rate_hz)
            }
            Self::Extract { sweep, recording, output, setup } => {
                output_file::protect_inputs(
                    output,
                    [sweep, recording].into_iter().chain(&setup.setup).map(PathBuf::as_path),
                )?;
                let played = read_audio(sweep, LONGEST_RECORDING_S)?;
                let heard = read_audio(recording, LONGEST_RECORDING_S)?;
                let sides = sides(setup, played.taps.channels())?;
                let (measurement, _) = about(recording, || {
                    ensure!(
                        played.rate_hz == heard.rate_hz,
                        "it is at {} Hz, but the sweep is at {} Hz; write the sweep with --rate {0}",
                        heard.rate_hz,
                        played.rate_hz
                    );
                    extract(&played.taps, &heard.taps, heard.rate_hz, sides)
                })?;
                save(output, &measurement)
            }
            Self::Import { output, exports, setup } => {
                output_file::protect_inputs(
                    output,
                    exports.iter().chain(&setup.setup).map(PathBuf::as_path),
                )?;
                save(output, &clean(rew::read_all(exports)?, sides(setup, exports.len() / 2)?)?)
            }
        }
    }
}
