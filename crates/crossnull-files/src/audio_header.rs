//! What every decoder says of a file before reading its audio.

use crate::length::Counting;
use anyhow::{Result, ensure};

/// What a file's header says of its audio.
#[derive(Clone, Copy)]
pub struct AudioHeader {
    pub channels: usize,
    pub rate_hz: u32,
    /// Where the channels belong, as in a WAV file. 0 if the coding does not say.
    pub channel_mask: u64,
    /// It is an `.amb` file: Ambisonics in the older order and scale.
    pub is_furse_malham: bool,
    /// The length, if the file states it.
    pub frames: Option<u64>,
    pub counting: Counting,
}

impl AudioHeader {
    /// The frames that a whole file has at least, as far as that is certain.
    pub fn promised_frames(&self) -> u64 {
        let stated = self.frames.unwrap_or(0);
        stated.saturating_sub(self.counting.slack_frames().unwrap_or(stated))
    }
}

/// A file's audio tracks.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Tracks {
    /// Each one's language and coding, as far as they are known.
    pub names: Vec<String>,
    pub chosen: usize,
}

impl Tracks {
    pub(crate) fn new(names: Vec<String>, wanted: Option<usize>) -> Result<Self> {
        let tracks = Self { names, chosen: wanted.unwrap_or(0) };
        ensure!(!tracks.names.is_empty(), "it has no audio track");
        ensure!(tracks.chosen < tracks.names.len(), NoSuchTrack(tracks));
        Ok(tracks)
    }

    pub fn label(&self, index: usize) -> String {
        match self.names[index].as_str() {
            "" => format!("{}", index + 1),
            name => format!("{} ({name})", index + 1),
        }
    }

    pub fn listed(&self) -> String {
        (0..self.names.len()).map(|index| self.label(index)).collect::<Vec<_>>().join(", ")
    }
}

/// A refusal that no other decoder would overturn.
#[derive(Debug, thiserror::Error)]
#[error("it has no audio track {}, only {}", .0.chosen + 1, .0.listed())]
pub(crate) struct NoSuchTrack(Tracks);
