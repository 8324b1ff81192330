//! A file as Symphonia needs it: without the tags at its end, and with harmless faults of its header put right.

use std::fs::File;
use std::io::{Read, Result, Seek, SeekFrom};
use symphonia::core::io::MediaSource;

const ID3_BYTES: u64 = 128;
const APE_FOOTER_BYTES: u64 = 32;

/// Bytes that are read in place of the file's own.
pub struct Patch {
    pub at: u64,
    pub bytes: Vec<u8>,
}

/// Reads as if the file ended where its ID3v1 and APE tags begin.
pub struct Mended {
    file: File,
    length: u64,
    patches: Vec<Patch>,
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

fn header_patch(start: &[u8], length: u64) -> Option<Patch> {
    match *start {
        // An AIFF's form that is longer than the file.
        [b'F', b'O', b'R', b'M', a, b, c, d, ..]
            if u64::from(u32::from_be_bytes([a, b, c, d])) + 8 > length =>
        {
            Some(Patch { at: 4, bytes: ((length - 8) as u32).to_be_bytes().into() })
        }
        // A FLAC whose shortest block is 0 long gets that of its longest.
        [b'f', b'L', b'a', b'C', _, _, _, _, 0, 0, high, low] => {
            Some(Patch { at: 8, bytes: vec![high, low] })
        }
        _ => None,
    }
}

impl Mended {
    pub fn new(mut file: File, mut patches: Vec<Patch>) -> Result<Self> {
        let mut length = file.seek(SeekFrom::End(0))?;
        while let bytes @ 1.. = tag_bytes(&mut file, length)? {
            length -= bytes;
        }
        file.rewind()?;
        let mut start = Vec::new();
        file.by_ref().take(12).read_to_end(&mut start)?;
        patches.extend(header_patch(&start, length));
        file.rewind()?;
        Ok(Self { file, length, patches })
    }
}

impl Read for Mended {
    fn read(&mut self, buffer: &mut [u8]) -> Result<usize> {
        let start = self.file.stream_position()?;
        let count = self.file.by_ref().take(self.length.saturating_sub(start)).read(buffer)?;
        for Patch { at, bytes } in &self.patches {
            for (at, &byte) in (*at..).zip(bytes).filter(|(at, _)| (start..start + count as u64).contains(at))
            {
                buffer[(at - start) as usize] = byte;
            }
        }
        Ok(count)
    }
}

impl Seek for Mended {
    fn seek(&mut self, to: SeekFrom) -> Result<u64> {
        self.file.seek(match to {
            SeekFrom::End(offset) => SeekFrom::Start(self.length.saturating_add_signed(offset)),
            _ => to,
        })
    }
}

impl MediaSource for Mended {
    fn is_seekable(&self) -> bool {
        true
    }

    fn byte_len(&self) -> Option<u64> {
        Some(self.length)
    }
}
