//! The application's player, for a command. With no window to show it, whatever stops the sound ends the command.

use crate::audio::control::{AudioControl, Running};
use crate::audio::route::{Purpose, Route};
use crate::audio::service::Service;
use crate::session::Session;
use anyhow::{Result, anyhow, bail, ensure};
use crossnull_engine::engine::Channels;
use crossnull_engine::limits::MOST_OUTPUTS;
use crossnull_engine::scene::Scene;
use crossnull_engine::threads::lock;
use std::sync::Arc;
use std::sync::atomic::AtomicBool;
use std::time::{Duration, Instant};

/// A sound card that keeps asking to be opened again is given up after this long.
const PATIENCE: Duration = Duration::from_secs(30);

/// A session that plays for as long as it is attended. Dropping it fades out and closes the sound card.
pub struct Playback {
    pub session: Arc<Session>,
    pub control: Arc<AudioControl>,
    service: Service,
    outputs: usize,
    /// The first file that could not be played. Those after it still are.
    pub file_problem: Option<String>,
}

impl Playback {
    /// Opens the tracker's port, if the scene has one. The sound card is opened when it is first attended.
    pub fn new(scene: Scene, route: Route) -> Result<Self> {
        let outputs = scene.setup.outputs().width().min(MOST_OUTPUTS);
        let channels = Channels { inputs: scene.setup.input.content.channels(), outputs };
        let session = Arc::new(Session::for_command(scene));
        session.tracking.traffic().transpose().map_err(|problem| anyhow!(problem))?;
        let wants_microphones = AtomicBool::new(route.microphones.is_some());
        let control =
            Arc::new(AudioControl { route: route.into(), wants_microphones, ..AudioControl::default() });
        let service = Service::new(session.clone(), control.clone(), Purpose { channels, has_input: false });
        Ok(Self { session, control, service, outputs, file_problem: None })
    }

    /// Looks after the sound for about a tick, and says on standard error what has changed.
    pub fn attend(&mut self) -> Result<Running> {
        let start = Instant::now();
        let running = loop {
            self.service.step();
            let state = lock(&self.control.state).clone();
            if let Some(problem) = state.problem {
                bail!(problem);
            }
            self.file_problem = self.file_problem.take().or(state.file_problem);
            if let Some(running) = state.running {
                break running;
            }
            ensure!(start.elapsed() < PATIENCE, "the sound card's settings keep changing");
        };
        ensure!(
            running.outputs >= self.outputs,
            "the output has {} channels, but the setup's loudspeakers need {}",
            running.outputs,
            self.outputs
        );
        if let Some(failure) = self.session.shared.problems.failure() {
            bail!(failure);
        }
        // The last file's problem is the command's own error, and must not be told twice.
        if lock(&self.control.playlist).current().is_none() {
            lock(&self.control.state).file_problem = None;
        }
        self.service.tell_changes();
        Ok(running)
    }

    /// Attends to it for this long.
    pub fn attend_for(&mut self, time_s: f64) -> Result<()> {
        let start = Instant::now();
        while start.elapsed().as_secs_f64() < time_s {
            self.attend()?;
        }
        Ok(())
    }
}
