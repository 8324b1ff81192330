use crate::engine::Status;
use crate::error::Error;
use crate::setup::Setup;
use crossnull_engine::engine::Channels;
use crossnull_engine::engine::offline::Renderer;
use crossnull_engine::geometry::Motion;
use crossnull_files::audio_reader::AudioReader;
use crossnull_files::content_reader::ContentReader;
use crossnull_files::length::Loss;
use crossnull_files::wav_writer::{Depth, WavSpec, WavWriter};
use crossnull_files::{ffmpeg, motion_file, output_file, reports_file};
use std::path::{Path, PathBuf};

/// What happened in a render that succeeded.
#[derive(Clone, Copy, Debug, PartialEq)]
#[non_exhaustive]
pub struct Rendered {
    /// The most that the limiter took off.
    pub limited_db: f64,
    /// Input samples that were not finite, and became silence.
    pub unusable_samples: usize,
    /// How much shorter the input was than it states. It is 0 for one that is out by only a few packets.
    pub missing_s: f64,
    /// A damaged part of the input was passed over.
    pub is_damaged: bool,
}

/// The samples of a rendered file.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
#[non_exhaustive]
pub enum SampleFormat {
    /// Dithered.
    Integer16,
    /// Dithered.
    Integer24,
    /// As the engine makes them.
    #[default]
    Float32,
}

/// How a file is rendered. Start from the default, and set what differs.
#[derive(Clone, Debug, Default, PartialEq)]
#[non_exhaustive]
pub struct RenderOptions {
    /// A CSV of where the head and the walls are over time.
    pub motion: Option<PathBuf>,
    /// A CSV of a tracker's reports as they arrived, which are followed as a live tracker's are.
    pub reports: Option<PathBuf>,
    /// Counts the input's audio tracks from 0. Without it, the default one is played.
    pub track: Option<usize>,
    /// Overrules what the input says of its channels: a name such as `5.1-film` or `fuma`, or a place for each
    /// channel, such as `FL,FC,FR,SL,SR,LFE`.
    pub layout: Option<String>,
    /// Of the output.
    pub sample_format: SampleFormat,
}

/// An opened input with its first filter. [`render_file`] in two steps, for a program that shows progress.
pub struct Render {
    reader: ContentReader,
    renderer: Renderer,
    output: PathBuf,
    depth: Depth,
    notes: Vec<String>,
}

/// From now on, files that no built-in decoder reads go to the `ffmpeg` on the path. A plugin should not call this.
pub fn allow_ffmpeg() {
    ffmpeg::allow();
}

impl Render {
    /// A path of `-` is standard input or output. A file of more than two channels sets the content itself.
    pub fn open(setup: &Setup, input: &Path, output: &Path, options: &RenderOptions) -> Result<Self, Error> {
        let mut scene = setup.scene.clone();
        let (motion, reports) = (options.motion.as_deref(), options.reports.as_deref());
        output_file::protect_inputs(output, scene.setup.files().chain([input]).chain(motion).chain(reports))
            .map_err(Error::file)?;
        let fixed = scene.setup.placement();
        let motion = match motion {
            Some(path) => motion_file::read(path, fixed).map_err(Error::file)?,
            None => Motion::still(fixed),
        };
        let reports = reports.map(reports_file::read).transpose().map_err(Error::file)?;
        let mut file = AudioReader::open_track(input, options.track).map_err(Error::file)?;
        if let Some(layout) = &options.layout {
            file.choose_layout(layout).map_err(Error::file)?;
        }
        let reader = ContentReader::new(file, &scene).map_err(Error::file)?;
        let notes = reader.file.remarks();
        scene.setup.input.content = reader.content;
        let mut renderer =
            Renderer::new(scene, motion, reader.file.header.rate_hz.into()).map_err(Error::design)?;
        if let Some(reports) = reports {
            renderer.follow(reports);
        }
        Ok(Self {
            notes,
            reader,
            renderer,
            output: output.into(),
            depth: match options.sample_format {
                SampleFormat::Integer16 => Depth::Integer16,
                SampleFormat::Integer24 => Depth::Integer24,
                SampleFormat::Float32 => Depth::Float32,
            },
        })
    }

    /// What a user may want to know of how the input is read.
    pub fn notes(&self) -> &[String] {
        &self.notes
    }

    /// A handle that outlasts [`Self::write`], for [`Status::note`].
    pub fn status(&self) -> Status {
        Status(self.renderer.shared().clone())
    }

    /// The input's length, if it says.
    pub fn frames(&self) -> Option<u64> {
        self.reader.file.header.frames
    }

    /// `advance` is told how many more frames have been read.
    pub fn write(mut self, advance: impl FnMut(u64)) -> Result<Rendered, Error> {
        self.write_feeds(advance).map_err(|error| match self.renderer.shared().problems.failure() {
            Some(_) => Error::design(error),
            None => Error::file(error),
        })
    }

    fn write_feeds(&mut self, mut advance: impl FnMut(u64)) -> anyhow::Result<Rendered> {
        let Channels { inputs, outputs } = self.renderer.channels();
        let spec = WavSpec { channels: outputs, rate_hz: self.reader.file.header.rate_hz, depth: self.depth };
        let mut writer = WavWriter::create(&self.output, spec)?;
        let mut packet = Vec::new();
        let mut feeds = Vec::new();
        let mut unusable_samples = 0;
        while self.reader.read(&mut packet)? {
            advance((packet.len() / inputs) as u64);
            unusable_samples += packet.iter().filter(|sample| !sample.is_finite()).count();
            self.renderer.push(&packet, &mut feeds)?;
            writer.write(&feeds)?;
            feeds.clear();
        }
        self.renderer.finish(&mut feeds)?;
        writer.write(&feeds)?;
        writer.finish()?;
        let limited_db = -20.0 * self.renderer.shared().take_limiter_gain().log10();
        let Loss { missing_s, is_damaged } = self.reader.file.loss;
        Ok(Rendered { unusable_samples, limited_db: limited_db.into(), missing_s, is_damaged })
    }
}

/// Turns an audio file into a 32-bit float WAV with a channel per loudspeaker, as `crossnull render` does.
///
/// The output has the input's rate and length, with the latency removed. `motion` is a CSV of where the
/// head is over time. A failure leaves any existing output as it was.
pub fn render_file(
    setup: &Setup,
    input: &Path,
    output: &Path,
    motion: Option<&Path>,
) -> Result<Rendered, Error> {
    let options = RenderOptions { motion: motion.map(Into::into), ..RenderOptions::default() };
    Render::open(setup, input, output, &options)?.write(|_| {})
}
