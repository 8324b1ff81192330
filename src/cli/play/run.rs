//! Plays until the sound has ended.

use super::Play;
use crate::audio::playlist::clock;
use crate::audio::route::Route;
use crate::cli::playback::Playback;
use crate::cli::say;
use crate::user_folder::UserFolder;
use anyhow::{Result, anyhow, ensure};
use crossnull_engine::acoustics::plucks::{STOP_S, TOUR};
use crossnull_engine::engine::{SPEAKER_TEST_S, TestSound};
use crossnull_engine::threads::lock;
use crossnull_files::album::{self, Track};
use indicatif::{ProgressBar, ProgressFinish};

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
        let tracks = (!self.files.is_empty()).then(|| album::tracks(&self.files)).transpose()?;
        let mut playback = Playback::new(scene, Route { microphones: None, ..self.audio.route()? })?;
        match tracks {
            Some(tracks) => self.play_files(tracks, &mut playback)?,
            None if self.speakers => play_beeps(&mut playback)?,
            None => play_tour(&mut playback)?,
        }
        let tracker = playback.session.tracking.settings();
        if tracker.enabled && playback.session.shared.tracker_mailbox().news(0).is_none() {
            eprintln!("note: no pose arrived; set the tracker to send to 127.0.0.1, port {}", tracker.port);
        }
        Ok(())
    }

    fn play_files(&self, tracks: Vec<Track>, playback: &mut Playback) -> Result<()> {
        let mut playlist = lock(&playback.control.playlist);
        playlist.replace(tracks);
        playlist.cue(self.start_s, self.track.index());
        playlist.loops = self.loops;
        playlist.keeps_track = true;
        playlist.layout = self.track.layout.clone();
        drop(playlist);
        let line = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        let mut told = None;
        while lock(&playback.control.playlist).current().is_some() {
            playback.attend()?;
            let playlist = lock(&playback.control.playlist).clone();
            if let Some(track) =
                playlist.tracks().get(playlist.index()).filter(|_| playlist.tracks().len() > 1)
                && told.replace(track.clone()).as_ref() != Some(track)
            {
                line.suspend(|| say!("{}", track.title));
            }
            let traffic = playback.session.tracking.traffic().and_then(Result::ok);
            let poses = traffic
                .map_or(String::new(), |traffic| format!(", {} poses a second", traffic.packets_per_s));
            if let Some(playing) = &lock(&playback.control.state).playing {
                line.set_message(format!("{}{poses}", clock(playing.position_s, playing.length_s)));
            }
        }
        playback.file_problem.take().map_or(Ok(()), |problem| Err(anyhow!(problem)))
    }
}

fn play_beeps(playback: &mut Playback) -> Result<()> {
    playback.attend()?;
    let setup = playback.session.scene().setup;
    for (index, channel) in setup.outputs().all().enumerate() {
        say!("{}, on output {}", setup.speakers.name(index), channel + 1);
        playback.session.play_test_sound(Some(TestSound::Speaker(index)));
        playback.attend_for(SPEAKER_TEST_S)?;
    }
    Ok(())
}

fn play_tour(playback: &mut Playback) -> Result<()> {
    playback.attend()?;
    for (index, stop) in TOUR.iter().enumerate() {
        say!("{}", stop.name);
        playback.session.play_test_sound(Some(TestSound::Stop(index)));
        playback.attend_for(STOP_S)?;
    }
    Ok(())
}
