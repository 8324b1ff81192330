//! From what was opened to the tracks to play: files, folders, M3U and PLS playlists, and cue sheets.

pub(crate) mod lists;
#[cfg(test)]
mod tests;

use crate::audio_reader::AudioReader;
use crate::{MEBIBYTE, about, name_of, read_limited, text};
use anyhow::{Context, Result, bail, ensure};
use percent_encoding::percent_decode_str;
use std::path::{Path, PathBuf};
use symphonia::core::io::MediaSourceStream;
use symphonia::core::meta::StandardTag;

/// A folder's files with these endings are sound.
const SOUND: [&str; 38] = [
    "aac", "ac3", "aif", "aifc", "aiff", "amb", "ape", "avi", "caf", "dff", "dsf", "dts", "eac3", "flac",
    "m2ts", "m4a", "m4b", "m4v", "mka", "mkv", "mov", "mp2", "mp3", "mp4", "mpc", "mpg", "oga", "ogg",
    "opus", "rf64", "ts", "tta", "w64", "wav", "webm", "wma", "wmv", "wv",
];
const LISTS: [&str; 4] = ["m3u", "m3u8", "pls", "cue"];
/// Enough for an artist's albums and their discs. It also ends a circle of links.
const DEEPEST_FOLDER: usize = 3;
const MOST_TRACKS: usize = 2000;

/// A file, or the part of one from `start_s` to the next track.
#[derive(Clone, Debug, PartialEq)]
pub struct Track {
    pub path: PathBuf,
    pub start_s: f64,
    pub title: String,
}

/// With the file's name for its title. The file is not read.
impl From<PathBuf> for Track {
    fn from(path: PathBuf) -> Self {
        Self { title: name_of(&path), path, start_s: 0.0 }
    }
}

impl Track {
    /// Whether playing `earlier` on reaches this one, in the same file.
    pub fn continues(&self, earlier: &Self) -> bool {
        self.path == earlier.path && self.start_s > earlier.start_s
    }

    fn tagged(path: PathBuf) -> Self {
        Self { title: title_tag(&path).unwrap_or_else(|| name_of(&path)), path, start_s: 0.0 }
    }
}

fn ending(path: &Path) -> String {
    path.extension().unwrap_or_default().to_string_lossy().to_lowercase()
}

/// Whether it is a playlist or a cue sheet, by its name.
pub fn is_list(path: &Path) -> bool {
    LISTS.contains(&ending(path).as_str())
}

fn title_tag(path: &Path) -> Option<String> {
    // A pipe can be read only once.
    let file = std::fs::File::open(path.is_file().then_some(path)?).ok()?;
    let stream = MediaSourceStream::new(Box::new(file), Default::default());
    let probe = symphonia::default::get_probe();
    let mut container =
        probe.probe(&Default::default(), stream, Default::default(), Default::default()).ok()?;
    let mut metadata = container.metadata();
    let title = metadata.skip_to_latest()?.media.tags.iter().find_map(|tag| match &tag.std {
        Some(StandardTag::TrackTitle(title)) => Some(title.trim().to_owned()),
        _ => None,
    });
    title.filter(|title| !title.is_empty())
}

/// The file that a list in `folder` means, whichever system the list was written on.
fn locate(location: &str, folder: &Path) -> Result<PathBuf> {
    let written = match location.split_once("://") {
        Some(("file", rest)) => {
            let path = percent_decode_str(rest.trim_start_matches("localhost")).decode_utf8_lossy();
            // On Windows a drive's letter follows the slash.
            path.strip_prefix('/').filter(|_| cfg!(windows)).unwrap_or(&path).to_owned()
        }
        Some(_) => bail!("it lists {}, but only files are played, and no streams", text::excerpt(location)),
        None => location.to_owned(),
    };
    let beside = folder.join(name_of(Path::new(&written)));
    // A cue sheet often still names the WAV file that its album was packed from.
    let packed = ["flac", "ape", "wv"].map(|ending| beside.with_extension(ending));
    let mut places =
        [folder.join(&written), folder.join(written.replace('\\', "/")), beside].into_iter().chain(packed);
    Ok(places.find(|path| path.is_file()).unwrap_or_else(|| folder.join(written)))
}

