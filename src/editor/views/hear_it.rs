//! Built-in sounds from named directions.

use crate::editor::host::Host;
use crate::editor::look;
use crossnull_engine::acoustics::plucks::{STOP_S, TOUR};
use crossnull_engine::engine::TestSound;
use egui::{Button, Id, Ui};
use std::time::Duration;

pub fn show(ui: &mut Ui, host: &Host) {
    let shared = &host.session.shared;
    let now_s = ui.input(|input| input.time);
    let before = shared.test_sound().and_then(TestSound::stop);
    let mut playing = before;
    // When it moves on. It stays at a place that was picked.
    let id = Id::unique("next stop");
    let mut next_s: f64 = ui.data(|data| data.get_temp(id)).unwrap_or(f64::INFINITY);
    if now_s >= next_s {
        playing = playing.map(|stop| (stop + 1) % TOUR.len());
        next_s = now_s + STOP_S;
    }
    ui.horizontal_wrapped(|ui| {
        let tip = "Plays a plucked string from each place in turn, in place of the input";
        if ui
            .add(look::button(if playing.is_some() { "Stop" } else { "Hear it" }, playing.is_none()))
            .on_hover_text(tip)
            .clicked()
        {
            playing = playing.xor(Some(0));
            next_s = now_s + STOP_S;
        }
        if playing.is_some() {
            for (index, stop) in TOUR.iter().enumerate() {
                if ui
                    .add(Button::new(stop.name).selected(playing == Some(index)))
                    .on_hover_text("Stay here")
                    .clicked()
                {
                    playing = Some(index);
                    next_s = f64::INFINITY;
                }
            }
        }
    });
    ui.data_mut(|data| data.insert_temp(id, next_s));
    if playing != before {
        host.session.play_test_sound(playing.map(TestSound::Stop));
    }
    if playing.is_some() && next_s.is_finite() {
        ui.request_repaint_after(Duration::from_secs_f64(next_s - now_s));
    }
}
