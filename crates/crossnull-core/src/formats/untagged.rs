//! A file without the tags at its end, which a decoder would take for damage to the last frame.

use std::fs::File;
use std::io::{Read, Result, Seek, SeekFrom};
use symphonia::core::io::MediaSource;

const ID3_BYTES: u64 = 128;
const APE_FOOTER_BYTES: u64 = 32;

/// Reads as if the file ended where its ID3v1 and APE tags begin.
pub struct Untagged {
    file: File,
    length: u64,
}

/// The bytes of the tag that ends at `end`, or 0.
fn tag_bytes(file: &mut File, end: u64) -> Result<u64> {
    let Some(start) = end.checked_sub(ID3_BYTES) else { return Ok(0) };
    let mut last = [0; ID3_BYTES as usize];
    file.seek(SeekFrom::Start(start))?;
    file.read_exact(&mut last)?;
    let footer = &last[(ID3_BYTES - APE_FOOTER_BYTES) as usize..];
    if footer.starts_with(b"APETAGEX") {
        let size = u32::from_le_bytes([footer[12], footer[13], footer[14], footer[15]]);
        let has_header = footer[23] & 0x80 != 0;
        return Ok((u64::from(size) + if has_header { APE_FOOTER_BYTES } else { 0 }).min(end));
    }
    Ok(if last.starts_with(b"TAG") { ID3_BYTES } else { 0 })
}

impl Untagged {
    pub fn new(mut file: File) -> Result<Self> {
        let mut length = file.seek(SeekFrom::End(0))?;
        while let bytes @ 1.. = tag_bytes(&mut file, length)? {
            length -= bytes;
        }
        file.rewind()?;
        Ok(Self { file, length })
    }
}

impl Read for Untagged {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let left = self.length.saturating_sub(self.file.stream_position()?);
        self.file.by_ref().take(left).read(buffer)
    }
}

impl Seek for Untagged {
    fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        self.file.seek(match to {
            SeekFrom::End(offset) => SeekFrom::Start(self.length.saturating_add_signed(offset)),
            _ => to,
        })
    }
}

impl MediaSource for Untagged {
    fn is_seekable(&self) -> bool {
        true
    }

    fn byte_len(&self) -> Option<u64> {
        Some(self.length)
    }
}
