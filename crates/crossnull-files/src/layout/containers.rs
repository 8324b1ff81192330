//! Finds the parts of a file that state its layout. Decoders pass most of them over, and make up a mask instead.

use super::broadcast_wav::Chunks;
use super::claim::Claim;
use super::{apple, spatial_video};
use crate::MEBIBYTE;
use crate::mp4::{self, number};
use crate::wav_reader::little_endian;
use std::io::{Read, Seek, SeekFrom};

/// No chunk that says anything is longer, and no file has more.
const MOST_CHUNK_BYTES: u64 = 64 * MEBIBYTE;
const MOST_CHUNKS: usize = 64;
const FLAC_TAG: &[u8] = b"WAVEFORMATEXTENSIBLE_CHANNEL_MASK=0x";
/// QuickTime's and MP4's names for plain samples. Any other coding orders its channels itself.
const PLAIN_SAMPLES: [&[u8]; 10] =
    [b"lpcm", b"sowt", b"twos", b"in24", b"in32", b"fl32", b"fl64", b"raw ", b"ipcm", b"fpcm"];

/// The kinds of file that are a list of named chunks.
#[derive(Clone, Copy, PartialEq)]
enum Chunked {
    Wav,
    Aiff,
    Caf,
}

/// A chunk's name and content. That of the samples is left empty.
type Chunk = ([u8; 4], Vec<u8>);

fn read_at(file: &mut (impl Read + Seek), at: u64, most: u64) -> Option<Vec<u8>> {
    let mut bytes = Vec::new();
    file.seek(SeekFrom::Start(at)).ok()?;
    file.take(most).read_to_end(&mut bytes).ok()?;
    Some(bytes)
}

fn chunks(file: &mut (impl Read + Seek), kind: Chunked) -> Vec<Chunk> {
    let (mut at, head_bytes) = if kind == Chunked::Caf { (8, 12) } else { (12, 8) };
    let mut large_size = None;
    let next = || {
        let head = read_at(file, at, head_bytes).filter(|head| head.len() as u64 == head_bytes)?;
        let (&name, size) = head.split_first_chunk::<4>()?;
        let size = match kind {
            Chunked::Wav => large_size.filter(|_| &name == b"data").unwrap_or(little_endian(size)),
            _ => number(size, 0, size.len())?,
        };
        let is_wanted = ![b"data", b"SSND"].contains(&&name) && size <= MOST_CHUNK_BYTES;
        let content = read_at(file, at + head_bytes, if is_wanted { size } else { 0 })?;
        if &name == b"ds64" {
            large_size = content.get(8..16).map(little_endian);
        }
        let padding = if kind == Chunked::Caf { 0 } else { size % 2 };
        at = at.saturating_add(size).saturating_add(head_bytes + padding);
        Some((name, content))
    };
    std::iter::from_fn(next).take(MOST_CHUNKS).collect()
}

fn content(chunks: &[Chunk], name: &[u8; 4]) -> Vec<u8> {
    chunks.iter().find(|(found, _)| found == name).map(|(_, content)| content.clone()).unwrap_or_default()
}

/// What follows the first `mark`, whatever its letters' case.
fn after<'a>(bytes: &'a [u8], mark: &[u8]) -> Option<&'a [u8]> {
    Some(
        &bytes
            [bytes.windows(mark.len()).position(|window| window.eq_ignore_ascii_case(mark))? + mark.len()..],
    )
}

/// The mask in the tags of a FLAC stream. Every container keeps those near its start, as plain text.
pub fn flac_mask(file: &mut (impl Read + Seek)) -> Option<u64> {
    let start = read_at(file, 0, 8 * MEBIBYTE)?;
    let value_at = start.len() - after(&start, FLAC_TAG)?.len();
    // A comment comes after its length.
    let comment_at = value_at - FLAC_TAG.len();
    let length = little_endian(start.get(comment_at.checked_sub(4)?..comment_at)?) as usize;
    u64::from_str_radix(std::str::from_utf8(start.get(value_at..comment_at + length)?).ok()?, 16).ok()
}

fn of_movie(file: &mut (impl Read + Seek), track: usize, channels: usize) -> Option<Claim> {
    let movie = mp4::read(file)?;
    let entry = movie.sound.into_iter().nth(track)?.description;
    // The boxes of an entry start at a place that depends on its version, so they are found by name.
    if let Some(content) = after(&entry, b"SA3D") {
        return spatial_video::claim(content, channels);
    }
    PLAIN_SAMPLES
        .contains(&entry.get(4..8)?)
        .then(|| apple::claim(after(&entry, b"chan")?.get(4..)?, channels, movie.is_by_ffmpeg))?
}

/// What the container says of the audio `track`, which has so many `channels`. `has_mask` is for a WAV file.
pub fn stated_by(
    file: &mut (impl Read + Seek),
    track: usize,
    channels: usize,
    has_mask: bool,
) -> Option<Claim> {
    let claim = match &read_at(file, 0, 4)?[..] {
        b"RIFF" | b"RF64" | b"BW64" => {
            let all = chunks(file, Chunked::Wav);
            let [bext, ixml, chna, axml] =
                [b"bext", b"iXML", b"chna", b"axml"].map(|name| content(&all, name));
            let chunks = Chunks { bext, ixml, chna, axml };
            // Recorders give any four tracks a mask, but a name such as L is often only a default too.
            let outranks_mask = |claim: &Claim| !has_mask || claim.is_ambisonic() || claim.roles().is_none();
            chunks.adm(channels).or_else(|| chunks.named(channels).filter(outranks_mask))
        }
        b"caff" => {
            let all = chunks(file, Chunked::Caf);
            let by_ffmpeg = after(&content(&all, b"info"), b"Lavf").is_some();
            (content(&all, b"desc").get(8..12)? == b"lpcm")
                .then(|| apple::claim(&content(&all, b"chan"), channels, by_ffmpeg))?
        }
        b"FORM" => {
            let all = chunks(file, Chunked::Aiff);
            // An AIFF file does not name its writer, but ffmpeg puts the layout before the format.
            let by_ffmpeg = all.iter().find(|(name, _)| [b"CHAN", b"COMM"].contains(&name))?.0 == *b"CHAN";
            apple::claim(&content(&all, b"CHAN"), channels, by_ffmpeg)
        }
        _ => of_movie(file, track, channels),
    };
    claim.filter(|claim| claim.fits(channels))
}
