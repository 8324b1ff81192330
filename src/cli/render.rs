use super::SetupArgument;
use anyhow::Result;
use clap::{Args, ValueEnum};
use crossnull_core::file_render::{FileRender, Outcome};
use crossnull_core::formats::content_reader::ContentReader;
use crossnull_core::formats::wav_writer::Depth;
use crossnull_core::formats::{motion_file, output_file};
use crossnull_core::scene::motion::Motion;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::path::PathBuf;
use std::time::Duration;

/// Turn an audio file into loudspeaker feeds
#[derive(Args)]
#[command(after_help = "Examples:
  crossnull render binaural.flac feeds.wav
  crossnull render binaural.wav feeds.wav --setup desk.toml --motion head.csv")]
pub struct Render {
    /// WAV, AIFF, CAF, FLAC, MP3, M4A, Matroska or Ogg Vorbis. Mono plays as a centred source
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// One channel per loudspeaker, at the input's rate and length
    #[arg(value_name = "OUT.wav")]
    output: PathBuf,
    #[command(flatten)]
    setup: SetupArgument,
    /// Where the head and walls are over time (CSV)
    #[arg(long, value_name = "FILE")]
    motion: Option<PathBuf>,
    /// Sample format: dithered integers, or 32-bit float
    #[arg(long, default_value = "32")]
    bits: Bits,
}

#[derive(Clone, Copy, ValueEnum)]
enum Bits {
    #[value(name = "16")]
    Sixteen,
    #[value(name = "24")]
    TwentyFour,
    #[value(name = "32")]
    Float,
}

impl Render {
    pub fn run(self) -> Result<()> {
        let scene = self.setup.load()?;
        let inputs = self.setup.files(&scene).chain([self.input.as_path()]).chain(self.motion.as_deref());
        output_file::protect_inputs(&self.output, inputs)?;
        let fixed = scene.setup.placement();
        let motion =
            self.motion.as_deref().map_or(Ok(Motion::still(fixed)), |path| motion_file::read(path, fixed))?;
        let reader = ContentReader::open(&self.input, scene.setup.input.content)?;
        if let Some(note) = &reader.note {
            eprintln!("note: {note}");
        }
        let mut render = FileRender::new(reader, scene, motion)?;
        let depth = match self.bits {
            Bits::Sixteen => Depth::Integer16,
            Bits::TwentyFour => Depth::Integer24,
            Bits::Float => Depth::Float32,
        };
        let progress = progress_bar(render.frames());
        let Outcome { unusable_samples, limited_db } =
            render.write(&self.output, depth, |frames| progress.inc(frames))?;
        drop(progress);

        if unusable_samples > 0 {
            eprintln!(
                "warning: {}: {unusable_samples} samples were not finite and became silence",
                self.input.display()
            );
        }
        if limited_db > 0.1 {
            eprintln!(
                "note: the limiter took off up to {limited_db:.1} dB; a lower `gain_db` under [output] avoids that"
            );
        }
        Ok(())
    }
}

fn progress_bar(frames: Option<u64>) -> ProgressBar {
    let template =
        if frames.is_some() { "{wide_bar} {percent}% ({eta} left)" } else { "{spinner} {elapsed}" };
    let style = ProgressStyle::with_template(template).unwrap_or(ProgressStyle::default_bar());
    let bar = frames
        .map_or_else(ProgressBar::no_length, ProgressBar::new)
        .with_style(style)
        .with_finish(ProgressFinish::AndClear);
    bar.enable_steady_tick(Duration::from_millis(100));
    bar
}
