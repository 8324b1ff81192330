use super::{SetupArgument, TrackArgument};
use anyhow::Result;
use clap::{Args, ValueEnum};
use crossnull_core::{RenderOptions, Rendered, SampleFormat};
use crossnull_files::length::Loss;
use crossnull_files::output_file;
use indicatif::{ProgressBar, ProgressFinish, ProgressStyle};
use std::path::PathBuf;
use std::time::Duration;

/// Turn an audio file into loudspeaker feeds
#[derive(Args)]
#[command(after_help = "Examples:
  crossnull render binaural.flac feeds.wav
  crossnull render binaural.wav feeds.wav --setup desk.toml --motion head.csv
  crossnull render film.mkv - --track 2 | ffmpeg -i - feeds.flac")]
pub struct Render {
    /// Audio or a film, from mono to 7.1.4 and Ambisonics; - is standard input. Some kinds need ffmpeg
    #[arg(value_name = "IN")]
    input: PathBuf,
    /// One channel per loudspeaker, at the input's rate and length; - is standard output
    #[arg(value_name = "OUT.wav")]
    output: PathBuf,
    #[command(flatten)]
    setup: SetupArgument,
    #[command(flatten)]
    track: TrackArgument,
    /// Where the head and walls are over time (CSV)
    #[arg(long, value_name = "FILE")]
    motion: Option<PathBuf>,
    /// Follow a tracker that `crossnull track --reports` recorded, with its lag and jitter (CSV)
    #[arg(long, value_name = "FILE")]
    reports: Option<PathBuf>,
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
        output_file::protect_inputs(&self.output, self.setup.files(&scene.setup))?;
        let mut options = RenderOptions::default();
        options.motion = self.motion;
        options.reports = self.reports;
        options.track = self.track.index();
        options.layout = self.track.layout;
        options.sample_format = match self.bits {
            Bits::Sixteen => SampleFormat::Integer16,
            Bits::TwentyFour => SampleFormat::Integer24,
            Bits::Float => SampleFormat::Float32,
        };
        let render = crossnull_core::Render::open(&scene.into(), &self.input, &self.output, &options)?;
        for note in render.notes() {
            eprintln!("note: {note}");
        }
        let status = render.status();
        let progress = progress_bar(render.frames());
        let Rendered { unusable_samples, limited_db, missing_s, is_damaged, .. } =
            render.write(|frames| progress.inc(frames))?;
        drop(progress);

        if let Some(note) = status.note() {
            eprintln!("note: {note}");
        }
        if let Some(warning) = (Loss { missing_s, is_damaged }).warning() {
            eprintln!("warning: {}: {warning}", self.input.display());
        }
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
