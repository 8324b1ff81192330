//! WAV output of any length: past 4 GiB the file becomes RF64, which the usual crates do not write.

use crate::output_file::OutputFile;
use crate::{STANDARD_STREAM, about};
use anyhow::{Context, Result, ensure};
use crossnull_engine::dsp::Planar;
use std::io::{IsTerminal, Seek, Write};
use std::path::{Path, PathBuf};

const FLUSH_BYTES: usize = 1 << 18;
/// Of audio files that are not WAV.
const OTHER_EXTENSIONS: [&str; 17] = [
    "aac", "ac3", "aif", "aifc", "aiff", "caf", "flac", "m4a", "mka", "mkv", "mp3", "mp4", "oga", "ogg",
    "opus", "webm", "wv",
];

/// A WAV file's sample format.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Depth {
    Integer16,
    Integer24,
    Float32,
}

/// What a WAV file's header says.
#[derive(Clone, Copy)]
pub struct WavSpec {
    pub channels: usize,
    pub rate_hz: u32,
    pub depth: Depth,
}

impl WavSpec {
    fn sample_bytes(self) -> usize {
        match self.depth {
            Depth::Integer16 => 2,
            Depth::Integer24 => 3,
            Depth::Float32 => 4,
        }
    }

    /// The same length for any amount of data: a `JUNK` chunk holds the place of RF64's `ds64`.
    pub fn header(self, data_bytes: u64) -> Vec<u8> {
        let channels = self.channels as u16;
        let bits = 8 * self.sample_bytes() as u16;
        let frame_bytes = channels * bits / 8;
        let tag: u16 = if self.depth == Depth::Float32 { 3 } else { 1 };
        let extensible = channels > 2;
        let mut format = [if extensible { 0xfffe } else { tag }, channels].map(u16::to_le_bytes).concat();
        format.extend([self.rate_hz, self.rate_hz * u32::from(frame_bytes)].map(u32::to_le_bytes).concat());
        format.extend([frame_bytes, bits, if extensible { 22 } else { 0 }].map(u16::to_le_bytes).concat());
        if extensible {
            // No channel mask: these are not surround channels.
            format.extend([bits, 0, 0, tag].map(u16::to_le_bytes).concat());
            format.extend(b"\0\0\0\0\x10\0\x80\0\0\xaa\0\x38\x9b\x71");
        }

        let riff_bytes = 4 + 36 + 8 + format.len() as u64 + 8 + data_bytes.next_multiple_of(2);
        let large = riff_bytes >= u64::from(u32::MAX);
        let size = |bytes: u64| if large { u32::MAX } else { bytes as u32 }.to_le_bytes();
        let mut sizes =
            if large { [riff_bytes, data_bytes, data_bytes / u64::from(frame_bytes)] } else { [0; 3] }
                .map(u64::to_le_bytes)
                .concat();
        sizes.extend([0; 4]);
        let (riff, first_chunk) = if large { (b"RF64", b"ds64") } else { (b"RIFF", b"JUNK") };
        let format_size = (format.len() as u32).to_le_bytes();
        [
            &riff[..],
            &size(riff_bytes),
            b"WAVE",
            first_chunk,
            &28u32.to_le_bytes(),
            &sizes,
            b"fmt ",
            &format_size,
            &format,
            b"data",
            &size(data_bytes),
        ]
        .concat()
    }
}

/// Writes a WAV file that appears whole or not at all.
pub struct WavWriter {
    path: PathBuf,
    /// None for standard output.
    output: Option<OutputFile>,
    spec: WavSpec,
    pending: Vec<u8>,
    data_bytes: u64,
    dither: fastrand::Rng,
}

impl WavWriter {
    pub fn create(path: &Path, spec: WavSpec) -> Result<Self> {
        check_name(path)?;
        let mut pending = spec.header(0);
        let output = if path == Path::new(STANDARD_STREAM) {
            ensure!(
                !std::io::stdout().is_terminal(),
                "standard output is a terminal; pipe it, or name a file"
            );
            // A stream's sizes are not known, which the largest number says.
            for at in [4, pending.len() - 4] {
                pending[at..at + 4].fill(0xff);
            }
            None
        } else {
            Some(about(path, || OutputFile::create(path))?)
        };
        Ok(Self {
            path: path.into(),
            output,
            spec,
            pending,
            data_bytes: 0,
            dither: fastrand::Rng::with_seed(0),
        })
    }

    /// Interleaved samples. Integers get triangular dither, and clip.
    pub fn write(&mut self, samples: &[f32]) -> Result<()> {
        let width = self.spec.sample_bytes();
        if self.spec.depth == Depth::Float32 {
            self.pending.extend(samples.iter().flat_map(|sample| sample.to_le_bytes()));
        } else {
            let full_scale = f64::from(1u32 << (8 * width - 1));
            for &sample in samples {
                let dithered = f64::from(sample) * full_scale + self.dither.f64() - self.dither.f64();
                self.pending.extend(
                    &(dithered.round().clamp(-full_scale, full_scale - 1.0) as i32).to_le_bytes()[..width],
                );
            }
        }
        self.data_bytes += (samples.len() * width) as u64;
        if self.pending.len() >= FLUSH_BYTES {
            self.flush()?;
        }
        Ok(())
    }

    fn flush(&mut self) -> Result<()> {
        let written = match &mut self.output {
            Some(output) => output.file().write_all(&self.pending),
            None => std::io::stdout().write_all(&self.pending).and_then(|()| std::io::stdout().flush()),
        };
        self.pending.clear();
        about(&self.path, || written.context("cannot write it"))
    }

    /// Only now does a file appear.
    pub fn finish(mut self) -> Result<()> {
        self.pending.extend((self.data_bytes % 2 == 1 && self.output.is_some()).then_some(0));
        self.flush()?;
        let Some(mut output) = self.output else { return Ok(()) };
        about(&self.path, || {
            let file = output.file();
            file.rewind()
                .and_then(|()| file.write_all(&self.spec.header(self.data_bytes)))
                .context("cannot write it")?;
            output.commit()
        })
    }
}

/// Refuses a name that promises another kind of file.
pub fn check_name(path: &Path) -> Result<()> {
    let extension = path.extension().unwrap_or_default().to_string_lossy().to_lowercase();
    ensure!(
        !OTHER_EXTENSIONS.contains(&extension.as_str()),
        "{}: Crossnull writes WAV alone; name the file .wav, and convert it afterwards",
        path.display()
    );
    Ok(())
}

/// A whole 32-bit float file, for audio held in memory.
pub fn float_bytes(audio: &Planar, rate_hz: u32) -> Vec<u8> {
    let spec = WavSpec { channels: audio.channels(), rate_hz, depth: Depth::Float32 };
    let mut bytes = spec.header((4 * audio.channels() * audio.frames()) as u64);
    bytes.extend(audio.interleaved().into_iter().flat_map(f32::to_le_bytes));
    bytes
}

pub fn write(path: &Path, audio: &Planar, rate_hz: f64) -> Result<()> {
    check_name(path)?;
    crate::output_file::write(path, &float_bytes(audio, rate_hz.round() as u32))
}
