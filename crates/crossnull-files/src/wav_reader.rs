//! Uncompressed WAV in the forms that decoders refuse: RF64, Wave64, a streamed header with no length, and
//! more channels than there are surround positions.

use crate::audio_header::AudioHeader;
use crate::length::Counting;
use anyhow::{Context, Result, bail, ensure};
use std::io::{BufRead, Read, Seek};

const PACKET_FRAMES: usize = 4096;
/// Some writers count the header into the size of the data, which is then over by at most this.
const MISCOUNTED_BYTES: u64 = 64;

/// Part of the identifier that marks an `.amb` file's samples.
const B_FORMAT: &[u8] = b"\x21\x07\xd3\x11";

/// The refusal of a WAV that needs a decoder.
#[derive(Debug, thiserror::Error)]
#[error("it is a compressed WAV (format {0:#x})")]
pub struct Compressed(u64);

/// Reads the samples of a WAV or RF64 stream.
pub struct WavReader<R> {
    source: R,
    pub header: AudioHeader,
    sample_bytes: usize,
    convert: fn(&[u8]) -> f32,
    frames_read: u64,
    bytes: Vec<u8>,
}

pub fn is_wav(start: &[u8]) -> bool {
    let is_riff = matches!(start.get(..4), Some(b"RIFF" | b"RF64" | b"BW64"));
    is_wave64(start) || (is_riff && start.get(8..12).is_none_or(|kind| kind == b"WAVE"))
}

fn is_wave64(start: &[u8]) -> bool {
    start.starts_with(b"riff\x2e\x91\xcf\x11")
}

/// Whether a chunk follows, or nothing. Samples are seldom letters.
fn is_chunk_or_end(next: &[u8]) -> bool {
    next.iter().take(4).all(|byte| byte.is_ascii_alphanumeric() || b" _".contains(byte))
}

pub fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn converter(tag: u64, sample_bytes: usize) -> Result<fn(&[u8]) -> f32> {
    Ok(match (tag, sample_bytes) {
        (1, 1) => |bytes| (f32::from(bytes[0]) - 128.0) / 128.0,
        (1, 2..=4) => {
            |bytes| (little_endian(bytes) << (32 - 8 * bytes.len())) as i32 as f32 / 2_147_483_648.0
        }
        (3, 4) => |bytes| bytes.first_chunk().map_or(0.0, |&bytes| f32::from_le_bytes(bytes)),
        (3, 8) => |bytes| f64::from_bits(little_endian(bytes)) as f32,
        (1 | 3, _) => bail!("its header gives samples of {} bits", 8 * sample_bytes),
        _ => bail!(Compressed(tag)),
    })
}

impl<R: BufRead> WavReader<R> {
    pub fn new(mut source: R) -> Result<Self> {
        let mut take = |count: u64, keep: u64| -> Result<Vec<u8>> {
            let mut kept = Vec::new();
            let read = source.by_ref().take(count.min(keep)).read_to_end(&mut kept)? as u64;
            let skipped = std::io::copy(&mut source.by_ref().take(count - read), &mut std::io::sink())?;
            ensure!(read + skipped == count, "the file ends inside its header, before any audio");
            Ok(kept)
        };
        let start = take(12, 12)?;
        // Wave64 has longer names and sizes, and each size includes its own head.
        let is_wave64 = is_wave64(&start);
        let (head_bytes, alignment) = if is_wave64 { (24, 8) } else { (8, 2) };
        let size_in = |head: &[u8]| match is_wave64 {
            true => little_endian(&head[16..]).saturating_sub(24).min(1 << 62),
            false => little_endian(&head[4..8]),
        };
        let riff_size = if is_wave64 { take(28, 0).map(|_| 0)? } else { size_in(&start) };
        let mut format = Vec::new();
        let mut large_size = None;
        let mut header_bytes = 4;
        let size = loop {
            let head = take(head_bytes, head_bytes)?;
            let size = size_in(&head);
            header_bytes += head_bytes;
            if &head[..4] == b"data" {
                break size;
            }
            let body = take(size.next_multiple_of(alignment), 40)?;
            header_bytes += size.next_multiple_of(alignment);
            match &head[..4] {
                b"fmt " => format = body,
                b"ds64" => large_size = body.get(8..16).map(little_endian),
                _ => {}
            }
        };
        // Writers that cannot seek back leave zero, or a number near the largest.
        let unstated = match size {
            0 => {
                riff_size <= header_bytes || riff_size >= 0x7fff_0000 || !is_chunk_or_end(source.fill_buf()?)
            }
            _ if is_wave64 => size == 1 << 62,
            _ => matches!(size, 0x7fff_e000..=0x8000_0000 | 0xffff_ff00..),
        };
        let data_bytes =
            if unstated { large_size.filter(|&size| size > 0 && size < 1 << 62) } else { Some(size) };

        let field = |at: usize, bytes: usize| {
            format.get(at..at + bytes).map(little_endian).context("its header has no complete format chunk")
        };
        let is_extensible = field(0, 2)? == 0xfffe;
        let tag = field(if is_extensible { 24 } else { 0 }, 2)?;
        let channels = field(2, 2)? as usize;
        let frame_bytes = field(12, 2)? as usize;
        ensure!(channels > 0, "its header gives no channels");
        let sample_bytes = frame_bytes / channels;
        let convert = converter(tag, sample_bytes)?;
        ensure!(
            frame_bytes == channels * sample_bytes,
            "its header gives frames of {frame_bytes} bytes for {channels} channels"
        );
        let header = AudioHeader {
            channels,
            rate_hz: field(4, 4)? as u32,
            channel_mask: if is_extensible { field(20, 4)? } else { 0 },
            is_furse_malham: is_extensible && format.get(28..32) == Some(B_FORMAT),
            frames: data_bytes.map(|bytes| bytes / frame_bytes as u64),
            counting: Counting::Samples(MISCOUNTED_BYTES.div_ceil(frame_bytes as u64)),
        };
        Ok(Self { source, header, sample_bytes, convert, frames_read: 0, bytes: Vec::new() })
    }

    /// Appends the next interleaved samples; none at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        let frame_bytes = self.header.channels * self.sample_bytes;
        let wanted =
            self.header.frames.map_or(u64::MAX, |frames| frames - self.frames_read).min(PACKET_FRAMES as u64);
        self.bytes.clear();
        self.source.by_ref().take(wanted * frame_bytes as u64).read_to_end(&mut self.bytes)?;
        let frames = self.bytes.len() / frame_bytes;
        samples.extend(self.bytes[..frames * frame_bytes].chunks_exact(self.sample_bytes).map(self.convert));
        self.frames_read += frames as u64;
        Ok(())
    }
}

impl<R: Seek> WavReader<R> {
    /// Goes to this frame.
    pub fn seek(&mut self, frame: u64) -> Result<()> {
        let frame = frame.min(self.header.frames.unwrap_or(u64::MAX));
        let frames = i64::try_from(frame)? - i64::try_from(self.frames_read)?;
        self.source
            .seek_relative(frames.saturating_mul((self.header.channels * self.sample_bytes) as i64))?;
        self.frames_read = frame;
        Ok(())
    }
}
