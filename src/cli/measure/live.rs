//! The flags of a measurement that plays and records by itself.

use super::arguments::Level;
use crate::cli::devices::AudioArguments;
use clap::Args;

/// How it is recorded.
#[derive(Args)]
pub struct LiveArguments {
    /// Hold one microphone at each ear in turn. Without it, a pair is on the input's first two channels
    #[arg(long)]
    pub one_microphone: bool,
    /// Write nothing, but play through the setup's filter and print the separation that is heard
    #[arg(long, conflicts_with_all = ["output", "add", "at", "motion"])]
    pub check: bool,
    /// Sway for a minute while a tracker follows your head, so that the measurement holds as you move
    #[arg(long, conflicts_with_all = ["check", "at", "motion"])]
    pub sway: bool,
    /// Refresh the swayed head in OUT.wav: sway for ten seconds, after the camera or the things on your desk have moved
    #[arg(long, conflicts_with_all = ["check", "sway", "add", "at", "motion"])]
    pub seat: bool,
    /// The tracker's UDP port, for --sway and --seat. Without it: the setup's
    #[arg(long, value_name = "N")]
    pub port: Option<u16>,
    /// The time that you have to get into place
    #[arg(long, value_name = "S", default_value_t = 3)]
    pub wait: u8,
    #[command(flatten)]
    pub level: Level,
    #[command(flatten)]
    pub audio: AudioArguments,
    /// Where the microphones are
    #[arg(long, value_name = "NAME", alias = "microphone-device")]
    pub input_device: Option<String>,
}
