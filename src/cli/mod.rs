//! The command line.

mod demo;
mod devices;
mod export;
mod measure;
mod play;
#[cfg(feature = "standalone")]
mod playback;
mod render;
mod report;
mod reproduce;
mod simulate;
mod standalone;
mod track;

use crate::user_folder::UserFolder;
use anyhow::Result;
use clap::{Args, CommandFactory, Parser, Subcommand};
use crossnull_engine::design::target::flat_gain_db;
use crossnull_engine::scene::Scene;
use crossnull_engine::scene::notices::{loudness_warning, notices};
use crossnull_engine::setup::Setup;
use crossnull_engine::threads::guarded;
use crossnull_files::{scene_files, scratch, setup_file};
use std::path::{Path, PathBuf};
use std::process::ExitCode;

/// The status that a shell gives a program after Ctrl-C.
const INTERRUPTED: i32 = 130;

/// The error of a command that needs a sound card, in a build that has no way to one.
#[cfg(not(feature = "standalone"))]
const NOT_BUILT: &str =
    "this build cannot use a sound card; build it with `cargo build --release --features standalone`";

/// Binaural sound over loudspeakers: each ear hears only its own channel.
#[derive(Parser)]
#[command(name = "crossnull", version)]
struct Arguments {
    #[command(subcommand)]
    command: Command,
}

#[derive(Subcommand)]
enum Command {
    Demo(demo::Demo),
    Play(play::Play),
    Render(render::Render),
    Export(export::Export),
    Report(report::Report),
    Measure(Box<measure::Measure>),
    Track(track::Track),
    Standalone(standalone::Standalone),
    Devices(devices::ListDevices),
    Simulate(simulate::Simulate),
    Reproduce(reproduce::Reproduce),
    /// Print a completion script for your shell
    #[command(
        after_help = "Example:\n  crossnull completions bash > ~/.local/share/bash-completion/completions/crossnull"
    )]
    Completions {
        shell: clap_complete::Shell,
    },
}

/// The `--setup` and `--profile` options.
#[derive(Args)]
struct SetupArgument {
    /// Loudspeakers, head and filter settings (TOML). Without it: a pair at ±30°, 1.4 m away
    #[arg(long, value_name = "FILE")]
    setup: Option<PathBuf>,
    /// One of your profiles, as saved in the editor, in place of a setup file
    #[arg(long, value_name = "NAME", conflicts_with = "setup")]
    profile: Option<String>,
}

/// The `--track` and `--layout` options.
#[derive(Args)]
struct TrackArgument {
    /// Which of the file's audio tracks, from 1. Without it: the default one
    #[arg(long, value_name = "N", value_parser = clap::value_parser!(u16).range(1..))]
    track: Option<u16>,
    /// What its channels are, whatever it says: such as 5.1, 5.1-film, 7.1, 7.1.4, quad, ambix or fuma, or FL,FC,FR,SL,SR,LFE
    #[arg(long, value_name = "LAYOUT", allow_hyphen_values = true)]
    layout: Option<String>,
}

impl TrackArgument {
    fn index(&self) -> Option<usize> {
        self.track.map(|number| usize::from(number) - 1)
    }
}

impl SetupArgument {
    fn is_given(&self) -> bool {
        self.setup.is_some() || self.profile.is_some()
    }

    /// The setup alone: the head file that it names may be the one about to be made.
    fn bare(&self) -> Result<Setup> {
        self.warn_if_blank();
        match &self.setup {
            Some(path) => setup_file::read(path),
            None => Ok(self.profile()?.setup),
        }
    }

    fn profile(&self) -> Result<Scene> {
        self.profile.as_ref().map_or(Ok(Scene::default()), |name| UserFolder::usual().profile(name))
    }

    fn warn_if_blank(&self) {
        if let Some(warning) = self.setup.as_deref().and_then(setup_file::warning_if_blank) {
            eprintln!("warning: {warning}");
        }
    }

