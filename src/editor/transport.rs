//! The application's controls for the files that it plays.

use super::host::Host;
use super::look;
use super::widgets::named;
use crate::audio::control::{AudioControl, AudioState};
use crate::audio::playlist::{Playing, Playlist, clock};
use crossnull_engine::setup::Choice;
use crossnull_engine::threads::lock;
use crossnull_files::layout::presets_for;
use egui::{Button, ComboBox, Id, Key, Label, Modifiers, RichText, ScrollArea, Slider, Ui, vec2};
use std::time::Duration;

const BAR_WIDTH: f32 = 200.0;
/// The position moves on while nothing else changes.
const REDRAWING: Duration = Duration::from_millis(250);

/// Space pauses, unless a control has the keyboard's focus and is pressed by it.
pub fn take_keys(ui: &Ui, host: &Host) {
    if let Some(audio) = &host.audio
        && ui.memory(|memory| memory.focused().is_none())
        && host.takes_key(ui, Modifiers::NONE, Key::Space)
    {
        let mut playlist = lock(&audio.playlist);
        playlist.is_paused = !playlist.is_paused;
    }
}

/// Such as "2 of 9, Stereo".
fn details(playlist: &Playlist, playing: Option<&Playing>) -> String {
    let count = playlist.tracks().len();
    let place = (count > 1).then(|| format!("{} of {count}", playlist.index() + 1));
    let content = playing.map(|playing| playing.content.label().into());
    place.into_iter().chain(content).collect::<Vec<_>>().join(", ")
}

fn notes(ui: &mut Ui, playing: Option<&Playing>) {
    for note in playing.iter().flat_map(|playing| &playing.notes) {
        ui.label(RichText::new(look::sentence(note)).color(look::WARM));
    }
    ui.request_repaint_after(REDRAWING);
}

/// One row, for the status bar.
pub fn bar(ui: &mut Ui, host: &Host) {
    let Some(audio) = &host.audio else { return };
    let playing = lock(&audio.state).playing.clone();
    let mut playlist = lock(&audio.playlist);
    let Some(title) = playlist.tracks().get(playlist.index()).map(|track| track.title.clone()) else {
        return;
    };
    ui.horizontal_wrapped(|ui| {
        buttons(ui, &mut playlist, |words, _| Button::new(words));
        if let Some(playing) = &playing {
            position(ui, &mut playlist, playing, BAR_WIDTH);
            tracks(ui, &mut playlist, playing);
            layout(ui, &mut playlist, playing);
        }
        ui.label(if playlist.is_paused { format!("Paused: {title}") } else { format!("Playing {title}") });
        look::note(ui, details(&playlist, playing.as_ref()));
    });
    notes(ui, playing.as_ref());
}

/// The same in large, for the home page. Returns false if no file is playing.
pub fn card(ui: &mut Ui, audio: &AudioControl) -> bool {
    let playing = lock(&audio.state).playing.clone();
    let mut playlist = lock(&audio.playlist);
    let Some(track) = playlist.tracks().get(playlist.index()) else { return false };
    ui.add(Label::new(RichText::new(&track.title).size(24.0)).truncate());
    look::note(ui, details(&playlist, playing.as_ref()));
    ui.horizontal(|ui| {
        if let Some(playing) = &playing {
            position(ui, &mut playlist, playing, ui.available_width() - 110.0);
        }
    });
    ui.horizontal_wrapped(|ui| {
        buttons(ui, &mut playlist, |words, is_main| look::button(words, is_main).min_size(vec2(78.0, 30.0)));
        if let Some(playing) = &playing {
            tracks(ui, &mut playlist, playing);
            layout(ui, &mut playlist, playing);
        }
    });
    notes(ui, playing.as_ref());
    true
}

/// A click on a track plays it.
pub fn list(ui: &mut Ui, playlist: &mut Playlist) {
    let mut clicked = None;
    ScrollArea::vertical().auto_shrink(false).show_rows(ui, 24.0, playlist.tracks().len(), |ui, rows| {
        for index in rows {
            let words = format!("{:>2}    {}", index + 1, playlist.tracks()[index].title);
            let row = Button::selectable(index == playlist.index(), words).right_text("").truncate();
            if ui.add_sized([ui.available_width(), 24.0], row).clicked() {
                clicked = Some(index);
            }
        }
    });
    if let Some(index) = clicked {
        playlist.is_paused = false;
        playlist.go_to(index);
    }
}

