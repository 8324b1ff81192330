//! The files that play in place of the input, one after another.

use crossnull_engine::setup::Content;
use crossnull_files::audio_header::Tracks;
use std::path::{Path, PathBuf};

/// What is asked for.
#[derive(Clone, Default)]
pub struct Playlist {
    files: Vec<PathBuf>,
    index: usize,
    track: Option<usize>,
    start_s: f64,
    /// Counts the times that playing has to start anew.
    cues: u64,
    pub is_paused: bool,
    pub loops: bool,
    /// The same track is played of every file.
    pub keeps_track: bool,
}

/// What has come of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Playing {
    pub position_s: f64,
    pub length_s: Option<f64>,
    pub tracks: Tracks,
    pub content: Content,
    pub notes: Vec<String>,
}

/// Such as `1:05 of 3:20`.
pub fn clock(time_s: f64, length_s: Option<f64>) -> String {
    let words = |time_s: f64| format!("{}:{:02}", time_s as u64 / 60, time_s as u64 % 60);
    [Some(time_s), length_s].into_iter().flatten().map(words).collect::<Vec<_>>().join(" of ")
}

impl Playlist {
    pub fn files(&self) -> &[PathBuf] {
        &self.files
    }

    pub fn index(&self) -> usize {
        self.index
    }

    pub fn current(&self) -> Option<&Path> {
        self.files.get(self.index).map(PathBuf::as_path)
    }

    pub fn track(&self) -> Option<usize> {
        self.track
    }

    pub fn start_s(&self) -> f64 {
        self.start_s
    }

    pub fn cues(&self) -> u64 {
        self.cues
    }

    pub fn replace(&mut self, files: Vec<PathBuf>) {
        self.files = files;
        self.is_paused = false;
        self.track = None;
        self.go_to(0);
    }

    /// Plays the same file from another time, or another of its tracks.
    pub fn cue(&mut self, start_s: f64, track: Option<usize>) {
        self.start_s = start_s;
        self.track = track;
        self.cues += 1;
    }

    /// Past the last file it starts again, or ends.
    pub fn go_to(&mut self, index: usize) {
        if index >= self.files.len() && !self.loops {
            self.files.clear();
        }
        self.index = if index < self.files.len() { index } else { 0 };
        self.cue(0.0, self.track.filter(|_| self.keeps_track || self.files.len() == 1));
    }

    /// A file that failed is dropped, so that a loop does not spin on it.
    pub fn finish_current(&mut self, has_failed: bool) {
        if has_failed && self.index < self.files.len() {
            self.files.remove(self.index);
            self.track = None;
        }
        self.go_to(self.index + usize::from(!has_failed));
    }
}
