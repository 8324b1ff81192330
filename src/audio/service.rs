//! Keeps a session playing: follows the user's choices, and opens the devices again when they come back.

use super::connection::{Connection, TICK, devices};
use super::control::{AudioControl, Running};
use super::file_feed::{FileFeed, Queued};
use super::input::Arriving;
use super::news;
use super::player::Player;
use super::playlist::Playlist;
use super::route::{Backend, DEFAULT_DEVICE, Ports, Purpose, Route, SYSTEM_CHANNELS, Takeover};
use super::volume::Volume;
use crate::session::Session;
use crate::session::parameters::Chosen;
use crate::terminal::tell;
use anyhow::Result;
use crossnull_engine::engine::Channels;
use crossnull_engine::limits::MOST_OUTPUTS;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Content, Latency};
use crossnull_engine::threads::{guarded, lock};
use crossnull_files::audio_reader::AudioReader;
use crossnull_files::content_reader::ContentReader;
use crossnull_files::layout::Unplaced;
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// With no window and nothing of its own to play, it looks less often.
const IDLE_TICK: Duration = Duration::from_millis(200);
const RETRY: Duration = Duration::from_secs(1);
const LISTING: Duration = Duration::from_secs(2);

/// What a [`Player`] is fixed to. A change of any needs a new one.
#[derive(Clone, PartialEq)]
struct MadeFor {
    rate_hz: u32,
    latency: Latency,
    /// The playlist's cue, and the content that is set.
    file: Option<(u64, Content)>,
    target_inputs: Option<usize>,
    is_set_up: bool,
}

/// Lives on one thread, which calls [`Self::step`] over and over.
pub struct Service {
    session: Arc<Session>,
    control: Arc<AudioControl>,
    purpose: Purpose,
    route: Route,
    /// What Auto first chose. A server that restarts must not lose its sound card to another backend.
    settled: Option<Backend>,
    /// Likewise, loudspeakers that sleep must get the system's sound back.
    takeover: Option<Takeover>,
    connection: Option<Connection>,
    /// Why it plays without its microphones.
    microphone_problem: Option<String>,
    made_for: Option<MadeFor>,
    /// The latency of the player that is in.
    player_s: f64,
    /// With its cue.
    file: Option<(u64, FileFeed)>,
    retry_at: Instant,
    list_at: Instant,
    /// The lines that held when it last told of changes.
    told: Vec<String>,
}

