//! What Symphonia passes over in an MP4 file: which track is the default, each one's description, and its edit
//! list, which leaves out what the encoder added at each end.

use crate::MEBIBYTE;
use crate::mended::Patch;
use std::io::{Read, Seek, SeekFrom};
use std::ops::Range;

/// No AAC encoder adds more at the two ends together.
const MOST_ADDED_FRAMES: u64 = 8192;

/// The frames that are to be heard.
pub type Edit = Range<u64>;

/// One track of sound.
pub struct SoundTrack {
    pub id: u32,
    pub is_default: bool,
    pub edit: Option<TrackEdit>,
    /// Its first sample entry, which names the coding and holds any layout.
    pub description: Vec<u8>,
}

/// A file's list of tracks.
#[derive(Default)]
pub struct Movie {
    pub sound: Vec<SoundTrack>,
    /// These hide the other tracks, since Symphonia gives up on a file with video that it does not know.
    pub patches: Vec<Patch>,
    pub is_by_ffmpeg: bool,
}

/// A track's edit, in seconds.
pub struct TrackEdit {
    start_s: f64,
    end_s: f64,
}

impl TrackEdit {
    pub fn at_rate(&self, rate_hz: u32) -> Edit {
        let frame = |time_s: f64| (time_s * f64::from(rate_hz)).round() as u64;
        frame(self.start_s)..frame(self.end_s)
    }
}

/// A big-endian one.
pub fn number(bytes: &[u8], at: usize, size: usize) -> Option<u64> {
    Some(bytes.get(at..at + size)?.iter().fold(0, |value, &byte| value << 8 | u64::from(byte)))
}

/// The content of each box of this name.
fn boxes<'a>(mut bytes: &'a [u8], name: &'a [u8; 4]) -> impl Iterator<Item = &'a [u8]> {
    let all = std::iter::from_fn(move || {
        let (whole, rest) = bytes.split_at_checked(number(bytes, 0, 4)? as usize)?;
        bytes = rest;
        whole.get(4..)?.split_at_checked(4)
    });
    all.filter(move |(found, _)| found == name).map(|(_, content)| content)
}

/// The size of a box's times, by its version.
fn time_bytes(content: &[u8]) -> usize {
    if content.first() == Some(&1) { 8 } else { 4 }
}

/// A header's first field after its two dates: a time scale, or a track's number.
fn after_dates(header: &[u8]) -> Option<u64> {
    number(header, 4 + 2 * time_bytes(header), 4)
}

/// Also returns where its content starts.
fn movie_box(file: &mut (impl Read + Seek)) -> Option<(Vec<u8>, u64)> {
    let mut at = 0u64;
    loop {
        let mut head = [0; 16];
        file.seek(SeekFrom::Start(at)).and_then(|_| file.read_exact(&mut head)).ok()?;
        let (size, head_bytes) = match number(&head, 0, 4)? {
            1 => (number(&head, 8, 8)?, 16),
            size => (size, 8),
        };
        let content_bytes = size.checked_sub(head_bytes).filter(|_| at > 0 || &head[4..8] == b"ftyp")?;
        if &head[4..8] == b"moov" {
            let mut content = Vec::new();
            file.seek(SeekFrom::Start(at + head_bytes)).ok()?;
            file.take(content_bytes.min(256 * MEBIBYTE)).read_to_end(&mut content).ok()?;
            return Some((content, at + head_bytes));
        }
        at = at.checked_add(size)?;
    }
}

