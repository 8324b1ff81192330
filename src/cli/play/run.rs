//! Plays until the sound has ended.

use super::Play;
use crate::audio::playlist::clock;
use crate::audio::route::Route;
use crate::cli::playback::Playback;
use crate::cli::say;
use crate::user_folder::UserFolder;
use anyhow::{Result, ensure};
use crossnull_engine::acoustics::plucks::{STOP_S, TOUR};
use crossnull_engine::engine::TestSound;
use crossnull_engine::threads::lock;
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
        let mut playback = Playback::new(scene, Route { microphones: None, ..self.audio.route()? })?;
        if self.files.is_empty() {
            play_tour(&mut playback)?;
        } else {
            self.play_files(&mut playback)?;
        }
        let tracker = playback.session.tracking.settings();
        if tracker.enabled && playback.session.shared.tracker_mailbox().news(0).is_none() {
            eprintln!("note: no pose arrived; set the tracker to send to 127.0.0.1, port {}", tracker.port);
        }
        Ok(())
    }

    fn play_files(&self, playback: &mut Playback) -> Result<()> {
        let mut playlist = lock(&playback.control.playlist);
        playlist.replace(self.files.clone());
        playlist.cue(self.start_s, self.track.index());
        playlist.loops = self.loops;
        playlist.keeps_track = true;
        drop(playlist);
        let line = ProgressBar::new_spinner().with_finish(ProgressFinish::AndClear);
        while lock(&playback.control.playlist).current().is_some() {
            playback.attend()?;
            let traffic = playback.session.tracking.traffic().and_then(Result::ok);
            let poses = traffic
                .map_or(String::new(), |traffic| format!(", {} poses a second", traffic.packets_per_s));
            if let Some(playing) = &lock(&playback.control.state).playing {
                line.set_message(format!("{}{poses}", clock(playing.position_s, playing.length_s)));
            }
        }
        Ok(())
    }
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
