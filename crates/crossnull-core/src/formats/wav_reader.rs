//! Uncompressed WAV in the forms that decoders refuse: RF64, a streamed header with no length, and
//! more channels than there are surround positions.

use anyhow::{Context, Result, bail, ensure};
use std::io::{BufRead, Read};

const PACKET_FRAMES: usize = 4096;

/// Reads the samples of a WAV or RF64 stream.
pub struct WavReader<R> {
    source: R,
    pub channels: usize,
    pub rate_hz: u32,
    /// As the header states it.
    pub frames: Option<u64>,
    sample_bytes: usize,
    convert: fn(&[u8]) -> f32,
    frames_read: u64,
    bytes: Vec<u8>,
}

pub fn is_wav(start: &[u8]) -> bool {
    matches!(start.get(..4), Some(b"RIFF" | b"RF64" | b"BW64"))
        && start.get(8..12).is_none_or(|kind| kind == b"WAVE")
}

fn little_endian(bytes: &[u8]) -> u64 {
    bytes.iter().rev().fold(0, |value, &byte| value << 8 | u64::from(byte))
}

fn converter(tag: u64, sample_bytes: usize) -> Result<fn(&[u8]) -> f32> {
    Ok(match (tag, sample_bytes) {
        (1, 1) => |bytes| (f32::from(bytes[0]) - 128.0) / 128.0,
        (1, 2..=4) => {
            |bytes| (little_endian(bytes) << (32 - 8 * bytes.len())) as i32 as f32 / 2_147_483_648.0
        }
        (3, 4) => |bytes| f32::from_bits(little_endian(bytes) as u32),
        (3, 8) => |bytes| f64::from_bits(little_endian(bytes)) as f32,
        (1 | 3, _) => bail!("its header gives samples of {} bits", 8 * sample_bytes),
        _ => bail!("it is a compressed WAV (format {tag:#x}); save it as PCM or float"),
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
        let riff_size = little_endian(&take(12, 12)?[4..8]);
        let mut format = Vec::new();
        let mut large_size = None;
        let mut header_bytes = 4;
        let size = loop {
            let head = take(8, 8)?;
            let size = little_endian(&head[4..]);
            header_bytes += 8;
            if &head[..4] == b"data" {
                break size;
            }
            let body = take(size.next_multiple_of(2), 40)?;
            header_bytes += size.next_multiple_of(2);
            match &head[..4] {
                b"fmt " => format = body,
                b"ds64" => large_size = body.get(8..16).map(little_endian),
                _ => {}
            }
        };
        // Writers that cannot seek back leave zero, or a number near the largest.
        let unstated = (size == 0 && (riff_size <= header_bytes || riff_size >= 0x7fff_0000))
            || matches!(size, 0x7fff_e000..=0x8000_0000 | 0xffff_ff00..);
        let data_bytes =
            if unstated { large_size.filter(|&size| size > 0 && size < 1 << 62) } else { Some(size) };

        let field = |at: usize, bytes: usize| {
            format.get(at..at + bytes).map(little_endian).context("its header has no complete format chunk")
        };
        let tag = if field(0, 2)? == 0xfffe { field(24, 2)? } else { field(0, 2)? };
        let channels = field(2, 2)? as usize;
        let frame_bytes = field(12, 2)? as usize;
        ensure!(channels > 0, "its header gives no channels");
        let sample_bytes = frame_bytes / channels;
        let convert = converter(tag, sample_bytes)?;
        ensure!(
            frame_bytes == channels * sample_bytes,
            "its header gives frames of {frame_bytes} bytes for {channels} channels"
        );
        let frames = data_bytes.map(|bytes| bytes / frame_bytes as u64);
        Ok(Self {
            source,
            channels,
            rate_hz: field(4, 4)? as u32,
            frames,
            sample_bytes,
            convert,
            frames_read: 0,
            bytes: Vec::new(),
        })
    }

    /// Appends the next interleaved samples; none at the end of the file.
    pub fn read(&mut self, samples: &mut Vec<f32>) -> Result<()> {
        let frame_bytes = self.channels * self.sample_bytes;
        let wanted =
            self.frames.map_or(u64::MAX, |frames| frames - self.frames_read).min(PACKET_FRAMES as u64);
        self.bytes.clear();
        self.source.by_ref().take(wanted * frame_bytes as u64).read_to_end(&mut self.bytes)?;
        let frames = self.bytes.len() / frame_bytes;
        samples.extend(self.bytes[..frames * frame_bytes].chunks_exact(self.sample_bytes).map(self.convert));
        self.frames_read += frames as u64;
        Ok(())
    }
}
