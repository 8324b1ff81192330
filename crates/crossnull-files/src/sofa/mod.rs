//! SOFA (AES69) files.

mod head;
#[cfg(test)]
mod tests;
mod variables;

use super::{MEBIBYTE, about, read_limited};
use anyhow::{Result, anyhow, bail, ensure};
use crossnull_engine::acoustics::hrtf::Measurements;
use crossnull_engine::geometry::Point;
use hdf5_reader::Hdf5File;
use std::path::Path;

const USUAL_DISTANCE_M: f64 = 1.4;

/// The responses of a file in any convention, with positions on the listener's axes.
pub struct SofaFile {
    pub rate_hz: f64,
    /// `[measurement][emitter]`
    pub sources_m: Vec<Point>,
    /// The loudspeakers in each measurement.
    pub emitters: usize,
    /// `[source][ear][tap]`
    pub responses: Vec<f64>,
    /// `[source][ear]`
    pub delays_samples: Vec<f64>,
}

pub fn is_sofa(start: &[u8]) -> bool {
    start.starts_with(b"\x89HDF")
}

impl SofaFile {
    pub fn read(path: &Path) -> Result<Self> {
        about(path, || Self::parse(read_limited(path, 1024 * MEBIBYTE)?))
    }

    pub fn parse(bytes: Vec<u8>) -> Result<Self> {
        ensure!(is_sofa(&bytes), "it is not a SOFA file: it does not start as HDF5 does");
        let file = std::panic::catch_unwind(|| {
            variables::read(
                &Hdf5File::from_vec(bytes)
                    .map_err(|error| anyhow!("the file is damaged or cut short ({error})"))?,
            )
        });
        file.unwrap_or_else(|_| bail!("the file is damaged"))
    }

    pub fn taps(&self) -> usize {
        self.responses.len() / (2 * self.sources_m.len())
    }

    /// Channel = source * 2 + ear.
    pub fn response(&self, channel: usize) -> &[f64] {
        &self.responses[channel * self.taps()..][..self.taps()]
    }
}

/// The file as a head, heard from all round.
pub fn read(path: &Path) -> Result<Measurements> {
    let file = SofaFile::read(path)?;
    about(path, || file.measurements())
}
