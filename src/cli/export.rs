use super::{SetupArgument, say};
use anyhow::Result;
use clap::{Args, ValueEnum};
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
    format: FormatName,
    #[command(flatten)]
    setup: SetupArgument,
    /// The rate they will be played at
    #[arg(long, value_name = "HZ", default_value_t = 48_000)]
    rate: u32,
    /// For PipeWire: the loudspeakers' node name. Without it: the default output as it is now
    #[arg(long, value_name = "NAME")]
    output_device: Option<String>,
}

/// A [`Format`] as it is typed.
#[derive(Clone, Copy, ValueEnum)]
enum FormatName {
    /// filters.wav alone; channel = input * loudspeakers + loudspeaker
    Wav,
    /// CamillaDSP 3 and 4
    Camilladsp,
    /// Equalizer APO
    #[value(alias = "equalizerapo", alias = "apo")]
    EqualizerApo,
    /// BruteFIR
    Brutefir,
    /// jconvolver and fconvolver
    Jconvolver,
    /// A Convolver .cfg, and the same zipped for Roon
    #[value(alias = "roon")]
    Convolver,
    /// A PipeWire filter chain
    Pipewire,
}

impl From<FormatName> for Format {
    fn from(name: FormatName) -> Self {
        match name {
            FormatName::Wav => Self::Wav,
            FormatName::Camilladsp => Self::Camilladsp,
            FormatName::EqualizerApo => Self::EqualizerApo,
            FormatName::Brutefir => Self::Brutefir,
            FormatName::Jconvolver => Self::Jconvolver,
            FormatName::Convolver => Self::Convolver,
            FormatName::Pipewire => Self::Pipewire,
        }
    }
}

impl Export {
    pub fn run(self) -> Result<()> {
        let scene = self.setup.load()?;
        let mut filters = Filters::new(&scene, self.rate)?;
        if matches!(self.format, FormatName::Pipewire) {
            filters.device = self.output_device.clone().or_else(crate::default_sink::name);
            match &filters.device {
                Some(name) => eprintln!("note: they play to \"{name}\"; --output-device names another"),
                None => eprintln!(
                    "warning: the loudspeakers are not known, so PipeWire may play to any output; name them with --output-device"
                ),
            }
        }
        let written = filters.write(self.format.into(), &self.folder, &self.setup.files(&scene.setup))?;
        for path in written.iter() {
            say!("{}", path.display());
        }
        eprintln!("note: the filters delay by {} samples, and have no limiter", filters.latency_samples);
        Ok(())
    }
}
