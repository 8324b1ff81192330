//! Tuning without microphones.

use crate::editor::host::Host;
use crate::editor::look;
use crossnull_engine::engine::TestSound;
use egui::Ui;

pub fn show(ui: &mut Ui, host: &Host) {
    let params = host.params();
    look::heading(ui, "1. Play noise for one ear");
    look::note(
        ui,
        "Sit as you normally do, and keep still. Stop the ear that it is meant for with a finger, and listen with the other.",
    );
    let shared = &host.session.shared;
    ui.horizontal(|ui| {
        for (name, sound) in
            [("Off", None), ("Left ear", Some(TestSound::Ear(0))), ("Right ear", Some(TestSound::Ear(1)))]
        {
            if ui.add(egui::Button::new(name).selected(shared.test_sound() == sound)).clicked() {
                host.session.play_test_sound(sound);
            }
        }
    });

    look::heading(ui, "2. Make the open ear quietest");
    look::note(
        ui,
        "Head Y is how far left of the middle you sit. Take them in this order, and stop at the quietest point of each.",
    );
    host.slider_within(
        ui,
        &params.head_y,
        "Where your head is, left of the middle. It also makes up for unequal distances.",
        -0.1..=0.1,
    );
    host.head_circumference(ui);
    host.slider(ui, &params.balance, "Makes up for one loudspeaker being louder; positive favours the left");

    look::heading(ui, "3. Check the other ear");
    look::note(
        ui,
        "If its best settings differ, take the middle of the two. The noise stops when you leave this page.",
    );
}
