//! Plays through the library's documented engine, on this thread, until the sound has ended.

use super::Play;
use crate::audio::callback::Processor;
use crate::audio::connection::{Connection, TICK};
use crate::audio::file_feed::{FileFeed, FileTap};
use crate::audio::playlist::clock;
use crate::audio::route::{Purpose, Route};
use crate::cli::say;
use crate::user_folder::UserFolder;
use anyhow::{Result, anyhow, bail, ensure};
use crossnull_core::{Content, Engine, Pace, Remote, Setup, Status};
use crossnull_engine::acoustics::plucks::{STOP_S, TOUR};
use crossnull_engine::acoustics::scene::Scene;
use crossnull_engine::engine::{Channels, TestSound};
use crossnull_engine::scene::choices::HeadModel;
use crossnull_files::audio_reader::AudioReader;
use crossnull_files::content_reader::ContentReader;
use crossnull_tracking::connection::TrackerConnection;
use indicatif::{ProgressBar, ProgressFinish};
use std::path::Path;
use std::time::Instant;

/// The audio thread's work.
struct EnginePlayer {
    engine: Engine,
    rate_hz: u32,
    file: Option<FileTap>,
}

impl Processor for EnginePlayer {
    fn rate_hz(&self) -> u32 {
        self.rate_hz
    }

    fn process(&mut self, channels: &mut [&mut [f32]], _: [&[f32]; 2]) {
        if let Some(file) = &mut self.file {
            file.play(channels);
        }
        let count = self.engine.channels();
        if self.engine.process(&mut channels[..count]).is_err() {
            for channel in channels {
                channel.fill(0.0);
            }
        }
    }

    fn is_measuring(&self) -> bool {
        false
    }
}

/// The handles of the engine that is playing.
struct Handles {
    status: Status,
    remote: Remote,
    tracking: TrackerConnection,
}

/// An open sound card.
struct Playback {
    scene: Scene,
    route: Route,
    connection: Option<Connection>,
    handles: Option<Handles>,
    was_tracked: bool,
    said: Vec<String>,
}

impl Playback {
    /// Takes about a tick, and returns the rate. With no window to show it, whatever goes wrong ends the command.
    fn attend(&mut self) -> Result<u32> {
        let speakers = self.scene.setup.speakers.channels();
        let purpose = Purpose { channels: Channels { inputs: 2, outputs: speakers }, has_input: false };
        let running = loop {
            let mut connection =
                self.connection.take().map_or_else(|| Connection::open(&self.route, purpose), Ok)?;
            self.route.backend = connection.backend;
            if let Some(running) = connection.attend()? {
                self.connection = Some(connection);
                break running;
            }
            self.handles = None;
            std::thread::sleep(TICK);
        };
        ensure!(
            running.outputs >= speakers,
            "the output has {} channels, but the setup has {speakers} loudspeakers",
            running.outputs
        );
        let mut warnings: Vec<String> = running.notice.iter().cloned().collect();
        let mut note = None;
        if let Some(Handles { status, remote, tracking }) = &self.handles {
            tracking.set_output_ms(running.output_ms);
            warnings.extend(tracking.settings().lag_warning(running.output_ms, Some(&running.output_name)));
            if let Some(failure) = remote.shared().failure() {
                bail!(failure);
            }
            note = status.note().map(|note| format!("note: {note}"));
            self.was_tracked |= remote.shared().tracker_mailbox().news(0).is_some();
            let is_measured = self.scene.setup.head.model == HeadModel::Measured;
            warnings.extend(remote.shared().moved_origin().filter(|_| is_measured).map(String::from));
        }
        let warnings = warnings.iter().map(|warning| format!("warning: {warning}"));
        for line in
            std::iter::once(format!("Playing through {}", running.describe())).chain(warnings).chain(note)
        {
            if !self.said.contains(&line) {
                eprintln!("{line}");
                self.said.push(line);
            }
        }
        Ok(running.rate_hz)
    }

