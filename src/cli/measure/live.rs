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
    /// Sway for a minute while a tracker follows your head, so that the measurement holds as you move
    #[arg(long, conflicts_with_all = ["check", "at", "motion"])]
    sway: bool,
    /// Find how far the tracker's origin has moved since the sway in OUT.wav, and correct that file
    #[arg(long, conflicts_with_all = ["check", "sway", "add", "at", "motion"])]
    seat: bool,
    /// The tracker's UDP port, for --sway and --seat. Without it: the setup's
    #[arg(long, value_name = "N")]
    port: Option<u16>,
    /// The time that you have to get into place
    #[arg(long, value_name = "S", default_value_t = 3)]
    wait: u8,
    #[command(flatten)]
    level: super::Level,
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
        use super::live_sway::LiveTracker;
        use crate::audio::connection::Connection;
        use crate::audio::route::{DEFAULT_DEVICE, Purpose};
        use anyhow::{Context, bail, ensure};
        use crossnull_engine::engine::Channels;
        use crossnull_engine::measure::recording::{Ears, Recording};
        use crossnull_engine::measure::{check, extract::extract, played::Played, sweep::Sweep};
        use crossnull_files::output_file::OutputFile;
        use crossnull_files::{about, head_file};

        let setup = take.setup.bare()?;
        let speakers = setup.speakers.clone();
        // What would fail afterwards fails now.
        if let Some(output) = output {
            take.protect(output, std::iter::empty())?;
            about(output, || OutputFile::create(output))?;
            let earlier = (take.add || self.seat).then(|| head_file::read(output)).transpose()?;
            let has_sway = earlier.is_some_and(|(head, _)| head.sway.is_some());
            ensure!(has_sway || !self.seat, "{} has no sway, which finding the seat needs", output.display());
        }
        let level_db = self.level.level_db;
        self.sway.then(|| take.check_for_a_sway()).transpose()?;
        let tracker =
            (self.sway || self.seat).then(|| LiveTracker::open(&setup, self.port, level_db)).transpose()?;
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
        if let Some((tracker, output)) = tracker.zip(output) {
            let record = |signal: &_, ears: Ears, manner: &str| {
                self.record(&mut connection, signal, running.rate_hz, ears, manner)
            };
            return if self.seat {
                tracker.find_seat(record, rate_hz, take, output)
            } else {
                tracker.sway(record, rate_hz, self.one_microphone, take, output)
            };
        }
        let (sweep, signal) = if self.check {
            (
                Sweep::checking(speakers.stereo_pair(), rate_hz),
                crossnull_engine::analysis::check_signal::feeds(&take.setup.load()?, rate_hz, level_db)?,
            )
        } else {
            let sweep = Sweep::measuring(speakers.channels(), rate_hz).at_level(level_db);
            (sweep, sweep.feeds(&speakers))
        };
        let mut record = |ears: Ears| {
            let audio =
                self.record(&mut connection, &signal, running.rate_hz, ears, "Face ahead and keep still")?;
            extract(&Played::of(sweep, &speakers), &Recording::new(&audio, ears, &[])?)
        };
        let heard = if self.one_microphone {
            record(Ears::Left)?.joined(record(Ears::Right)?)?
        } else {
            record(Ears::Both)?
        };
        match output {
            Some(output) => take.save(output, heard),
            None => check::check(&heard).map(super::say_checked),
        }
    }

    /// `manner` tells the listener what to do meanwhile.
    fn record(
        &self,
        connection: &mut crate::audio::connection::Connection,
        signal: &crossnull_engine::dsp::planar::Planar,
        rate_hz: u32,
        ears: crossnull_engine::measure::recording::Ears,
        manner: &str,
    ) -> Result<crossnull_engine::acoustics::responses::Responses> {
        let which =
            if self.seat { "one ear".into() } else { format!("the {} ear", ears.names().join(" and ")) };
        if self.one_microphone {
            let verb = if self.sway { "fix" } else { "rest" };
            eprintln!("Press Enter, then {verb} the microphone at {which}, never in the canal.");
            std::io::stdin().read_line(&mut String::new())?;
        }
        eprintln!("Recording {which} in {} s. {manner}.", self.wait);
        let start = std::time::Instant::now();
        while start.elapsed().as_secs() < self.wait.into() {
            connection.attend()?;
        }
        super::with_bar(|progress| {
            crate::audio::recorder::play_and_record(connection, signal, rate_hz, |done| _ = progress(done))
        })
    }
}
