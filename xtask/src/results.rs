//! Scores the built command with the simulators in `benches/scoring`, which share no code with it.

use crate::build::{self, Purpose};
use crate::shell::{run, target_dir};
use anyhow::Result;
use std::path::PathBuf;
use std::process::Command;

/// Without a folder of SOFA files, the listener is the built-in KEMAR.
pub fn print(heads: Option<PathBuf>) -> Result<()> {
    build::everything(Purpose::Tests)?;
    run(Command::new(crate::shell::test_python()?)
        .arg("benches/scoring/results.py")
        .args(heads)
        .env("CROSSNULL", target_dir().join("release/crossnull"))
        // Each head has a process of its own.
        .env("OPENBLAS_NUM_THREADS", "1"))
}