fn of_list(path: &Path) -> Result<Vec<Track>> {
    let text = text::decode(&read_limited(path, 4 * MEBIBYTE)?)?;
    let listed = match ending(path).as_str() {
        "cue" => lists::cue(&text)?,
        "pls" => lists::pls(&text),
        _ => lists::m3u(&text),
    };
    ensure!(!listed.is_empty(), "it lists no track");
    let track = |lists::Listed { location, title, start_s }| {
        let file = locate(&location, path.parent().unwrap_or(Path::new("")))?;
        Ok(match title {
            Some(title) => Track { path: file, start_s, title },
            None => Track { start_s, ..Track::tagged(file) },
        })
    };
    listed.into_iter().map(track).collect()
}

/// Puts "2" before "10", and ignores the letters' case.
fn order_of(path: &Path) -> String {
    let name: Vec<char> = name_of(path).to_lowercase().chars().collect();
    let padded = |run: &[char]| {
        let text: String = run.iter().collect();
        if run[0].is_ascii_digit() { format!("{text:0>12}") } else { text }
    };
    name.chunk_by(|a, b| a.is_ascii_digit() == b.is_ascii_digit()).map(padded).collect()
}

fn add_folder(folder: &Path, depth: usize, tracks: &mut Vec<Track>) -> Result<()> {
    let entries = about(folder, || folder.read_dir().context("cannot open this folder"))?;
    let mut paths: Vec<PathBuf> = entries.flatten().map(|entry| entry.path()).collect();
    paths.retain(|path| !name_of(path).starts_with('.'));
    paths.sort_by_cached_key(|path| order_of(path));
    // Its playlists only name its files again.
    paths.retain(|path| path.is_dir() || ending(path) == "cue" || SOUND.contains(&ending(path).as_str()));
    add_each(&paths, depth + 1, tracks)
}

fn add_each(paths: &[PathBuf], depth: usize, tracks: &mut Vec<Track>) -> Result<()> {
    let mut sheets = Vec::new();
    for path in paths.iter().filter(|path| is_list(path)) {
        match about(path, || of_list(path)) {
            // One that was only found in a folder must not keep the folder from playing.
            Ok(listed) if depth > 0 && listed.iter().any(|track| !track.path.is_file()) => {}
            Err(_) if depth > 0 => {}
            listed => sheets.push((path, listed?)),
        }
    }
    // Of two lists of the same files, the first is enough.
    sheets.dedup_by(|(_, later), (_, earlier)| later[0].path == earlier[0].path);
    for path in paths {
        let is_listed = sheets.iter().flat_map(|(_, listed)| listed).any(|track| track.path == *path);
        if let Some((_, listed)) = sheets.iter().find(|(sheet, _)| *sheet == path) {
            tracks.extend_from_slice(listed);
        } else if path.is_dir() {
            if depth < DEEPEST_FOLDER {
                add_folder(path, depth, tracks)?;
            }
        } else if !is_listed && !is_list(path) {
            let may_be_sound = paths.len() == 1 || !path.is_file() || SOUND.contains(&ending(path).as_str());
            if may_be_sound || AudioReader::open(path).is_ok() {
                tracks.push(Track::tagged(path.clone()));
            }
        }
        ensure!(
            tracks.len() <= MOST_TRACKS,
            "there are more than {MOST_TRACKS} tracks; open an album at a time"
        );
    }
    Ok(())
}

/// The tracks of `paths`, in order. Among several, what is not sound is passed over. There is at least one.
pub fn tracks(paths: &[PathBuf]) -> Result<Vec<Track>> {
    let mut tracks = Vec::new();
    add_each(paths, 0, &mut tracks)?;
    match paths {
        [only] if tracks.is_empty() => bail!("{}: there is no sound file in it", only.display()),
        _ if tracks.is_empty() => bail!("none of these files is sound"),
        _ => Ok(tracks),
    }
}