    fn load(&self) -> Result<Scene> {
        self.warn_if_blank();
        let scene = self.setup.as_deref().map_or_else(|| self.profile(), scene_files::read)?;
        for notice in notices(&scene).iter() {
            eprintln!("note: {notice}");
        }
        // Whatever stops a design is reported by the command itself.
        let gain_db = scene.spec(48_000.0).and_then(|spec| flat_gain_db(&spec)).unwrap_or(0.0);
        if let Some(warning) = loudness_warning(gain_db, scene.setup.output.gain_db) {
            eprintln!("note: {warning} `gain_db = {:.0}` under [output] matches it.", -gain_db);
        }
        Ok(scene)
    }

    /// The setup file or the profile, and every file that it names. No output may replace one of them.
    fn files(&self, setup: &Setup) -> Vec<PathBuf> {
        let profile = self.profile.as_ref().and_then(|name| UserFolder::usual().profile_path(name).ok());
        self.setup.clone().into_iter().chain(profile).chain(setup.files().map(Path::to_path_buf)).collect()
    }
}

/// Like `println!`, but a closed pipe is no reason to panic.
macro_rules! say {
    ($($arguments:tt)*) => {{
        let _ = std::io::Write::write_fmt(&mut std::io::stdout(), format_args!("{}\n", format_args!($($arguments)*)));
    }};
}
use say;

/// Runs the command line on this process's arguments: 0 on success, 1 on failure, 2 for a wrong call.
pub fn run() -> ExitCode {
    match execute(Arguments::parse().command) {
        Ok(()) => ExitCode::SUCCESS,
        Err(error) => {
            eprintln!("error: {error:#}");
            ExitCode::FAILURE
        }
    }
}

/// Runs `crossnull standalone` on this process's arguments. There may be no terminal, so an error gets a dialog.
#[cfg(feature = "standalone")]
pub fn run_application() -> ExitCode {
    let words = ["crossnull".into(), "standalone".into()].into_iter().chain(std::env::args_os().skip(1));
    let Err(error) = execute(Arguments::parse_from(words).command) else { return ExitCode::SUCCESS };
    crate::terminal::tell(&format!("error: {error:#}"));
    rfd::MessageDialog::new().set_title("Crossnull").set_description(format!("{error:#}")).show();
    ExitCode::FAILURE
}

/// Removes unfinished files when Ctrl-C or the system ends the command.
fn clean_up_on_signals() {
    // SAFETY: no handler of ours is involved, and no other thread is running yet.
    #[cfg(unix)]
    let ignore_hang_up = || unsafe { libc::signal(libc::SIGHUP, libc::SIG_IGN) };
    #[cfg(unix)]
    let is_under_nohup = ignore_hang_up() == libc::SIG_IGN;
    // Without a handler the files are only left behind.
    let _ = ctrlc::set_handler(|| {
        scratch::remove_unfinished();
        std::process::exit(INTERRUPTED)
    });
    #[cfg(unix)]
    if is_under_nohup {
        ignore_hang_up();
    }
}

fn execute(command: Command) -> Result<()> {
    crossnull_core::allow_ffmpeg();
    if matches!(command, Command::Render(_) | Command::Play(_)) {
        clean_up_on_signals();
    }
    guarded("the command", || match command {
        #[cfg(feature = "standalone")]
        Command::Play(play) => play.run(),
        #[cfg(feature = "standalone")]
        Command::Devices(devices) => devices.run(),
        #[cfg(feature = "standalone")]
        Command::Standalone(standalone) => standalone.run(),
        #[cfg(not(feature = "standalone"))]
        Command::Play(_) | Command::Devices(_) | Command::Standalone(_) => anyhow::bail!(NOT_BUILT),
        Command::Demo(demo) => demo.run(),
        Command::Render(render) => render.run(),
        Command::Export(export) => export.run(),
        Command::Report(report) => report.run(),
        Command::Measure(measure) => measure.run(),
        Command::Simulate(simulate) => simulate.run(),
        Command::Track(track) => track.run(),
        Command::Reproduce(reproduce) => reproduce.run(),
        Command::Completions { shell } => {
            let mut script = Vec::new();
            clap_complete::generate(shell, &mut Arguments::command(), "crossnull", &mut script);
            say!("{}", String::from_utf8_lossy(&script));
            Ok(())
        }
    })
}
