//! Keeps a session playing: follows the user's choices, and opens the devices again when they come back.

use super::connection::{Connection, Purpose, TICK, devices};
use super::control::{AudioControl, Running};
use super::file_feed::FileFeed;
use super::player::Player;
use super::route::{Backend, Route, Takeover};
use crate::plugin::parameters::Chosen;
use crate::plugin::session::Session;
use anyhow::{Result, ensure};
use crossnull_core::scene::choices::{Adaptation, Choice, Content, Latency};
use crossnull_core::threads::{guarded, lock};
use std::path::{Path, PathBuf};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const RETRY: Duration = Duration::from_secs(1);
const LISTING: Duration = Duration::from_secs(2);

/// What a [`Player`] is fixed to. A change of any needs a new one.
#[derive(Clone, PartialEq)]
struct MadeFor {
    rate_hz: u32,
    latency: Latency,
    file: Option<(PathBuf, Content)>,
}

/// Lives on one thread, which calls [`Self::step`] over and over.
pub struct Service {
    session: Arc<Session>,
    control: Arc<AudioControl>,
    purpose: Purpose,
    route: Route,
    /// What Auto first chose. A server that restarts must not lose its sound card to another backend.
    settled: Option<Backend>,
    /// Likewise, loudspeakers that sleep must not lose the system's sound to another output.
    takeover: Option<Takeover>,
    connection: Option<Connection>,
    /// Why it plays without its microphones.
    microphone_problem: Option<String>,
    made_for: Option<MadeFor>,
    pub file: Option<(PathBuf, FileFeed)>,
    retry_at: Instant,
    list_at: Instant,
}

impl Service {
    pub fn new(session: Arc<Session>, control: Arc<AudioControl>, purpose: Purpose) -> Self {
        let route = lock(&control.route).clone();
        let now = Instant::now();
        Self {
            session,
            control,
            purpose,
            route,
            settled: None,
            takeover: None,
            connection: None,
            microphone_problem: None,
            made_for: None,
            file: None,
            retry_at: now,
            list_at: now,
        }
    }

    /// Takes about a [`TICK`], and leaves what it found in the control's state.
    pub fn step(&mut self) {
        let route = self.wanted_route();
        if route != self.route {
            self.close();
            self.settled = self.settled.filter(|_| route.backend == self.route.backend);
            let sound = |route: &Route| (route.backend, route.output.clone(), route.system_sound);
            self.takeover.take_if(|_| sound(&route) != sound(&self.route));
            self.route = route;
            self.retry_at = Instant::now();
            self.list_at = Instant::now();
        }
        if self.connection.is_none() && Instant::now() < self.retry_at {
            std::thread::sleep(TICK);
        } else {
            let outcome = guarded("the sound card", || self.play());
            if !matches!(outcome, Ok(Some(_))) {
                self.connection = None;
                self.made_for = None;
                self.retry_at = Instant::now() + if outcome.is_ok() { TICK } else { RETRY };
            }
            let mut state = lock(&self.control.state);
            state.problem = outcome.as_ref().err().map(|error| format!("{error:#}"));
            state.running = outcome.ok().flatten();
        }
        let is_looking =
            self.control.wants_devices.load(Ordering::Relaxed) || self.microphone_problem.is_some();
        if is_looking && Instant::now() >= self.list_at {
            let devices =
                guarded("listing the devices", || devices(&self.settled_route())).unwrap_or_default();
            let before = std::mem::replace(&mut lock(&self.control.state).devices, devices.clone());
            if self.microphone_problem.is_some()
                && devices.inputs.iter().any(|input| !before.inputs.contains(input))
            {
                self.close();
            }
            self.list_at = Instant::now() + LISTING;
        }
    }

    /// On JACK, unused microphones cost nothing, and opening again would undo the user's patching.
    fn wanted_route(&self) -> Route {
        let mut route = lock(&self.control.route).clone();
        let params = &self.session.params;
        let is_listening = params.measure.value() || params.adaptation.chosen() != Adaptation::Off;
        let is_jack = self.settled.unwrap_or(route.backend) == Backend::Jack;
        if !(is_listening || is_jack || self.control.wants_microphones.load(Ordering::Relaxed)) {
            route.microphones = None;
        }
        route
    }

    /// A microphone that is unplugged must not stop the music.
    fn open(&mut self) -> Result<Connection> {
        let route = self.settled_route();
        self.microphone_problem = None;
        Connection::open(&route, self.purpose).or_else(|error| {
            if route.microphones.is_none() {
                return Err(error);
            }
            let connection = Connection::open(&Route { microphones: None, ..route }, self.purpose)?;
            self.microphone_problem = Some(format!("{error:#}"));
            Ok(connection)
        })
    }

