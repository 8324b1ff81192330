//! From an audio file to a WAV of loudspeaker feeds.

use crate::acoustics::scene::Scene;
use crate::engine::Shared;
use crate::engine::offline::Renderer;
use crate::formats::audio_reader::AudioReader;
use crate::formats::wav_writer::{Depth, WavSpec, WavWriter};
use crate::scene::choices::Choice;
use crate::scene::motion::Motion;
use anyhow::{Result, ensure};
use std::path::Path;
use std::sync::Arc;

/// An opened input with an engine for it, on the caller's thread.
pub struct FileRender {
    reader: AudioReader,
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
    /// Mono plays as a centred source.
    pub fn open(input: &Path, scene: &Scene) -> Result<AudioReader> {
        let reader = AudioReader::open(input)?;
        let content = scene.setup.input.content;
        ensure!(
            reader.channels == content.channels() || (reader.channels, content.channels()) == (1, 2),
            "{}: it has {} channels, but {} content has {}; set `content` under [input] in the setup",
            input.display(),
            reader.channels,
            content.key(),
            content.channels()
        );
        Ok(reader)
    }

    /// `reader` is one that [`Self::open`] gave for this scene.
    pub fn new(reader: AudioReader, scene: Scene, motion: Motion) -> Result<Self> {
        Ok(Self { renderer: Renderer::new(scene, motion, f64::from(reader.rate_hz))?, reader })
    }

    /// The input's length, if it says.
    pub fn frames(&self) -> Option<u64> {
        self.reader.frames
    }

    pub fn shared(&self) -> &Arc<Shared> {
        self.renderer.shared()
    }

    /// `advance` is told the frames of each packet read.
    pub fn write(&mut self, output: &Path, depth: Depth, mut advance: impl FnMut(u64)) -> Result<Outcome> {
        let Self { reader, renderer } = self;
        let spec = WavSpec { channels: renderer.channels().outputs, rate_hz: reader.rate_hz, depth };
        let mut writer = WavWriter::create(output, spec)?;
        let mut packet = Vec::new();
        let mut feeds = Vec::new();
        let mut unusable_samples = 0;
        while reader.read(&mut packet)? {
            advance((packet.len() / reader.channels) as u64);
            unusable_samples += packet.iter().filter(|sample| !sample.is_finite()).count();
            if reader.channels == 1 {
                packet = packet.iter().flat_map(|&sample| [sample; 2]).collect();
            }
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
