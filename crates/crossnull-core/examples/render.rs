//! Renders a file: `cargo run --release -p crossnull-core --example render -- IN OUT.wav [SETUP.toml]`

use crossnull_core::{Error, Setup, render_file};
use std::path::PathBuf;
use std::process::ExitCode;

fn main() -> ExitCode {
    let paths: Vec<PathBuf> = std::env::args_os().skip(1).map(PathBuf::from).collect();
    let [input, output, setup @ ..] = &paths[..] else {
        eprintln!("Usage: render IN OUT.wav [SETUP.toml]");
        return ExitCode::from(2);
    };
    let render = || -> Result<(), Error> {
        let setup = setup.first().map_or(Ok(Setup::default()), Setup::load)?;
        let rendered = render_file(&setup, input, output, None)?;
        println!(
            "Wrote {} feeds; the limiter took off up to {:.1} dB",
            setup.loudspeakers(),
            rendered.limited_db.abs()
        );
        Ok(())
    };
    match render() {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error}");
            ExitCode::FAILURE
        }
    }
}