/// None unless the track is played in one piece.
fn track_edit(track: &[u8], movie_scale: u64) -> Option<TrackEdit> {
    let list = boxes(boxes(track, b"edts").next()?, b"elst").next()?;
    let media = boxes(boxes(track, b"mdia").next()?, b"mdhd").next()?;
    let scale = after_dates(media).filter(|&scale| scale > 0)? as f64;
    let media_length = number(media, 8 + 2 * time_bytes(media), time_bytes(media))?;
    let size = time_bytes(list);
    // An entry that starts at -1 is a pause before the sound.
    let pieces: Vec<&[u8]> =
        list.get(8..)?.chunks_exact(2 * size + 4).filter(|entry| entry[size] < 0x80).collect();
    let [piece] = pieces[..] else { return None };
    let start_s = number(piece, size, size)? as f64 / scale;
    // A file that was written in fragments gives its lengths as 0.
    let seconds = |length: u64, scale: f64| if length == 0 { f64::INFINITY } else { length as f64 / scale };
    let edit_end_s = start_s + seconds(number(piece, 0, size)?, movie_scale as f64);
    let media_end_s = seconds(media_length, scale);
    // The edit is rounded to the movie's coarser clock.
    let end_s = if media_end_s < edit_end_s + 1.0 / movie_scale as f64 { media_end_s } else { edit_end_s };
    Some(TrackEdit { start_s, end_s })
}

/// iTunes writes no edit list. Its tag gives, in hexadecimal, a zero, the encoder's delay, its padding and the length.
fn itunes_edit(movie: &[u8], track: &[u8]) -> Option<TrackEdit> {
    let tags = boxes(boxes(boxes(movie, b"udta").next()?, b"meta").next()?.get(4..)?, b"ilst").next()?;
    let is_gapless = |tag: &&[u8]| boxes(tag, b"name").any(|name| name.ends_with(b"iTunSMPB"));
    let text = boxes(boxes(tags, b"----").find(is_gapless)?, b"data").next()?.get(8..)?;
    let fields = std::str::from_utf8(text).ok()?.split_whitespace().take(4);
    let fields: Vec<u64> = fields.map_while(|field| u64::from_str_radix(field, 16).ok()).collect();
    let [_, delay, _, length @ (1..)] = fields[..] else { return None };
    let media = boxes(boxes(track, b"mdia").next()?, b"mdhd").next()?;
    let scale = after_dates(media).filter(|&scale| scale > 0)? as f64;
    let media_length = number(media, 8 + 2 * time_bytes(media), time_bytes(media))?;
    // A tag that was copied from another file need not fit this one.
    let end = delay
        .checked_add(length)
        .filter(|&end| end <= media_length && media_length - length < MOST_ADDED_FRAMES)?;
    Some(TrackEdit { start_s: delay as f64 / scale, end_s: end as f64 / scale })
}

fn description(track: &[u8]) -> Option<&[u8]> {
    let path = [b"mdia", b"minf", b"stbl", b"stsd"];
    path.into_iter().try_fold(track, |outer, name| boxes(outer, name).next())?.get(8..)
}

/// None if it is not an MP4 file.
pub fn read(file: &mut (impl Read + Seek)) -> Option<Movie> {
    let (movie, movie_at) = movie_box(file)?;
    // With fragments, the lengths are those of the first alone.
    let is_fragmented = boxes(&movie, b"mvex").next().is_some();
    let scale = after_dates(boxes(&movie, b"mvhd").next()?).filter(|&scale| scale > 0)?;
    let is_by_ffmpeg = boxes(&movie, b"udta").any(|tags| tags.windows(4).any(|word| word == b"Lavf"));
    let mut found = Movie { is_by_ffmpeg, ..Movie::default() };
    for track in boxes(&movie, b"trak") {
        let header = boxes(track, b"tkhd").next()?;
        let handler = boxes(boxes(track, b"mdia").next()?, b"hdlr").next()?;
        if handler.get(8..12) == Some(b"soun") {
            let edit = track_edit(track, scale).or_else(|| itunes_edit(&movie, track));
            found.sound.push(SoundTrack {
                id: after_dates(header)? as u32,
                is_default: header.get(3)? & 1 == 1,
                description: description(track).unwrap_or_default().into(),
                edit: edit.map(
                    |edit| if is_fragmented { TrackEdit { end_s: f64::INFINITY, ..edit } } else { edit },
                ),
            });
        } else if !is_fragmented {
            let name_at = movie_at + (track.as_ptr().addr() - movie.as_ptr().addr()) as u64 - 4;
            found.patches.push(Patch { at: name_at, bytes: b"free".into() });
        }
    }
    Some(found)
}
