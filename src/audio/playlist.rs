//! The files that the application plays, one after another.

use crossnull_engine::setup::Content;
use crossnull_files::album::Track;
use crossnull_files::audio_header::Tracks;
use std::ops::Range;
use std::path::Path;

/// What is asked for.
#[derive(Clone, Default)]
pub struct Playlist {
    tracks: Vec<Track>,
    index: usize,
    /// Which of a film's audio tracks is played.
    track: Option<usize>,
    start_s: f64,
    /// Counts the times that playing has to start anew.
    cues: u64,
    pub is_paused: bool,
    pub loops: bool,
    /// The same track is played of every file.
    pub keeps_track: bool,
    /// The user's word for the layout of the files, which overrules theirs. It lasts until others are opened.
    pub layout: Option<String>,
    unplaced: Option<UnplacedFile>,
}

/// The first file that was refused for its layout, in the list as it was then.
#[derive(Clone)]
struct UnplacedFile {
    tracks: Vec<Track>,
    index: usize,
    /// Which of its audio tracks it was.
    track: Option<usize>,
    channels: usize,
}

/// What has come of it.
#[derive(Clone, Debug, PartialEq)]
pub struct Playing {
    /// The playlist's track at which the file was started.
    pub index: usize,
    /// In the whole file, which a cue sheet parts into several tracks.
    pub position_s: f64,
    pub length_s: Option<f64>,
    pub tracks: Tracks,
    pub content: Content,
    pub channels: usize,
    pub notes: Vec<String>,
}

/// Such as `1:05 of 3:20`.
pub fn clock(time_s: f64, length_s: Option<f64>) -> String {
    let words = |time_s: f64| format!("{}:{:02}", time_s as u64 / 60, time_s as u64 % 60);
    [Some(time_s), length_s].into_iter().flatten().map(words).collect::<Vec<_>>().join(" of ")
}

impl Playlist {
    pub fn tracks(&self) -> &[Track] {
        &self.tracks
    }

    pub fn index(&self) -> usize {
        self.index
    }

    pub fn current(&self) -> Option<&Path> {
        self.tracks.get(self.index).map(|track| track.path.as_path())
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

    /// The part of its file that the current track is, given the file's length.
    pub fn span_s(&self, length_s: Option<f64>) -> (f64, Option<f64>) {
        let next = self.tracks.get(self.index + 1).filter(|_| self.file_from(self.index).len() > 1);
        (
            self.tracks.get(self.index).map_or(0.0, |track| track.start_s),
            next.map(|next| next.start_s).or(length_s),
        )
    }

    /// The tracks from `index` on that are parts of one file.
    pub fn file_from(&self, index: usize) -> Range<usize> {
        let pairs = self.tracks.get(index..).unwrap_or_default().windows(2);
        index..index + 1 + pairs.take_while(|pair| pair[1].continues(&pair[0])).count()
    }

    /// Moves on to the track that playing has reached by itself.
    pub fn follow(&mut self, playing: &Playing) {
        let has_begun =
            |&index: &usize| self.tracks.get(index).is_some_and(|track| track.start_s <= playing.position_s);
        self.index = self.file_from(playing.index).rfind(has_begun).unwrap_or(playing.index);
    }

    pub fn stop(&mut self) {
        self.replace(Vec::<Track>::new());
    }

    pub fn replace(&mut self, tracks: Vec<impl Into<Track>>) {
        self.tracks = tracks.into_iter().map(Into::into).collect();
        self.is_paused = false;
        self.track = None;
        self.layout = None;
        self.unplaced = None;
        self.go_to(0);
    }

    /// Plays the same file from another time, or another of its tracks.
    pub fn cue(&mut self, start_s: f64, track: Option<usize>) {
        self.start_s = start_s;
        self.track = track;
        self.cues += 1;
    }

    /// Past the last track it starts again, or ends.
    pub fn go_to(&mut self, index: usize) {
        if index >= self.tracks.len() && !self.loops {
            self.tracks.clear();
        }
        self.index = if index < self.tracks.len() { index } else { 0 };
        let (start_s, _) = self.span_s(None);
        self.cue(start_s, self.track.filter(|_| self.keeps_track || self.tracks.len() == 1));
    }

    /// The current file has so many channels, and is about to be dropped for want of a layout.
    pub fn keep_unplaced(&mut self, channels: usize) {
        let Self { tracks, index, track, unplaced, .. } = self;
        unplaced.get_or_insert_with(|| UnplacedFile {
            tracks: tracks.clone(),
            index: *index,
            track: *track,
            channels,
        });
    }

    /// The title of the file that was refused for its layout, and its number of channels.
    pub fn unplaced(&self) -> Option<(&str, usize)> {
        let file = self.unplaced.as_ref()?;
        Some((&file.tracks.get(file.index)?.title, file.channels))
    }

    /// Brings back that file, and those that were dropped after it.
    pub fn play_unplaced_as(&mut self, layout: Option<&str>) {
        let Some(file) = self.unplaced.take() else { return };
        self.replace(file.tracks);
        self.layout = layout.map(String::from);
        self.go_to(file.index);
        self.track = file.track;
    }

    /// A file that failed is dropped, so that a loop does not spin on it.
    pub fn finish_current(&mut self, has_failed: bool) {
        let file = self.file_from(self.index);
        if has_failed && file.end <= self.tracks.len() {
            self.tracks.drain(file);
            self.track = self.track.filter(|_| self.keeps_track);
            self.go_to(self.index);
        } else {
            self.go_to(file.end);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_tracks_of_one_file_are_followed_as_it_plays_and_end_together() {
        let track = |name: &str, start_s| Track { path: name.into(), start_s, title: String::new() };
        let mut playlist = Playlist::default();
        playlist.replace(vec![track("a", 0.0), track("a", 60.0), track("a", 90.0), track("b", 0.0)]);
        let cues = playlist.cues();
        let playing = Playing {
            index: 0,
            position_s: 61.0,
            length_s: None,
            tracks: Tracks::default(),
            content: Content::Stereo,
            channels: 2,
            notes: Vec::new(),
        };
        playlist.follow(&playing);
        assert_eq!((playlist.index(), playlist.cues()), (1, cues));
        assert_eq!(playlist.span_s(Some(200.0)), (60.0, Some(90.0)));
        playlist.go_to(2);
        assert_eq!((playlist.start_s(), playlist.span_s(Some(200.0))), (90.0, (90.0, Some(200.0))));
        playlist.go_to(0);
        playlist.finish_current(false);
        assert_eq!(playlist.current(), Some(Path::new("b")));
    }
}
