//! BruteFIR, from file to file. Its start-up is taken out by timing a short run and a long one.

use super::{Case, Contender, INPUTS, read_floats, write_floats};
use crate::measure::{BLOCK, cpu_s};
use anyhow::{Context, Result};
use crossnull_engine::dsp::Planar;
use std::fmt::Write;
use std::path::{Path, PathBuf};
use std::process::{Command, Stdio};

const REPEATS: usize = 4;

pub struct BruteFir {
    folder: PathBuf,
}

impl BruteFir {
    pub(super) fn new(case: &Case, folder: &Path) -> Result<Self> {
        let names = |count: usize| (0..count).map(|index| index.to_string()).collect::<Vec<_>>().join(", ");
        let port = |file: &str, count: usize| {
            format!(
                "{} {{ device: \"file\" {{ path: \"{file}\"; }}; sample: \"FLOAT_LE\"; channels: {count}; }};",
                names(count)
            )
        };
        for (run, repeats, output) in [("short", 1, "output"), ("long", 1 + REPEATS, "/dev/null")] {
            write_floats(folder.join(run), &case.signal.interleaved().repeat(repeats))?;
            let mut config = format!(
                "sampling_rate: 48000; filter_length: {BLOCK}, {}; show_progress: false; overflow_warnings: false; lock_memory: false;\n\
                 modules_path: \"/usr/lib/brutefir\"; convolver_config: \"wisdom\";\ninput {}\noutput {}\n",
                case.taps.frames() / BLOCK,
                port(run, INPUTS),
                port(output, case.outputs)
            );
            for (path, taps) in case.taps.iter().enumerate() {
                write_floats(folder.join(path.to_string()), taps)?;
                let from = path / case.outputs;
                let to = path % case.outputs;
                writeln!(config, "coeff {path} {{ filename: \"{path}\"; format: \"FLOAT_LE\"; }};")?;
                writeln!(
                    config,
                    "filter {path} {{ from_inputs: {from}; to_outputs: {to}; coeff: {path}; process: 0; }};"
                )?;
            }
            std::fs::write(folder.join(format!("{run}.conf")), config)?;
        }
        let brutefir = Self { folder: folder.into() };
        brutefir.cpu_s("short.conf")?;
        Ok(brutefir)
    }

    fn cpu_s(&self, config: &str) -> Result<f64> {
        // It leaves its worker processes behind; adopting them brings their time into the count.
        #[cfg(target_os = "linux")]
        // SAFETY: the call takes no pointers.
        unsafe {
            libc::prctl(libc::PR_SET_CHILD_SUBREAPER, 1)
        };
        let start_s = cpu_s(libc::RUSAGE_CHILDREN);
        let mut command = Command::new("brutefir");
        command.args(["-nodefault", "-quiet", config]).current_dir(&self.folder).stderr(Stdio::null());
        command.status().context("BruteFIR is not installed")?;
        // SAFETY: a null status pointer is allowed.
        while unsafe { libc::wait(std::ptr::null_mut()) } > 0 {}
        Ok(cpu_s(libc::RUSAGE_CHILDREN) - start_s)
    }
}

impl Contender for BruteFir {
    fn name(&self) -> String {
        "BruteFIR".into()
    }

    fn run(&self, case: &Case) -> Result<(Planar, f64)> {
        let extra_s = self.cpu_s("long.conf")? - self.cpu_s("short.conf")?;
        let output = Planar::from_interleaved(&read_floats(self.folder.join("output"))?, case.outputs);
        Ok((output, 1e9 * extra_s / (REPEATS * case.signal.frames() / BLOCK) as f64))
    }
}
