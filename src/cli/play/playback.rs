//! Runs the audio service on this thread until the sound has ended.

use super::Play;
use crate::audio::connection::Purpose;
use crate::audio::control::AudioControl;
use crate::audio::route::Route;
use crate::audio::service::Service;
use crate::cli::say;
use crate::plugin::session::Session;
use crate::user_folder::UserFolder;
use anyhow::{Result, anyhow, bail, ensure};
use crossnull_core::acoustics::plucks::{STOP_S, TOUR};
use crossnull_core::engine::{Channels, TestSound};
use crossnull_core::formats::content_reader::ContentReader;
use crossnull_core::scene::choices::Adaptation;
use crossnull_core::threads::lock;
use indicatif::{ProgressBar, ProgressFinish};
use std::sync::Arc;
use std::time::Instant;

/// A running service, on this thread.
struct Playback {
    session: Arc<Session>,
    control: Arc<AudioControl>,
    service: Service,
    speakers: usize,
    said: Vec<String>,
}

impl Playback {
    /// With no window to show it, whatever goes wrong ends the command.
    fn step(&mut self) -> Result<()> {
        self.service.step();
        let state = lock(&self.control.state).clone();
        if let Some(problem) = state.problem.or(state.file_problem).or(self.session.shared.problem()) {
            bail!(problem);
        }
        let Some(running) = state.running else { return Ok(()) };
        ensure!(
            running.outputs >= self.speakers,
            "the output has {} channels, but the setup has {} loudspeakers",
            running.outputs,
            self.speakers
        );
        let lines = [
            Some(format!("Playing through {}", running.describe())),
            running.notice.map(|notice| format!("warning: {notice}")),
            self.session.origin_problem().map(|problem| format!("warning: {problem}")),
        ];
        for line in lines.into_iter().flatten() {
            if !self.said.contains(&line) {
                eprintln!("{line}");
                self.said.push(line);
            }
        }
        Ok(())
    }

    fn tour(&mut self) -> Result<()> {
        self.step()?;
        for (stop, name) in
            TOUR.iter().enumerate().map(|(index, stop)| (Some(TestSound::Stop(index)), stop.name))
        {
            say!("{name}");
            self.session.shared.play_test_sound(stop);
            let start = Instant::now();
            while start.elapsed().as_secs_f64() < STOP_S {
                self.step()?;
            }
        }
        Ok(())
    }

    fn play_to_the_end(&mut self) -> Result<()> {
        self.step()?;
        let line = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        let clock = |time_s: f64| format!("{}:{:02}", time_s as u64 / 60, time_s as u64 % 60);
        let mut was_tracked = false;
        while lock(&self.control.file).is_some() {
            self.step()?;
            let rate =
                self.session.tracking.traffic().and_then(Result::ok).map(|traffic| traffic.packets_per_s);
            was_tracked |= self.session.shared.tracker_mailbox().news(0).is_some();
            if let Some((_, feed)) = &self.service.file {
                let length =
                    feed.length_s.map_or(String::new(), |length_s| format!(" of {}", clock(length_s)));
                let tracker = rate.map_or(String::new(), |rate| format!(", {rate} poses a second"));
                line.set_message(format!("{}{length}{tracker}", clock(feed.position_s())));
            }
        }
        let tracker = self.session.tracking.settings();
        if tracker.enabled && !was_tracked {
            eprintln!("note: no pose arrived; set the tracker to send to 127.0.0.1, port {}", tracker.port);
        }
        Ok(())
    }
}

impl Play {
    pub fn run(self) -> Result<()> {
        let usual = if self.setup.is_given() { None } else { UserFolder::usual().default_profile()? };
        let mut scene = usual.map_or_else(|| self.setup.load(), Ok)?;
        let setup = &mut scene.setup;
        setup.adapt.mode = Adaptation::Off;
        if let Some(port) = self.port {
            setup.tracker.enabled = true;
            setup.tracker.port = port;
        }
        let speakers = setup.speakers.channels();
        let channels = Channels { inputs: setup.input.content.channels(), outputs: speakers.max(2) };
        // A bad file is refused before any device is opened.
        let reader =
            self.file.as_deref().map(|path| ContentReader::open(path, setup.input.content)).transpose()?;
        if let Some(note) = reader.and_then(|reader| reader.note) {
            eprintln!("note: {note}");
        }
        let session = Arc::new(Session::new(scene));
        session.tracking.traffic().transpose().map_err(|problem| anyhow!(problem))?;
        let route = Route { microphones: None, ..self.audio.route()? };
        let control = Arc::new(AudioControl {
            route: route.into(),
            file: self.file.clone().into(),
            ..AudioControl::default()
        });
        let service = Service::new(session.clone(), control.clone(), Purpose { channels, has_input: false });
        let mut playback = Playback { session, control, service, speakers, said: Vec::new() };
        if self.file.is_some() { playback.play_to_the_end() } else { playback.tour() }
    }
}
