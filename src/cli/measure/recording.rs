//! A measurement that plays, records and tracks by itself, with the application's player.

use super::arguments::{TakeArguments, chosen_signal};
use super::live::LiveArguments;
use super::taking::{Taking, with_bar};
use crate::audio::route::DEFAULT_DEVICE;
use crate::cli::playback::Playback;
use anyhow::{Result, bail, ensure};
use crossnull_engine::engine::{MeasuringState, Recorded};
use crossnull_engine::geometry::Origin;
use crossnull_engine::measure::{Capture, Ears, Finding, Signal, Task, TestSignal};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Content, Setup, Tracker};
use std::path::Path;
use std::sync::mpsc::Receiver;
use std::time::{Duration, Instant};

/// For the tracker's first position, and for the signal to start.
const PATIENCE: Duration = Duration::from_secs(5);
/// The engine must see the Measure switch off before it starts a signal.
const LEAST_WAIT_S: f64 = 0.2;

impl LiveArguments {
    /// Without an `output`, it is a check.
    pub fn run(self, output: Option<&Path>, take: &TakeArguments) -> Result<()> {
        let goal = take.goal(chosen_signal([self.check, self.sway, self.seat]));
        let task = Task {
            goal,
            one_microphone: self.one_microphone,
            level_db: self.level.level_db,
            ..Task::default()
        };
        let mut taking = Taking::start(take, task, output, &[])?;
        let mut route = self.audio.route()?;
        route.microphones = self.input_device.clone().or(route.microphones).or(Some(DEFAULT_DEVICE.into()));
        let mut playback = Playback::new(self.scene(take, &taking.setup)?, route)?;
        let shared = playback.session.shared.clone();
        shared.measuring.set_task(task);
        let recordings = shared.measuring.divert();
        let start = Instant::now();
        while self.is_tracked() && shared.tracker_mailbox().origin() == Origin::Untracked {
            ensure!(
                start.elapsed() < PATIENCE,
                "no position is arriving on UDP port {}; start crossnull-camera, or another tracker that gives position",
                playback.session.tracking.settings().port
            );
            std::thread::sleep(PATIENCE / 100);
        }
        if let Some(notice) = playback.attend()?.notice {
            bail!(notice);
        }
        loop {
            self.prompt(goal.signal(), taking.procedure.next_ears())?;
            playback.attend_for(LEAST_WAIT_S.max(self.wait.into()))?;
            let Recorded { audio, tracked } = record(&mut playback, &recordings)?;
            let tracked = if self.is_tracked() { tracked } else { taking.tracked(take.motion.as_ref())? };
            let speakers = &taking.setup.fed_speakers();
            let signal = TestSignal::of(task.sweep(speakers, audio.rate_hz), speakers);
            let outcome = taking.take(Capture { tracked, ..Capture::new(&signal, &audio) })?;
            if outcome.finding != Finding::LeftEar {
                return taking.finish(outcome);
            }
        }
    }

    fn is_tracked(&self) -> bool {
        self.sway || self.seat
    }

    /// Only a check plays through the filter. Other signals need the loudspeakers' corrections and the seat alone.
    fn scene(&self, take: &TakeArguments, typed: &Setup) -> Result<Scene> {
        let mut scene = if self.check { take.setup.load()? } else { Scene::default() };
        scene.data.target = None;
        let setup = &mut scene.setup;
        setup.input.content = Content::Binaural;
        setup.speakers = typed.speakers.clone();
        setup.subwoofer = typed.subwoofer.clone();
        setup.place(typed.placement());
        let port = self.port.unwrap_or(typed.tracker.port);
        setup.tracker = Tracker { enabled: self.is_tracked(), port, ..typed.tracker.clone() };
        Ok(scene)
    }

    /// Tells the listener what to do. With one microphone, it waits until they are ready.
    fn prompt(&self, signal: Signal, ears: Ears) -> Result<()> {
        let which = if ears == Ears::Either {
            "one ear".into()
        } else {
            format!("the {} ear", ears.names().join(" and "))
        };
        if self.one_microphone {
            let verb = if self.is_tracked() { "fix" } else { "rest" };
            eprintln!("Press Enter, then {verb} the microphone at {which}, never in the canal.");
            std::io::stdin().read_line(&mut String::new())?;
        }
        let manner = match signal {
            Signal::Sway | Signal::Seat => {
                "Keep moving slowly: lean 14 cm left, right, forwards and back, and turn 15° each way, all at different paces"
            }
            Signal::Sweeps | Signal::Check => "Face ahead and keep still",
        };
        eprintln!("Recording {which} in {} s. {manner}.", self.wait);
        Ok(())
    }
}

/// Plays the task's signal once.
fn record(playback: &mut Playback, recordings: &Receiver<Recorded>) -> Result<Recorded> {
    let session = playback.session.clone();
    session.shared.show_measuring(MeasuringState::Idle);
    session.params.switch_measure(true);
    let mut last_news = Instant::now();
    let recorded = with_bar(|progress| {
        loop {
            playback.attend()?;
            if let Ok(recorded) = recordings.try_recv() {
                return Ok(recorded);
            }
            match session.shared.microphone_status().measuring {
                MeasuringState::Failed(reason) => bail!(reason),
                MeasuringState::Sweeping { done } => {
                    last_news = Instant::now();
                    progress(done)?;
                }
                // A new engine does not take up a signal that the last one began.
                _ => ensure!(
                    last_news.elapsed() < PATIENCE,
                    "the sound card's settings changed during the signal; try again"
                ),
            }
        }
    });
    session.params.switch_measure(false);
    recorded
}
