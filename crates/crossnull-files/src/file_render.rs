//! From an audio file to a WAV of loudspeaker feeds.

use crate::content_reader::ContentReader;
use crate::wav_writer::{Depth, WavSpec, WavWriter};
use anyhow::Result;
use crossnull_engine::engine::offline::Renderer;
use crossnull_engine::engine::{Channels, Shared};
use crossnull_engine::geometry::motion::Motion;
use crossnull_engine::scene::Scene;
use crossnull_engine::tracking::Report;
use std::path::Path;
use std::sync::Arc;

/// An opened input with an engine for it, on the caller's thread.
pub struct FileRender {
    reader: ContentReader,
    renderer: Renderer,
}

/// What a user may want to hear of after a render.
pub struct Outcome {
    /// Input samples that were not finite, and became silence.
    pub unusable_samples: usize,
    /// The most that the limiter took off.
    pub limited_db: f32,
}

impl FileRender {
    pub fn new(reader: ContentReader, mut scene: Scene, motion: Motion) -> Result<Self> {
        scene.setup.input.content = reader.content;
        Ok(Self { renderer: Renderer::new(scene, motion, f64::from(reader.file.header.rate_hz))?, reader })
    }

    /// As [`Renderer::follow`].
    pub fn follow(&mut self, reports: Vec<(f64, Report)>) {
        self.renderer.follow(reports);
    }

    /// The input's length, if it says.
    pub fn frames(&self) -> Option<u64> {
        self.reader.file.header.frames
    }

    pub fn shared(&self) -> &Arc<Shared> {
        self.renderer.shared()
    }

    /// `advance` is told the frames of each packet read.
    pub fn write(&mut self, output: &Path, depth: Depth, mut advance: impl FnMut(u64)) -> Result<Outcome> {
        let Self { reader, renderer } = self;
        let Channels { inputs, outputs } = renderer.channels();
        let spec = WavSpec { channels: outputs, rate_hz: reader.file.header.rate_hz, depth };
        let mut writer = WavWriter::create(output, spec)?;
        let mut packet = Vec::new();
        let mut feeds = Vec::new();
        let mut unusable_samples = 0;
        while reader.read(&mut packet)? {
            advance((packet.len() / inputs) as u64);
            unusable_samples += packet.iter().filter(|sample| !sample.is_finite()).count();
            renderer.push(&packet, &mut feeds)?;
            writer.write(&feeds)?;
            feeds.clear();
        }
        renderer.finish(&mut feeds)?;
        writer.write(&feeds)?;
        writer.finish()?;
        Ok(Outcome { unusable_samples, limited_db: -20.0 * renderer.shared().take_limiter_gain().log10() })
    }
}
