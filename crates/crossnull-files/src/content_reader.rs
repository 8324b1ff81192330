//! An audio file as the engine's inputs: mono in the centre, and other channels where the file puts them.

use crate::about;
use crate::audio_reader::AudioReader;
use crate::layout::{Placing, Spread};
use anyhow::{Result, ensure};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Choice, Content};

/// Reads a file as one kind of content.
pub struct ContentReader {
    pub file: AudioReader,
    pub content: Content,
    /// None if the channels are the inputs as they are.
    routes: Option<Vec<Spread>>,
    packet: Vec<f32>,
}

impl ContentReader {
    /// A file of more than two channels may turn out to be other content than the scene's.
    pub fn new(mut file: AudioReader, scene: &Scene) -> Result<Self> {
        let wanted = scene.setup.input.content;
        let is_fixed = scene.data.target.is_some();
        let Placing { content, routes, notes } = about(&file.path, || {
            let placing = Placing::new(&file.claim, file.header.channels, wanted, is_fixed)?;
            ensure!(
                !is_fixed || placing.content == wanted,
                "it is {} content, but the room to imitate was opened for {}; set the content first",
                placing.content.key(),
                wanted.key()
            );
            Ok(placing)
        })?;
        file.notes.extend(notes);
        Ok(Self { file, content, routes, packet: Vec::new() })
    }

    /// For a player, where a file of one or two channels must play between files of more.
    pub fn for_playing(file: AudioReader, scene: &Scene) -> Result<Self> {
        let mut scene = scene.clone();
        let content = &mut scene.setup.input.content;
        if file.header.channels <= 2 && content.channels() > 2 && scene.data.target.is_none() {
            *content = Content::Stereo;
        }
        Self::new(file, &scene)
    }

    /// Replaces `samples` with the next interleaved inputs. Returns false at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let Some(routes) = &self.routes else { return self.file.read(samples) };
        let has_more = self.file.read(&mut self.packet)?;
        let width = self.content.channels();
        samples.clear();
        samples.resize(self.packet.len() / routes.len() * width, 0.0);
        for (inputs, frame) in samples.chunks_exact_mut(width).zip(self.packet.chunks_exact(routes.len())) {
            for (sample, route) in frame.iter().zip(routes) {
                for &(input, gain) in route {
                    inputs[input] += gain * sample;
                }
            }
        }
        Ok(has_more)
    }
}
