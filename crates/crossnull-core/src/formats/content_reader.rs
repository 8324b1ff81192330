//! An audio file as the engine's inputs: mono in the centre, and surround channels where its mask puts them.

use super::about;
use super::audio_reader::{AudioHeader, AudioReader};
use crate::scene::choices::{Choice, Content};
use anyhow::{Result, bail, ensure};
use std::f32::consts::FRAC_1_SQRT_2 as HALF_POWER;
use std::path::Path;

/// The places of a WAV file's channel mask, from its lowest bit. Those after them are overhead.
const PLACES: [&str; 11] = ["FL", "FR", "FC", "LFE", "BL", "BR", "FLC", "FRC", "BC", "SL", "SR"];

/// For each of a file's channels, the inputs that it goes to, with a gain.
type Routes = Vec<Vec<(usize, f32)>>;

/// Reads a file as one kind of content.
pub struct ContentReader {
    reader: AudioReader,
    inputs: usize,
    /// None if the channels are the inputs as they are.
    routes: Option<Routes>,
    packet: Vec<f32>,
    /// Says how the channels were placed, if that may be a surprise.
    pub note: Option<String>,
}

fn inputs_of(place: &str, content: Content) -> Vec<(usize, f32)> {
    let sides = if content == Content::Surround71 { 6 } else { 4 };
    let between = |a: usize, b: usize| vec![(a, HALF_POWER), (b, HALF_POWER)];
    match place {
        "FLC" => between(0, 2),
        "FRC" => between(1, 2),
        "BC" => between(4, 5),
        "SL" => vec![(sides, 1.0)],
        "SR" => vec![(sides + 1, 1.0)],
        _ => PLACES.iter().position(|known| *known == place).map(|input| (input, 1.0)).into_iter().collect(),
    }
}

/// None if the mask does not place every channel.
fn places(AudioHeader { channels, channel_mask, .. }: AudioHeader) -> Result<Option<Vec<&'static str>>> {
    if channels <= 2 || channel_mask.count_ones() as usize != channels {
        return Ok(None);
    }
    ensure!(
        channel_mask >> PLACES.len() == 0,
        "its channel mask ({channel_mask:#x}) has overhead channels, which have no virtual loudspeaker; mix it down to 5.1 or 7.1"
    );
    Ok(Some((0..PLACES.len()).filter(|bit| channel_mask >> bit & 1 == 1).map(|bit| PLACES[bit]).collect()))
}

impl ContentReader {
    pub fn open(path: &Path, content: Content) -> Result<Self> {
        let reader = AudioReader::open(path)?;
        let channels = reader.header.channels;
        let inputs = content.channels();
        let mut opened = Self { reader, inputs, routes: None, packet: Vec::new(), note: None };
        about(path, || {
            if (channels, inputs) == (1, 2) {
                opened.routes = Some(vec![vec![(0, 1.0), (1, 1.0)]]);
            } else if channels != inputs {
                bail!(
                    "it has {channels} channels, but {} content has {inputs}; set `content` under [input] in the setup",
                    content.key()
                );
            } else if let Some(places) = places(opened.reader.header)? {
                let routes: Routes = places.iter().map(|place| inputs_of(place, content)).collect();
                if routes.iter().enumerate().any(|(channel, route)| route[..] != [(channel, 1.0)]) {
                    opened.routes = Some(routes);
                    opened.note = Some(format!(
                        "{}: its channel mask says {}, which is not the usual {}; the channels are placed as it says",
                        path.display(),
                        places.join(" "),
                        content.key()
                    ));
                }
            }
            Ok(())
        })?;
        Ok(opened)
    }

    pub fn header(&self) -> AudioHeader {
        self.reader.header
    }

    /// Replaces `samples` with the next interleaved inputs. Returns false at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<bool> {
        let Some(routes) = &self.routes else { return self.reader.read(samples) };
        let has_more = self.reader.read(&mut self.packet)?;
        samples.clear();
        samples.resize(self.packet.len() / routes.len() * self.inputs, 0.0);
        for (inputs, frame) in
            samples.chunks_exact_mut(self.inputs).zip(self.packet.chunks_exact(routes.len()))
        {
            for (sample, route) in frame.iter().zip(routes) {
                for &(input, gain) in route {
                    inputs[input] += gain * sample;
                }
            }
        }
        Ok(has_more)
    }
}
