//! The project's own build commands: `cargo xtask <task>`.

mod build;
mod camera;
mod cross;
mod dist;
mod files;
mod install;
mod manual;
mod notices;
mod programs;
mod results;
mod screenshot;
mod shell;
mod test;
mod test_search;

use anyhow::Result;

const USAGE: &str = "Usage: cargo xtask <task>

  bundle crossnull --release   Build target/bundled/Crossnull.clap and Crossnull.vst3
  camera                       Build the camera tracker, and fetch its face models (npm, Python)
  install                      Build these and the standalone, and copy them to your plugin and data folders
  test                         Build them and run every test
  test FILTER                  Build and run only the Rust and Python tests whose names contain FILTER
  dist                         Make the release archive in target/dist
  cross windows|arm            Build, test under Wine or QEMU, and make that system's archive
  cross macos                  Type-check for Apple silicon
  soak                         Play an hour of audio through the bundle under random abuse (Linux)
  bench [--json] [PART...]     Measure speed and memory
  results [HEADS_FOLDER]       Recompute the headline tables of docs/results.md (Python)
  screenshot                   Picture every page of the editor (Xvfb, xdotool, ImageMagick)
  predictor                    Train assets/predictor.bin, which predicts a tracked head (Python)
  kemar [FILE.sofa]            Derive assets/kemar.bin from Debian's libmysofa1";

fn main() -> Result<()> {
    let start = std::env::current_dir()?;
    nice_plug_xtask::chdir_workspace_root()?;
    let arguments: Vec<String> = std::env::args().skip(1).collect();
    match arguments.iter().map(String::as_str).collect::<Vec<_>>()[..] {
        ["bundle" | "bundle-universal", ..] => nice_plug_xtask::main(),
        ["camera"] => camera::build(),
        ["bench", "camera"] => camera::bench(),
        ["install"] => install::install(),
        ["test"] => test::test(),
        ["test", filter] => test::matching(filter),
        ["soak"] => test::soak(),
        ["cross", "windows"] => cross::WINDOWS.cross(),
        ["cross", "arm"] => cross::ARM.cross(),
        ["cross", "macos"] => cross::check_macos(),
        ["dist"] => dist::dist(),
        ["bench", ref options @ ..] => shell::run(
            build::select(&mut shell::cargo(&["bench", "--quiet", "--bench", "speed"]))
                .arg("--")
                .args(options),
        ),
        ["screenshot"] => screenshot::screenshot(),
        ["screenshot-here"] => screenshot::on_this_display(),
        ["results", ref folder @ ..] if folder.len() < 2 => {
            results::print(folder.first().map(|folder| start.join(folder)))
        }
        ["predictor"] => shell::run(
            std::process::Command::new(shell::test_python()?)
                .args(["benches/training/train_predictor.py", "crates/crossnull-engine/assets/predictor.bin"])
                .env("PYTHONPATH", "benches/scoring"),
        ),
        ["kemar", ref source @ ..] => shell::run(
            shell::cargo(&[
                "run",
                "--locked",
                "--package",
                "crossnull-files",
                "--example",
                "derive_kemar",
                "--",
            ])
            .args(source),
        ),
        _ => {
            eprintln!("{USAGE}");
            std::process::exit(2)
        }
    }
}
