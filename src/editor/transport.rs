//! The application's controls for the files that it plays.

use super::host::Host;
use super::look;
use super::widgets::named;
use crate::audio::playlist::{Playing, Playlist, clock};
use crossnull_engine::setup::Choice;
use crossnull_engine::threads::lock;
use crossnull_files::name_of;
use egui::{Button, ComboBox, Id, RichText, Slider, Ui};
use std::time::Duration;

const BAR_WIDTH: f32 = 240.0;

pub fn show(ui: &mut Ui, host: &Host) {
    let Some(audio) = &host.audio else { return };
    let playing = lock(&audio.state).playing.clone();
    let mut playlist = lock(&audio.playlist);
    let Some(name) = playlist.current().map(name_of) else { return };
    ui.horizontal_wrapped(|ui| {
        buttons(ui, &mut playlist);
        if let Some(playing) = &playing {
            position(ui, &mut playlist, playing);
            tracks(ui, &mut playlist, playing);
        }
        ui.label(format!("Playing {name}"));
        let count = playlist.files().len();
        let place = (count > 1).then(|| format!("{} of {count}", playlist.index() + 1));
        let content = playing.as_ref().map(|playing| playing.content.label().into());
        look::note(ui, place.into_iter().chain(content).collect::<Vec<_>>().join(", "));
    });
    for note in playing.iter().flat_map(|playing| &playing.notes) {
        ui.label(RichText::new(look::sentence(note)).color(look::WARM));
    }
    ui.request_repaint_after(Duration::from_millis(250));
}

fn buttons(ui: &mut Ui, playlist: &mut Playlist) {
    if ui.button(if playlist.is_paused { "Resume" } else { "Pause" }).clicked() {
        playlist.is_paused = !playlist.is_paused;
    }
    let index = playlist.index();
    let count = playlist.files().len();
    if count > 1 {
        if ui.add_enabled(index > 0, Button::new("Previous")).clicked() {
            playlist.go_to(index - 1);
        }
        if ui.add_enabled(index + 1 < count || playlist.loops, Button::new("Next")).clicked() {
            playlist.go_to(index + 1);
        }
    }
    if named(ui.button("Stop"), "Stop the file".into()).clicked() {
        playlist.replace(Vec::new());
    }
    ui.checkbox(&mut playlist.loops, "Loop");
}

/// It seeks when the bar is let go.
fn position(ui: &mut Ui, playlist: &mut Playlist, playing: &Playing) {
    let id = Id::unique("dragged position");
    let dragged_s: Option<f64> = ui.data(|data| data.get_temp(id)).flatten();
    let mut time_s = dragged_s.unwrap_or(playing.position_s);
    if let Some(length_s) = playing.length_s {
        ui.spacing_mut().slider_width = BAR_WIDTH;
        let slider =
            Slider::new(&mut time_s, 0.0..=length_s).show_value(false).clamping(egui::SliderClamping::Edits);
        let bar = named(ui.add(slider), "Position".into());
        let is_moved = bar.changed() || dragged_s.is_some();
        let is_held = bar.is_pointer_button_down_on();
        ui.data_mut(|data| data.insert_temp(id, (is_moved && is_held).then_some(time_s)));
        if is_moved && !is_held {
            playlist.cue(time_s, playlist.track());
        }
    }
    ui.label(clock(time_s, playing.length_s));
}

fn tracks(ui: &mut Ui, playlist: &mut Playlist, Playing { tracks, position_s, .. }: &Playing) {
    if tracks.names.len() < 2 {
        return;
    }
    let label = |index: usize| format!("Track {}", tracks.label(index));
    let list = |ui: &mut Ui| {
        for index in 0..tracks.names.len() {
            if ui.selectable_label(index == tracks.chosen, label(index)).clicked() {
                playlist.cue(*position_s, Some(index));
            }
        }
    };
    named(
        ComboBox::from_id_salt("track").selected_text(label(tracks.chosen)).show_ui(ui, list).response,
        "Track".into(),
    );
}
