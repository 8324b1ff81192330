//! zita-convolver, in a process of its own since it is under the GPL.

use super::{Case, Contender, INPUTS, read_floats, write_floats};
use anyhow::{Context, Result, ensure};
use crossnull_engine::dsp::Planar;
use std::path::{Path, PathBuf};
use std::process::Command;

#[derive(Clone)]
pub struct Zita {
    folder: PathBuf,
    longest_partition: usize,
    /// Tells it how full the matrix is, which steers its partitioning.
    density: f32,
    vector_mode: bool,
}

impl Zita {
    /// Builds the driver and keeps the fastest of the library's partitionings and modes.
    pub(super) fn tuned(case: &Case, folder: &Path) -> Result<Self> {
        std::fs::write(folder.join("zita.cpp"), include_str!("zita.cpp"))?;
        let flags = ["-O2", "zita.cpp", "-o", "zita", "-lzita-convolver", "-lfftw3f", "-lpthread"];
        let built = Command::new("c++").args(flags).current_dir(folder).output();
        ensure!(
            built.is_ok_and(|built| built.status.success()),
            "zita-convolver needs g++ and libzita-convolver-dev"
        );
        for (name, audio) in [("taps", &case.taps), ("signal", &case.signal)] {
            write_floats(folder.join(name), &audio.iter().collect::<Vec<_>>().concat())?;
        }

        let mut timed = Vec::new();
        for longest_partition in
            (7..=13).map(|power| 1 << power).filter(|&size| (2..=32).contains(&(case.taps.frames() / size)))
        {
            for (density, vector_mode) in [(1.0, true), (1.0, false), (0.1, true), (0.1, false)] {
                let zita = Self { folder: folder.into(), longest_partition, density, vector_mode };
                timed.push((zita.run(case)?.1.min(zita.run(case)?.1), zita));
            }
        }
        Ok(timed.into_iter().min_by(|a, b| a.0.total_cmp(&b.0)).context("no partitioning fits")?.1)
    }
}

impl Contender for Zita {
    fn name(&self) -> String {
        format!("zita-convolver (partitions up to {})", self.longest_partition)
    }

    fn run(&self, case: &Case) -> Result<(Planar, f64)> {
        let sizes =
            [INPUTS, case.outputs, case.taps.frames(), self.longest_partition].map(|size| size.to_string());
        let run = Command::new(self.folder.join("zita"))
            .args(["taps", "signal", "output"])
            .args(sizes)
            .args([
                self.density.to_string(),
                u8::from(self.vector_mode).to_string(),
                case.timed_blocks().to_string(),
            ])
            .current_dir(&self.folder)
            .output()?;
        ensure!(run.status.success(), "{} failed ({})", self.name(), run.status);
        let output = read_floats(self.folder.join("output"))?;
        let channels: Vec<_> = output.chunks(case.signal.frames()).collect();
        Ok((Planar::from_channels(&channels), String::from_utf8(run.stdout)?.trim().parse()?))
    }
}