/// Says what may surprise about the file.
fn open_file(playlist: &Playlist, index: usize, track: Option<usize>, scene: &Scene) -> Result<Queued> {
    let mut file = AudioReader::open_track(&playlist.tracks()[index].path, track)?;
    let channels = file.header.channels;
    let unplaced = |reason| Unplaced { channels, reason };
    // A stereo file between the others is left as it is.
    if let Some(layout) = playlist.layout.as_ref().filter(|_| channels > 2) {
        file.choose_layout(layout).map_err(unplaced)?;
    }
    let reader = ContentReader::for_playing(file, scene).map_err(unplaced)?;
    for remark in reader.file.remarks() {
        tell(&format!("note: {remark}"));
    }
    Ok(Queued { reader, index })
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
            player_s: 0.0,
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
        let lines = news::lines(&self.session, &self.control, self.purpose);
        for line in lines.iter().filter(|line| !self.told.contains(line)) {
            tell(line);
        }
        self.told = lines;
    }

    /// An application opens as many outputs as its loudspeakers need.
    fn wanted_ports(&self) -> Ports {
        let Purpose { channels, has_input } = self.purpose;
        let setup = self.session.scene().setup;
        let needed = if has_input { setup.outputs().width().min(MOST_OUTPUTS) } else { 0 };
        Ports {
            inputs: if has_input { channels.outputs } else { 0 },
            outputs: channels.outputs.max(needed),
            names_outputs: setup.names_outputs(),
        }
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
        let ports = self.wanted_ports();
        Connection::open(&route, ports).or_else(|error| {
            if route.microphones.is_none() {
                return Err(error);
            }
            let connection = Connection::open(&Route { microphones: None, ..route }, ports)?;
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

    /// Whether the application itself may make a sound, or is being watched.
    fn is_busy(&self) -> bool {
        let playlist = lock(&self.control.playlist);
        (playlist.current().is_some() && !playlist.is_paused)
            || !self.purpose.has_input
            || self.control.has_window.load(Ordering::Relaxed)
            || self.session.uses_microphones()
    }

    fn play(&mut self) -> Result<Option<Running>> {
        let mut connection = match self.connection.take() {
            Some(connection) => connection,
            None => self.open()?,
        };
        self.settled = Some(connection.backend);
        let is_busy = self.is_busy();
        if is_busy {
            connection.stream.wake()?;
        }
        let Some((mut running, report)) = connection.attend(if is_busy { TICK } else { IDLE_TICK })? else {
            return Ok(None);
        };
        self.session.tracking.set_output_ms(running.output_ms);
        running.notice = running.notice.or(self.microphone_problem.clone());
        self.keep_volume(&mut connection, report.volume)?;
        // A command plays where it is told to.
        let output = report.output.filter(|_| self.purpose.has_input);
        let by_name = self.route.output() != DEFAULT_DEVICE;
        let is_set_up = output
            .as_ref()
            .is_none_or(|output| lock(&self.control.outputs).play_on(output, by_name, &self.session));
        if connection.ports != self.wanted_ports() {
            // A filter for these loudspeakers must not play on the channels of others.
            connection.install(None)?;
            return Ok(None);
        }
        self.keep_player(&mut connection, running.rate_hz, is_set_up)?;
        connection.stream.serve_system(self.player_s, is_set_up)?;
        self.takeover = running.takeover.clone().or(self.takeover.take());
        let mut state = lock(&self.control.state);
        state.playing = self.file.as_ref().map(|(_, feed)| feed.playing());
        state.filter_ms = (1e3 * self.player_s).round() as u32;
        state.output = output;
        state.device_outputs = report.device_outputs;
        state.is_left_alone = !is_set_up;
        state.has_system_sound = report.has_system_sound;
        state.surround =
            (connection.arriving() > Arriving::Stereo).then(|| self.session.controls().settings.content);
        self.connection = Some(connection);
        Ok(Some(running))
    }

    /// `system` is the device's volume, if the sound system keeps one.
    fn keep_volume(&self, connection: &mut Connection, system: Option<Volume>) -> Result<()> {
        let mut wish = lock(&self.control.volume_wish);
        let volume = match (system, wish.take()) {
            (Some(_), Some(wish)) => connection.stream.set_volume(wish).map(|()| wish)?,
            (Some(system), None) => system,
            (None, wish) => {
                let mut own = lock(&self.control.own_volume);
                *own = wish.unwrap_or(*own);
                *own
            }
        };
        connection.lower_feeds(if system.is_some() { Volume::default() } else { volume });
        lock(&self.control.state).volume = volume;
        Ok(())
    }

    /// Moves the playlist on as its files play, and puts in a new player when one is needed.
    fn keep_player(&mut self, connection: &mut Connection, rate_hz: u32, is_set_up: bool) -> Result<()> {
        if let Some((cue, feed)) = &self.file {
            let (cue, end) = (*cue, feed.take_end());
            let mut playlist = lock(&self.control.playlist);
            if playlist.cues() == cue {
                playlist.follow(&feed.playing());
            }
            drop(playlist);
            if let Some(end) = end {
                self.end_file(cue, end);
            }
        }
        let params = &self.session.params;
        let playlist = lock(&self.control.playlist).clone();
        let wanted = MadeFor {
            rate_hz,
            latency: params.latency.chosen(),
            file: playlist.current().map(|_| (playlist.cues(), params.content())),
            target_inputs: self.session.shared.scene().target_inputs(),
            is_set_up,
        };
        if self.made_for.as_ref() != Some(&wanted) {
            // A session has one engine at a time.
            connection.install(None)?;
            let player = self.make_player(&wanted, &playlist, connection.ports)?;
            self.player_s = player.latency_s();
            connection.install(Some(Box::new(player)))?;
            self.made_for = Some(wanted);
        }
        if let Some((_, feed)) = &self.file {
            feed.pause(playlist.is_paused);
        }
        Ok(())
    }

    /// A file that was playing goes on from where it was.
    fn make_player(&mut self, made_for: &MadeFor, playlist: &Playlist, ports: Ports) -> Result<Player> {
        let &MadeFor { rate_hz, latency, is_set_up, .. } = made_for;
        let cue = playlist.cues();
        let before = self.file.take().filter(|(before, _)| *before == cue).map(|(_, feed)| feed.playing());
        let (index, start_s) = before
            .map_or((playlist.index(), playlist.start_s()), |playing| (playing.index, playing.position_s));
        let scene = self.session.scene();
        let first = playlist.current().map(|_| open_file(playlist, index, playlist.track(), &scene));
        let content = first.iter().flatten().map(|first| first.reader.content).next();
        // The audio thread keeps it up to date. The first filter should be the right one too.
        let chosen =
            Some(scene.setup.input.content).filter(|chosen| ports.inputs != 2 || chosen.channels() == 2);
        self.session.set_playing_content(content.or(chosen).unwrap_or(Content::Stereo));
        let own_inputs = if ports.inputs == 2 { SYSTEM_CHANNELS } else { self.purpose.channels.inputs };
        let channels =
            Channels { inputs: own_inputs.max(content.map_or(0, Content::channels)), outputs: ports.outputs };
        let mut player = if is_set_up {
            Player::new(&self.session, channels, rate_hz, latency)?
        } else {
            Player::untouched(&self.session, rate_hz)
        };
        let listed = playlist.clone();
        // One that fails here is opened again in its turn, and its error is shown then.
        let next = move |index: usize| {
            let index = listed.file_from(index).end;
            let track = listed.track().filter(|_| listed.keeps_track);
            listed.tracks().get(index).filter(|track| track.path.is_file())?;
            open_file(&listed, index, track, &scene).ok()
        };
        match first.map(|first| FileFeed::start(first?, next, rate_hz, start_s, player.tail_s())) {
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
            if let Some(unplaced) = end.as_ref().err().and_then(|error| error.downcast_ref::<Unplaced>()) {
                playlist.keep_unplaced(unplaced.channels);
            }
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
    fn files_that_are_refused_for_their_layout_all_play_once_one_is_chosen() {
        let folder = tempfile::tempdir().unwrap();
        let paths = ["1.wav", "2.wav"].map(|name| folder.path().join(name));
        for path in &paths {
            wav_writer::write(path, &noise(5, 4800, 0.25, 1), 48_000.0).unwrap();
        }
        let mut service = service();
        let control = service.control.clone();
        let mut play_to_the_end = || {
            let (mut played, deadline) = (Vec::new(), Deadline::new());
            while lock(&control.playlist).current().is_some() {
                deadline.check("the end of the files");
                service.step();
                played.extend(lock(&control.state).playing.as_ref().map(|playing| playing.content));
            }
            played.dedup();
            played
        };
        control.play(paths.map(Into::into).into());
        assert_eq!(play_to_the_end(), []);
        assert!(lock(&control.state).file_problem.as_ref().unwrap().contains("no channel mask"));
        assert_eq!(lock(&control.playlist).unplaced(), Some(("1.wav", 5)));

        control.play_unplaced_as(Some("5.0"));
        assert_eq!(lock(&control.playlist).tracks().len(), 2);
        assert_eq!(play_to_the_end(), [Content::Surround51]);
        assert_eq!(lock(&control.state).file_problem, None);
        assert_eq!(lock(&control.playlist).unplaced(), None);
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
