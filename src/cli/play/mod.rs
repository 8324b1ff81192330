#[cfg(feature = "standalone")]
mod run;

use super::devices::AudioArguments;
use super::{SetupArgument, TrackArgument};
use clap::Args;
use std::path::PathBuf;

/// Play audio files on the loudspeakers, following a head tracker
#[derive(Args)]
#[command(after_help = "Without --setup or --profile it uses your default profile, if you have one.

Examples:
  crossnull play
  crossnull play binaural.flac --setup desk.toml --port 4242
  crossnull play film.mkv --track 2 --start-s 600")]
pub struct Play {
    /// Any that `render` reads, folders, playlists and cue sheets, in turn and with no gap. Without it: built-in sounds from named directions
    #[arg(value_name = "FILE")]
    files: Vec<PathBuf>,
    /// Beep from each loudspeaker in turn and print its name, to check the wiring
    #[arg(long, conflicts_with = "files")]
    speakers: bool,
    #[command(flatten)]
    track: TrackArgument,
    /// Start this many seconds into the first file
    #[arg(long, value_name = "S", default_value_t = 0.0)]
    start_s: f64,
    /// Start again after the last file, until Ctrl-C
    #[arg(long = "loop")]
    loops: bool,
    #[command(flatten)]
    setup: SetupArgument,
    /// Follow the tracker that sends to this UDP port. Without it: as under [tracker] in the setup
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    port: Option<u16>,
    #[command(flatten)]
    audio: AudioArguments,
}