    fn settled_route(&self) -> Route {
        Route {
            backend: self.settled.unwrap_or(self.route.backend),
            takeover: self.takeover.clone(),
            ..self.route.clone()
        }
    }

    /// Fades out first.
    fn close(&mut self) {
        if let Some(mut connection) = self.connection.take() {
            let _ = connection.install(None);
        }
        self.made_for = None;
    }

    fn play(&mut self) -> Result<Option<Running>> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.open()?,
        };
        self.settled = Some(connection.backend);
        let Some(mut running) = connection.attend()? else { return Ok(None) };
        self.takeover.clone_from(&running.takeover);
        running.notice = running.notice.or(self.microphone_problem.clone());
        if let Some((path, end)) =
            self.file.as_ref().and_then(|(path, feed)| Some((path.clone(), feed.take_end()?)))
        {
            self.end_file(&path, end);
        }
        let params = &self.session.params;
        let file = lock(&self.control.file).clone().map(|path| (path, params.content.chosen()));
        let wanted = MadeFor { rate_hz: running.rate_hz, latency: params.latency.chosen(), file };
        if self.made_for.as_ref() != Some(&wanted) {
            // A session has one engine at a time.
            connection.install(None)?;
            let player = self.make_player(&wanted)?;
            lock(&self.control.state).filter_ms = player.latency_ms();
            connection.install(Some(Box::new(player)))?;
            self.made_for = Some(wanted);
        }
        self.connection = Some(connection);
        Ok(Some(running))
    }

    /// A file that was playing goes on from where it was.
    fn make_player(&mut self, MadeFor { rate_hz, latency, file }: &MadeFor) -> Result<Player> {
        let mut player = Player::new(&self.session, self.purpose.channels, *rate_hz, *latency)?;
        let before = self.file.take();
        if let Some((path, content)) = file {
            let start_s =
                before.filter(|before| before.0 == *path).map_or(0.0, |before| before.1.position_s());
            let start = || {
                ensure!(
                    content.channels() <= self.purpose.channels.inputs,
                    "{} content needs the standalone to be started with --channels 8",
                    content.key()
                );
                FileFeed::start(path, *content, *rate_hz, start_s, player.tail_samples())
            };
            match start() {
                Ok((feed, tap)) => {
                    self.file = Some((path.clone(), feed));
                    player.file = Some(tap);
                    lock(&self.control.state).file_problem = None;
                }
                Err(error) => self.end_file(path, Err(error)),
            }
        }
        Ok(player)
    }

    fn end_file(&mut self, path: &Path, end: Result<()>) {
        self.file = None;
        lock(&self.control.state).file_problem = end.err().map(|error| format!("{error:#}"));
        lock(&self.control.file).take_if(|wanted| wanted == path);
    }
}

impl Drop for Service {
    fn drop(&mut self) {
        self.close();
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crossnull_core::engine::Channels;
    use crossnull_core::formats::wav_writer;
    use crossnull_core::testing::{noise, scene};
    use nice_plug::prelude::Param;

    fn service() -> Service {
        let route = Route { backend: Backend::Dummy, ..Route::default() };
        let control = Arc::new(AudioControl { route: route.into(), ..AudioControl::default() });
        let purpose = Purpose { channels: Channels { inputs: 2, outputs: 2 }, has_input: true };
        Service::new(Arc::new(Session::new(scene(""))), control, purpose)
    }

    #[test]
    fn a_change_of_latency_or_rate_is_followed_at_once() {
        let mut service = service();
        let mut state = || {
            service.step();
            let state = lock(&service.control.state).clone();
            // SAFETY: the session outlives the pointer.
            let _ = unsafe { service.session.params.latency.as_ptr()._internal_set_normalized_value(0.0) };
            lock(&service.control.route).rate_hz = (state.filter_ms == 5).then_some(96_000);
            (state.filter_ms, state.running.unwrap().rate_hz)
        };
        assert_eq!([state(), state(), state()], [(24, 48_000), (5, 48_000), (5, 96_000)]);
    }

    #[test]
    fn a_file_plays_to_its_end_and_a_bad_one_stops_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        wav_writer::write(&folder.path().join("good.wav"), &noise(2, 4800, 0.25, 1), 48_000.0).unwrap();
        let mut service = service();
        for (name, is_good) in [("missing.wav", false), ("good.wav", true)] {
            *lock(&service.control.file) = Some(folder.path().join(name));
            while lock(&service.control.file).is_some() {
                service.step();
            }
            let state = lock(&service.control.state).clone();
            assert!(state.running.is_some() && state.file_problem.is_none() == is_good, "{state:?}");
            assert_eq!(service.session.shared.take_peaks()[0] > 0.24, is_good);
        }
    }
}
