//! The camera tracker and its face models.

use crate::files::remove;
use crate::shell::{cargo, python, run, target_dir};
use anyhow::Result;
use std::path::{Path, PathBuf};
use std::process::Command;

const CONVERTER: &str = "crates/crossnull-camera/models/convert.py";
const REQUIREMENTS: &str = "crates/crossnull-camera/models/requirements.txt";

pub fn fetch_models() -> Result<()> {
    let models = target_dir().join("models");
    let modified = |path: &Path| path.metadata().and_then(|file| file.modified()).ok();
    // The notice is written last.
    if modified(&models.join("NOTICE")) < modified(Path::new(CONVERTER)) {
        run(Command::new(python("venv-models", REQUIREMENTS)?).arg(CONVERTER).arg(models))?;
    }
    Ok(())
}

pub fn build() -> Result<()> {
    fetch_models()?;
    run(&mut cargo(&["build", "--release", "--locked", "--package", "crossnull-camera"]))
}

/// A head that sways for this many frames, and then leans.
pub fn film(frames: u32) -> Result<PathBuf> {
    let film = target_dir().join("film.y4m");
    run(Command::new(crate::shell::test_python()?)
        .arg("tests/hosts/film.py")
        .arg(&film)
        .arg(frames.to_string()))?;
    Ok(film)
}

/// Times the frames of a film.
pub fn bench() -> Result<()> {
    build()?;
    let film = film(90)?;
    let program = target_dir().join("release/crossnull-camera");
    let outcome = crate::shell::output(Command::new(program).args(["--print", "--video"]).arg(&film));
    remove(&film)?;
    outcome.map(drop)
}
