//! Keeps a session playing: follows the user's choices, and opens the devices again when they come back.

use super::connection::{Connection, TICK, devices};
use super::control::{AudioControl, Running};
use super::file_feed::FileFeed;
use super::player::Player;
use super::playlist::Playlist;
use super::route::{Backend, Purpose, Route, Takeover};
use crate::session::Session;
use crate::session::parameters::Chosen;
use crate::terminal::tell;
use anyhow::Result;
use crossnull_engine::engine::Channels;
use crossnull_engine::setup::{Content, Latency};
use crossnull_engine::threads::{guarded, lock};
use crossnull_files::audio_reader::AudioReader;
use crossnull_files::content_reader::ContentReader;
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
    /// The playlist's cue, and the content that is set.
    file: Option<(u64, Content)>,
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
    /// With its cue.
    file: Option<(u64, FileFeed)>,
    retry_at: Instant,
    list_at: Instant,
    /// The lines that held when it last told of changes.
    told: Vec<String>,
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
            told: Vec::new(),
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
            state.has_microphones = state.running.is_some()
                && self.route.microphones.is_some()
                && self.microphone_problem.is_none();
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

    /// Says on standard error where it plays and what is wrong, as far as that is new since the last call.
    pub fn tell_changes(&mut self) {
        let session = &self.session;
        let state = lock(&self.control.state).clone();
        let running = state.running.as_ref();
        let width = self.purpose.channels.outputs;
        let expects_microphones = self.control.wants_microphones.load(Ordering::Relaxed);
        let mismatches =
            session.mismatches(width, running.map_or(width, |running| running.outputs), expects_microphones);
        let problems = state
            .problems()
            .cloned()
            .chain(session.state_problem())
            .chain(session.shared.problems.current())
            .chain(running.and_then(|running| session.lag_warning(Some(&running.output_name))))
            .chain(mismatches.into_iter().map(|mismatch| mismatch.words));
        let place = running.map(|running| format!("Playing through {}", running.describe()));
        let open = (state.has_microphones && self.purpose.has_input).then(|| "The microphone is open".into());
        let lines: Vec<String> = place
            .into_iter()
            .chain(open)
            .chain(problems.map(|problem| format!("warning: {problem}")))
            .collect();
        for line in lines.iter().filter(|line| !self.told.contains(line)) {
            tell(line);
        }
        self.told = lines;
    }

    /// On JACK, unused microphones cost nothing, and opening again would undo the user's patching.
    fn wanted_route(&self) -> Route {
        let mut route = lock(&self.control.route).clone();
        let is_listening = self.session.uses_microphones();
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
        self.session.tracking.set_output_ms(running.output_ms);
        running.notice = running.notice.or(self.microphone_problem.clone());
        if let Some((cue, end)) = self.file.as_ref().and_then(|(cue, feed)| Some((*cue, feed.take_end()?))) {
            self.end_file(cue, end);
        }
        let params = &self.session.params;
        let playlist = lock(&self.control.playlist).clone();
        let file = playlist.current().map(|_| (playlist.cues(), params.content()));
        let wanted = MadeFor { rate_hz: running.rate_hz, latency: params.latency.chosen(), file };
        if self.made_for.as_ref() != Some(&wanted) {
            // A session has one engine at a time.
            connection.install(None)?;
            let player = self.make_player(&wanted, &playlist)?;
            lock(&self.control.state).filter_ms = player.latency_ms();
            connection.install(Some(Box::new(player)))?;
            self.made_for = Some(wanted);
        }
        if let Some((_, feed)) = &self.file {
            feed.pause(playlist.is_paused);
        }
        lock(&self.control.state).playing = self.file.as_ref().map(|(_, feed)| feed.playing());
        self.connection = Some(connection);
        Ok(Some(running))
    }

    /// A file that was playing goes on from where it was.
    fn make_player(
        &mut self,
        &MadeFor { rate_hz, latency, .. }: &MadeFor,
        playlist: &Playlist,
    ) -> Result<Player> {
        let cue = playlist.cues();
        let before = self.file.take().filter(|(before, _)| *before == cue);
        let start_s = before.map_or(playlist.start_s(), |(_, feed)| feed.playing().position_s);
        let scene = self.session.scene();
        let open =
            |path| ContentReader::for_playing(AudioReader::open_track(path, playlist.track())?, &scene);
        let reader = playlist.current().map(open);
        for remark in reader.iter().flatten().flat_map(|reader| reader.file.remarks()) {
            tell(&format!("note: {remark}"));
        }
        let content = reader.iter().flatten().map(|reader| reader.content).next();
        self.session.set_file_content(content);
        let inputs = self.purpose.channels.inputs.max(content.map_or(0, Content::channels));
        let mut player =
            Player::new(&self.session, Channels { inputs, ..self.purpose.channels }, rate_hz, latency)?;
        match reader.map(|reader| FileFeed::start(reader?, rate_hz, start_s, player.tail_s())) {
            Some(Ok((feed, tap))) => {
                feed.pause(playlist.is_paused);
                self.file = Some((cue, feed));
                player.file = Some(tap);
            }
            Some(Err(error)) => self.end_file(cue, Err(error)),
            None => {}
        }
        Ok(player)
    }

    /// A problem stays shown while the next file plays.
    fn end_file(&mut self, cue: u64, end: Result<()>) {
        self.file = None;
        if let Err(error) = &end {
            lock(&self.control.state).file_problem = Some(format!("{error:#}"));
        }
        let mut playlist = lock(&self.control.playlist);
        if playlist.cues() == cue {
            playlist.finish_current(end.is_err());
        }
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
    use crossnull_files::wav_writer;
    use crossnull_testing::{Deadline, noise, scene};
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
    fn files_of_any_content_play_in_turn_and_a_bad_one_stops_nothing_else() {
        let folder = tempfile::tempdir().unwrap();
        let [stereo, missing, ambisonic] =
            ["2.wav", "missing.wav", "16.wav"].map(|name| folder.path().join(name));
        wav_writer::write(&stereo, &noise(2, 4800, 0.25, 1), 48_000.0).unwrap();
        let mut last_channel = noise(16, 4800, 0.0, 1);
        last_channel[15].copy_from_slice(&noise(1, 4800, 0.5, 1)[0]);
        wav_writer::write(&ambisonic, &last_channel, 48_000.0).unwrap();
        let mut service = service();
        lock(&service.control.playlist).replace(vec![stereo, missing, ambisonic]);
        let mut contents = Vec::new();
        let deadline = Deadline::new();
        while lock(&service.control.playlist).current().is_some() {
            deadline.check("the end of the files");
            service.step();
            contents.extend(lock(&service.control.state).playing.as_ref().map(|playing| playing.content));
            assert_eq!(service.session.shared.problems.current(), None);
        }
        contents.dedup();
        let state = lock(&service.control.state).clone();
        assert!(state.running.is_some() && state.file_problem.unwrap().contains("missing.wav"));
        assert!(
            contents == [Content::Binaural, Content::Ambisonic]
                && service.session.shared.take_peaks()[0] > 0.49
        );
        assert_eq!(service.session.controls().settings.content, Content::Binaural);
    }

    #[test]
    fn a_seek_passes_over_what_lies_before_it_and_a_loop_comes_back_to_it() {
        let folder = tempfile::tempdir().unwrap();
        let path = folder.path().join("song.wav");
        let mut song = noise(2, 480_000, 0.1, 1);
        song[0][100] = 0.9;
        wav_writer::write(&path, &song, 48_000.0).unwrap();
        let mut service = service();
        let mut playlist = Playlist::default();
        playlist.replace(vec![path]);
        playlist.cue(9.9, None);
        playlist.loops = true;
        *lock(&service.control.playlist) = playlist.clone();
        service.step();
        assert!(lock(&service.control.state).playing.as_ref().unwrap().position_s >= 9.9);
        let deadline = Deadline::new();
        while service.session.shared.take_peaks()[0] < 0.9 {
            deadline.check("the start of the file");
            service.step();
        }
        assert_eq!(lock(&service.control.playlist).cues(), playlist.cues() + 1);
    }
}