/// `button` makes one from its words, and from whether it is the main one.
fn buttons(ui: &mut Ui, playlist: &mut Playlist, button: impl Fn(&'static str, bool) -> Button<'static>) {
    if ui
        .add(button(if playlist.is_paused { "Resume" } else { "Pause" }, true))
        .on_hover_text("Or press Space")
        .clicked()
    {
        playlist.is_paused = !playlist.is_paused;
    }
    let index = playlist.index();
    let count = playlist.tracks().len();
    if count > 1 {
        if ui.add_enabled(index > 0, button("Previous", false)).clicked() {
            playlist.go_to(index - 1);
        }
        if ui.add_enabled(index + 1 < count || playlist.loops, button("Next", false)).clicked() {
            playlist.go_to(index + 1);
        }
    }
    if named(ui.add(button("Stop", false)), "Stop the file".into()).clicked() {
        playlist.stop();
    }
    ui.checkbox(&mut playlist.loops, "Loop");
}

/// It seeks when the bar is let go.
fn position(ui: &mut Ui, playlist: &mut Playlist, playing: &Playing, width: f32) {
    let id = Id::unique("dragged position");
    let dragged_s: Option<f64> = ui.data(|data| data.get_temp(id)).flatten();
    let (start_s, end_s) = playlist.span_s(playing.length_s);
    let length_s = end_s.map(|end_s| (end_s - start_s).max(0.0));
    let mut time_s = dragged_s.unwrap_or((playing.position_s - start_s).max(0.0));
    if let Some(length_s) = length_s {
        ui.spacing_mut().slider_width = width;
        let slider =
            Slider::new(&mut time_s, 0.0..=length_s).show_value(false).clamping(egui::SliderClamping::Edits);
        let bar = named(ui.add(slider), "Position".into());
        let is_moved = bar.changed() || dragged_s.is_some();
        let is_held = bar.is_pointer_button_down_on();
        ui.data_mut(|data| data.insert_temp(id, (is_moved && is_held).then_some(time_s)));
        if is_moved && !is_held {
            playlist.cue(start_s + time_s, playlist.track());
        }
    }
    ui.label(clock(time_s, length_s));
}

fn tracks(ui: &mut Ui, playlist: &mut Playlist, Playing { tracks, position_s, .. }: &Playing) {
    if tracks.names.len() < 2 {
        return;
    }
    let label = |index: usize| format!("Audio {}", tracks.label(index));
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

/// What a menu calls a layout. None is the file's own.
fn layout_label(layout: Option<&str>) -> String {
    layout.map_or("Its own layout".into(), |name| format!("As {name}"))
}

/// Offers the layouts that have so many channels. `choose` gets the one that is clicked.
fn layout_menu(ui: &mut Ui, name: &str, shown: &str, channels: usize, mut choose: impl FnMut(Option<&str>)) {
    let list = |ui: &mut Ui| {
        for layout in [None].into_iter().chain(presets_for(channels).into_iter().map(Some)) {
            let label = layout_label(layout);
            if ui.selectable_label(label == shown, label).clicked() {
                choose(layout);
            }
        }
    };
    named(ComboBox::from_id_salt(name).selected_text(shown).show_ui(ui, list).response, name.into());
}

/// Overrules what a file of more than two channels says of them.
fn layout(ui: &mut Ui, playlist: &mut Playlist, &Playing { channels, position_s, .. }: &Playing) {
    if !presets_for(channels).is_empty() {
        layout_menu(ui, "Layout", &layout_label(playlist.layout.as_deref()), channels, |layout| {
            playlist.layout = layout.map(String::from);
            playlist.cue(position_s, playlist.track());
        });
    }
}

/// Offers to play a file that was refused for its layout, for as long as that refusal shows.
pub fn offer_layouts(ui: &mut Ui, host: &Host, state: &AudioState) {
    let Some(audio) = host.audio.as_ref().filter(|_| state.file_problem.is_some()) else { return };
    let unplaced = lock(&audio.playlist).unplaced().map(|(title, channels)| (title.to_owned(), channels));
    if let Some((title, channels)) = unplaced.filter(|&(_, channels)| !presets_for(channels).is_empty()) {
        ui.horizontal_wrapped(|ui| {
            ui.label(format!("If you know what the channels of {title} are, you can play it:"));
            let choose = |layout: Option<&str>| audio.play_unplaced_as(layout);
            layout_menu(ui, "Layout of the refused file", "Choose its layout", channels, choose);
        });
    }
}
