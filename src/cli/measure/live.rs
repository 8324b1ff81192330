//! A measurement that plays and records by itself.

use super::TakeArguments;
use crate::cli::devices::AudioArguments;
use anyhow::Result;
use clap::Args;
use std::path::Path;

/// How it is recorded.
#[derive(Args)]
pub struct LiveArguments {
    /// Hold one microphone at each ear in turn. Without it, a pair is on the input's first two channels
    #[arg(long)]
    one_microphone: bool,
    /// Write nothing, but play through the setup's filter and print the separation that is heard
    #[arg(long, conflicts_with_all = ["output", "add", "at", "motion"])]
    check: bool,
    /// The time that you have to get into place
    #[arg(long, value_name = "S", default_value_t = 3)]
    wait: u8,
    #[command(flatten)]
    audio: AudioArguments,
    /// Where the microphones are
    #[arg(long, value_name = "NAME", alias = "microphone-device")]
    input_device: Option<String>,
}

#[cfg(not(feature = "standalone"))]
impl LiveArguments {
    pub fn run(self, _: Option<&Path>, _: &TakeArguments) -> Result<()> {
        crate::cli::devices::not_built()
    }
}

#[cfg(feature = "standalone")]
impl LiveArguments {
    /// Without an `output`, it is a check.
    pub fn run(self, output: Option<&Path>, take: &TakeArguments) -> Result<()> {
        use crate::audio::connection::{Connection, Purpose};
        use crate::audio::recorder::play_and_record;
        use crate::audio::route::DEFAULT_DEVICE;
        use anyhow::{Context, bail, ensure};
        use crossnull_core::engine::Channels;
        use crossnull_core::formats::output_file::OutputFile;
        use crossnull_core::formats::{about, head_file};
        use crossnull_core::measure::recording::{Ears, Recording};
        use crossnull_core::measure::{check, extract::extract, played::Played, sweep::Sweep};
        use indicatif::{ProgressBar, ProgressFinish};

        let speakers = take.setup.bare()?.speakers;
        // What would fail afterwards fails now.
        if let Some(output) = output {
            take.protect(output, std::iter::empty())?;
            about(output, || OutputFile::create(output))?;
            take.add.then(|| head_file::read(output)).transpose()?;
        }
        let mut route = self.audio.route()?;
        route.microphones = self.input_device.clone().or(route.microphones).or(Some(DEFAULT_DEVICE.into()));
        let channels = Channels { inputs: 2, outputs: speakers.channels() };
        let mut connection = Connection::open(&route, Purpose { channels, has_input: false })?;
        let running = connection.attend()?.context("the sound card's settings changed; try again")?;
        if let Some(notice) = running.notice {
            bail!(notice);
        }
        ensure!(
            running.outputs >= channels.outputs,
            "the output has {} channels, but the setup has {} loudspeakers",
            running.outputs,
            channels.outputs
        );
        eprintln!("Measuring through {}", running.describe());

        let rate_hz = f64::from(running.rate_hz);
        let (sweep, signal) = if self.check {
            (Sweep::checking(speakers.stereo_pair(), rate_hz), check::signal(&take.setup.load()?, rate_hz)?)
        } else {
            let sweep = Sweep::measuring(speakers.channels(), rate_hz);
            (sweep, sweep.feeds(&speakers))
        };
        let mut record = |ears: Ears| {
            self.get_ready(&ears.names().join(" and "), &mut connection)?;
            let bar = ProgressBar::new(100).with_finish(ProgressFinish::AndClear);
            let audio = play_and_record(&mut connection, &signal, running.rate_hz, |done| {
                bar.set_position((100.0 * done) as u64)
            })?;
            extract(&Played::of(sweep, &speakers), &Recording::new(&audio, ears, &[])?)
        };
        let heard = if self.one_microphone {
            record(Ears::Left)?.joined(record(Ears::Right)?)?
        } else {
            record(Ears::Both)?
        };
        match output {
            Some(output) => take.save(output, heard, !self.one_microphone),
            None => check::check(&heard).map(super::say_checked),
        }
    }

    fn get_ready(&self, sides: &str, connection: &mut crate::audio::connection::Connection) -> Result<()> {
        if self.one_microphone {
            eprintln!("Press Enter, then rest the microphone at your {sides} ear, never in the canal.");
            std::io::stdin().read_line(&mut String::new())?;
        }
        eprintln!("Recording the {sides} ear in {} s. Face ahead and keep still.", self.wait);
        let start = std::time::Instant::now();
        while start.elapsed().as_secs() < self.wait.into() {
            connection.attend()?;
        }
        Ok(())
    }
}
