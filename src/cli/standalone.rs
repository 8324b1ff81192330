use anyhow::Result;
use clap::Args;
use std::path::PathBuf;

/// Run without a DAW, on JACK, ALSA, CoreAudio or WASAPI
#[derive(Args)]
#[command(after_help = "Examples:
  crossnull standalone
  crossnull standalone -- --backend alsa --input-device default
  crossnull standalone -- --help")]
pub struct Standalone {
    /// 2, 4, 8, 16 or 32. With 4 or more, the last two inputs are the ear microphones
    #[arg(long, default_value_t = 2)]
    channels: u32,
    /// Where the settings are kept. Without it: in your configuration folder
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
    /// Backend, devices, rate and block size
    #[arg(last = true)]
    audio_options: Vec<String>,
}

impl Standalone {
    #[cfg(feature = "standalone")]
    pub fn run(self) -> Result<()> {
        crate::plugin::standalone::run(self.channels, self.settings, self.audio_options)
    }

    #[cfg(not(feature = "standalone"))]
    pub fn run(self) -> Result<()> {
        anyhow::bail!(
            "this build has no standalone application; build it with `cargo build --release --features standalone`"
        )
    }
}
