//! The application's page for every day: what is playing, and the few things that a listener changes.

use super::profiles::Profiles;
use super::{audio, playing};
use crate::audio::control::AudioControl;
use crate::editor::files::{Files, Job};
use crate::editor::host::Host;
use crate::editor::page::Page;
use crate::editor::room::RoomView;
use crate::editor::watch::{Forecast, METER_FLOOR_DB, Readings};
use crate::editor::{look, steps, transport};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::Choice;
use crossnull_engine::threads::lock;
use egui::{Button, CentralPanel, Frame, Panel, RichText, ScrollArea, Ui, vec2};

const GAP: i8 = 12;

pub struct Home<'a> {
    pub host: &'a Host,
    pub scene: &'a Scene,
    pub readings: &'a Readings,
    pub forecast: Option<&'a Forecast>,
}

/// As wide as there is room for.
fn card<T>(ui: &mut Ui, contents: impl FnOnce(&mut Ui) -> T) -> T {
    let filled = |ui: &mut Ui| {
        ui.set_width(ui.available_width());
        contents(ui)
    };
    let shown = look::card().show(ui, filled).inner;
    ui.add_space(4.0);
    shown
}

impl Home<'_> {
    pub fn show(
        &self,
        ui: &mut Ui,
        room: &mut RoomView,
        page: &mut Page,
        files: &mut Files,
        profiles: &mut Profiles,
    ) {
        let Some(audio) = &self.host.audio else { return };
        let frame = Frame::new().fill(look::FLOOR).inner_margin(GAP);
        let width = (0.38 * ui.available_width()).clamp(400.0, 520.0);
        let controls = Panel::right("home").resizable(false).exact_size(width).show_separator_line(false);
        controls.frame(frame.inner_margin(egui::Margin { left: 0, ..GAP.into() })).show(ui, |ui| {
            ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                card(ui, |ui| audio::volume(ui, audio, self.readings.audio.volume));
                // None of these does anything to an output that is left alone.
                ui.add_enabled_ui(self.readings.audio.left_alone().is_none(), |ui| {
                    card(ui, |ui| self.sound(ui));
                    card(ui, |ui| self.state(ui, audio, files, profiles));
                    if let Some((step, words, reason)) = self.next_step() {
                        card(ui, |ui| {
                            ui.label(reason);
                            if ui.add(look::button(words, false)).clicked() {
                                *page = step;
                            }
                        });
                    }
                });
            });
        });
        CentralPanel::default().frame(frame).show(ui, |ui| {
            card(ui, |ui| self.now_playing(ui, audio, files));
            let mut playlist = lock(&audio.playlist);
            if playlist.tracks().len() > 1 {
                card(ui, |ui| {
                    ui.set_height(ui.available_height());
                    transport::list(ui, &mut playlist)
                });
            } else {
                drop(playlist);
                let area = egui::UiBuilder::new().max_rect(ui.available_rect_before_wrap());
                // Here it is a picture, so that a stray click moves no loudspeaker.
                ui.scope_builder(area, |ui| {
                    room.picture(ui, self.host, &self.scene.setup, self.readings.tracked, self.forecast)
                });
            }
        });
    }

    fn now_playing(&self, ui: &mut Ui, audio: &AudioControl, files: &mut Files) {
        let state = &self.readings.audio;
        match (&state.output, &state.running) {
            (_, None) => look::note(ui, "No output is open"),
            (Some(output), _) => look::note(ui, format!("On {}", output.name)),
            (None, Some(_)) => {}
        }
        if transport::card(ui, audio) {
            return;
        }
        let has_sound = self.readings.peaks_db[0] > METER_FLOOR_DB;
        let title = match state.surround {
            _ if state.left_alone().is_some() => "The sound is untouched".into(),
            Some(content) if has_sound && content.channels() > 2 => {
                format!("Another program, in {}", content.label())
            }
            _ if has_sound => "Another program".into(),
            _ => "Nothing is playing".into(),
        };
        ui.label(RichText::new(title).size(24.0));
        ui.horizontal(|ui| {
            for (job, words, is_main) in
                [(Job::Open, "Play files…", !has_sound), (Job::OpenFolder, "Play a folder…", false)]
            {
                let tip = "Music, films, playlists or cue sheets. You can also drop them here";
                if ui.add_enabled(!files.is_busy(), look::button(words, is_main)).on_hover_text(tip).clicked()
                {
                    files.start(self.host, job, Vec::new());
                }
            }
        });
        audio::system_sound(ui, self.host, state);
    }

    fn sound(&self, ui: &mut Ui) {
        let host = self.host;
        let is_plain = host.params().controls().comparing;
        ui.columns_const(|columns: &mut [Ui; 2]| {
            for (ui, (words, plain)) in
                columns.iter_mut().zip([("A: Crossnull", false), ("B: plain stereo", true)])
            {
                let button =
                    Button::new(RichText::new(words).size(15.0)).selected(is_plain == plain).corner_radius(6);
                if ui
                    .add_sized(vec2(ui.available_width(), 34.0), button)
                    .on_hover_text("The B key switches")
                    .clicked()
                {
                    host.set(&host.params().compare, plain);
                }
            }
        });
        look::heading(ui, "What is playing?");
        playing::question(ui, host);
        playing::width(ui, host);
    }

    fn state(&self, ui: &mut Ui, audio: &AudioControl, files: &mut Files, profiles: &Profiles) {
        let (words, colour) = match (self.readings.is_tracked(), self.scene.setup.tracker.enabled) {
            (true, _) => ("It follows your head.", look::ACCENT),
            (false, true) => ("The tracker does not see you, so keep to your seat.", look::WARM),
            (false, false) => ("It does not follow your head, so sit midway and keep still.", look::TEXT),
        };
        ui.label(RichText::new(words).color(colour));
        if let Some(forecast) = self.forecast {
            let [still_db, stereo_db] = forecast.prediction.sitting_still_db();
            let expected_db = if self.readings.is_tracked() { forecast.moving_db } else { still_db };
            look::note(
                ui,
                format!(
                    "Expect your ears to be kept {expected_db:.0} dB apart. Plain stereo gives {stereo_db:.0} dB."
                ),
            );
        }
        let in_use = lock(&audio.outputs).profile().map(String::from);
        profiles.menu(ui, self.host, files, in_use.as_deref());
    }

    /// Its page, its button, and what it gains.
    fn next_step(&self) -> Option<(Page, &'static str, &'static str)> {
        let scene = self.scene;
        if !steps::is_set_up(scene) {
            Some((Page::Tape, "Start setting up", "Crossnull needs to know where your loudspeakers are."))
        } else if !scene.setup.tracker.enabled {
            Some((Page::Camera, "Set up the camera", "With a webcam, the effect would hold as you move."))
        } else if self.host.session.origin_problem().is_some() {
            Some((Page::Measure, "Refresh your head", "The camera has changed since you were measured."))
        } else if scene.measured_in_use().is_none() {
            Some((
                Page::Measure,
                "Measure your ears",
                "Measuring with a small microphone is the step that gains most.",
            ))
        } else {
            None
        }
    }
}
