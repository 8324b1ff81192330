use super::{SetupArgument, say};
use anyhow::Result;
use clap::Args;
use crossnull_files::export::{Filters, Format};
use std::path::PathBuf;

/// Write the filters for the setup's pose, for another convolver to play
#[derive(Args)]
#[command(after_help = "Examples:
  crossnull export filters --format wav
  crossnull export ~/camilladsp --format camilladsp --setup desk.toml --rate 44100")]
pub struct Export {
    /// Made if it does not exist
    #[arg(value_name = "DIR")]
    folder: PathBuf,
    /// The program that will play them
    #[arg(long, value_name = "NAME", ignore_case = true)]
    format: Format,
    #[command(flatten)]
    setup: SetupArgument,
    /// The rate they will be played at
    #[arg(long, value_name = "HZ", default_value_t = 48_000)]
    rate: u32,
    /// For PipeWire: the loudspeakers' node name. Without it: the default output as it is now
    #[arg(long, value_name = "NAME")]
    output_device: Option<String>,
}

impl Export {
    pub fn run(self) -> Result<()> {
        let scene = self.setup.load()?;
        let mut filters = Filters::new(&scene, self.rate)?;
        if self.format == Format::Pipewire {
            filters.device = self.output_device.clone().or_else(crate::default_sink::name);
            match &filters.device {
                Some(name) => eprintln!("note: they play to \"{name}\"; --output-device names another"),
                None => eprintln!(
                    "warning: the loudspeakers are not known, so PipeWire may play to any output; name them with --output-device"
                ),
            }
        }
        let written = filters.write(self.format, &self.folder, &self.setup.files(&scene.setup))?;
        for path in written.iter() {
            say!("{}", path.display());
        }
        eprintln!("note: the filters delay by {} samples, and have no limiter", filters.latency_samples);
        Ok(())
    }
}