    /// Makes an engine, which is not playing yet.
    fn prepare(&mut self, content: Content) -> Result<EnginePlayer> {
        let rate_hz = self.attend()?;
        let setup = Setup::from(self.scene.clone()).with_content(content);
        let engine = Engine::new(
            &setup,
            rate_hz.into(),
            Pace::RealTime { largest_block: self.route.block_at(rate_hz) as usize },
        )?;
        let remote = engine.remote();
        let tracking = TrackerConnection::new(remote.shared().tracker_mailbox().clone());
        tracking.configure(&self.scene.setup.tracker);
        tracking.traffic().transpose().map_err(|problem| anyhow!(problem))?;
        self.handles = Some(Handles { status: engine.status(), remote, tracking });
        Ok(EnginePlayer { engine, rate_hz, file: None })
    }

    fn install(&mut self, player: Option<EnginePlayer>) -> Result<()> {
        let player = player.map(|player| Box::new(player) as _);
        self.connection.as_mut().map_or(Ok(()), |connection| connection.install(player))
    }

    /// Whether the engine that was made for this rate still plays. A server may change its rate, or restart.
    fn goes_on(&mut self, rate_hz: u32) -> Result<bool> {
        Ok(self.attend()? == rate_hz && self.handles.is_some())
    }

    fn tour(&mut self) -> Result<()> {
        let mut rate_hz = 0;
        for (index, stop) in TOUR.iter().enumerate() {
            if !self.goes_on(rate_hz)? {
                let player = self.prepare(Content::Binaural)?;
                rate_hz = player.rate_hz;
                self.install(Some(player))?;
            }
            say!("{}", stop.name);
            if let Some(handles) = &self.handles {
                handles.remote.shared().play_test_sound(Some(TestSound::Stop(index)));
            }
            let start = Instant::now();
            while start.elapsed().as_secs_f64() < STOP_S && self.goes_on(rate_hz)? {}
        }
        Ok(())
    }

    fn play(&mut self, path: &Path, track: Option<usize>, mut start_s: f64) -> Result<()> {
        let line = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        loop {
            let reader = ContentReader::for_playing(AudioReader::open_track(path, track)?, &self.scene)?;
            for note in reader.file.remarks() {
                eprintln!("note: {note}");
            }
            let mut player = self.prepare(reader.content)?;
            let rate_hz = player.rate_hz;
            let tail_s = player.engine.tail_frames() as f64 / f64::from(rate_hz) + self.scene.target_s();
            let (feed, tap) = FileFeed::start(reader, rate_hz, start_s, tail_s)?;
            player.file = Some(tap);
            self.install(Some(player))?;
            while self.goes_on(rate_hz)? {
                if let Some(end) = feed.take_end() {
                    return end;
                }
                let playing = feed.playing();
                let traffic = self.handles.as_ref().and_then(|handles| handles.tracking.traffic()?.ok());
                let poses = traffic
                    .map_or(String::new(), |traffic| format!(", {} poses a second", traffic.packets_per_s));
                line.set_message(format!("{}{poses}", clock(playing.position_s, playing.length_s)));
            }
            start_s = feed.playing().position_s;
        }
    }
}

impl Play {
    pub fn run(self) -> Result<()> {
        ensure!(
            (0.0..1e9).contains(&self.start_s),
            "--start-s is {}, but must be a time from 0",
            self.start_s
        );
        let usual = if self.setup.is_given() { None } else { UserFolder::usual().default_profile()? };
        let mut scene = usual.map_or_else(|| self.setup.load(), Ok)?;
        if let Some(port) = self.port {
            scene.setup.tracker.enabled = true;
            scene.setup.tracker.port = port;
        }
        let route = Route { microphones: None, ..self.audio.route()? };
        let mut playback =
            Playback { scene, route, connection: None, handles: None, was_tracked: false, said: Vec::new() };
        if self.files.is_empty() {
            playback.tour()?;
        }
        let mut start_s = self.start_s;
        for path in self.files.iter().cycle().take(if self.loops { usize::MAX } else { self.files.len() }) {
            playback.play(path, self.track.index(), std::mem::take(&mut start_s))?;
        }
        let tracker = &playback.scene.setup.tracker;
        if tracker.enabled && !playback.was_tracked {
            eprintln!("note: no pose arrived; set the tracker to send to 127.0.0.1, port {}", tracker.port);
        }
        playback.install(None)
    }
}
