mod arguments;
mod live;
#[cfg(feature = "standalone")]
mod recording;
mod steps;
mod taking;

use anyhow::{Result, ensure};
use arguments::TakeArguments;
use clap::Args;
use std::path::PathBuf;
use steps::Step;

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

/// So that a mistyped command plays no sweeps.
fn parse_wav_name(text: &str) -> Result<PathBuf> {
    ensure!(text.to_lowercase().ends_with(".wav"), "it is neither a command nor a name that ends in .wav");
    Ok(text.into())
}

impl Measure {
    pub fn run(self) -> Result<()> {
        match self.step {
            Some(step) => step.run(),
            #[cfg(feature = "standalone")]
            None => self.live.run(self.output.as_deref(), &self.take),
            #[cfg(not(feature = "standalone"))]
            None => anyhow::bail!(super::NOT_BUILT),
        }
    }
}
