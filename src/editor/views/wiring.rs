//! Which output each loudspeaker is on, and the subwoofer.

use crate::editor::host::Host;
use crate::editor::units::Unit;
use crate::editor::widgets::{number, row};
use crate::editor::{look, typed};
use crossnull_engine::engine::{SPEAKER_TEST_S, TestSound};
use crossnull_engine::limits::{CROSSOVER_HZ, DELAY_MS, TRIM_DB};
use crossnull_engine::setup::Setup;
use egui::{Id, RichText, Ui};
use std::time::Duration;

/// Beeps from each in turn, and says which one that should be.
pub fn test_button(ui: &mut Ui, host: &Host, setup: &Setup) {
    let before = host.session.shared.test_sound().and_then(TestSound::speaker);
    let now_s = ui.input(|input| input.time);
    let id = Id::unique("first beep");
    let first_s: f64 = ui.data(|data| data.get_temp(id)).unwrap_or(now_s);
    let turns = (now_s - first_s) / SPEAKER_TEST_S;
    let channels: Vec<usize> = setup.outputs().all().collect();
    let mut playing = before.map(|_| turns as usize).filter(|&speaker| speaker < channels.len());
    ui.horizontal_wrapped(|ui| {
        let words = if playing.is_some() { "Stop the beeps" } else { "Test each loudspeaker" };
        if ui.button(words).on_hover_text("Each beeps in turn, and lights up in the room").clicked() {
            playing = playing.xor(Some(0));
            ui.data_mut(|data| data.insert_temp(id, now_s));
        }
        if let Some(speaker) = playing {
            let words = format!("{}, on output {}", setup.speakers.name(speaker), channels[speaker] + 1);
            ui.label(RichText::new(words).color(look::WARM));
            ui.request_repaint_after(Duration::from_secs_f64((1.0 - turns.fract()) * SPEAKER_TEST_S));
        }
    });
    if playing != before {
        host.session.play_test_sound(playing.map(TestSound::Speaker));
    }
}

/// One number for each. One that takes another's output gives it its own.
pub fn outputs(ui: &mut Ui, host: &Host, setup: &mut Setup) {
    let before: Vec<usize> = setup.outputs().all().map(|channel| channel + 1).collect();
    let mut numbers = before.clone();
    for index in 0..numbers.len() {
        let name = format!("{} output", setup.speakers.name(index));
        let mut number = numbers[index];
        let field =
            typed::field(ui.ctx(), &name, &mut number, 1.0..=host.most_outputs() as f64, Unit::plain("", 0));
        row(
            ui,
            &name,
            "On a receiver, 1 and 2 are the fronts, 3 the centre, 4 the subwoofer, and 5 and 6 the surrounds",
            |ui| ui.add(field.speed(0.0)),
        );
        match numbers.iter().position(|&other| other == number) {
            Some(other) => numbers.swap(index, other),
            None => numbers[index] = number,
        }
    }
    if numbers != before {
        setup.subwoofer.output = setup.subwoofer.output.and_then(|_| numbers.pop());
        setup.speakers.outputs = numbers;
    }
}

/// For one that there is.
pub fn subwoofer(ui: &mut Ui, setup: &mut Setup) {
    let subwoofer = &mut setup.subwoofer;
    let tip = "Bass below this goes to the subwoofer. Set the subwoofer's own knob to its highest";
    number(ui, "Crossover", tip, &mut subwoofer.crossover_hz, CROSSOVER_HZ, " Hz");
    number(ui, "Subwoofer Trim", "To make it as loud as the others", &mut subwoofer.trim_db, TRIM_DB, " dB");
}

pub fn show(ui: &mut Ui, host: &Host, setup: &mut Setup) {
    look::heading(ui, "Outputs and subwoofer");
    let used: Vec<usize> = setup.outputs().all().map(|channel| channel + 1).collect();
    // The fourth is where sound cards have it.
    let free = [4]
        .into_iter()
        .chain(1..=host.most_outputs())
        .find(|number| *number <= host.most_outputs() && !used.contains(number));
    let mut has_subwoofer = setup.subwoofer.output.is_some();
    let tick = ui.add_enabled(
        has_subwoofer || free.is_some(),
        egui::Checkbox::new(&mut has_subwoofer, "There is a subwoofer"),
    );
    if tick
        .on_disabled_hover_text("It needs an output of its own, so use a wider variant of the plugin")
        .changed()
    {
        setup.subwoofer.output = free.filter(|_| has_subwoofer);
    }
    if has_subwoofer {
        subwoofer(ui, setup);
        let tip = "For a subwoofer that is nearer than the loudspeakers: 3 ms for each metre";
        number(ui, "Subwoofer Delay", tip, &mut setup.subwoofer.delay_ms, DELAY_MS, " ms");
        ui.checkbox(&mut setup.subwoofer.invert, "Flip the subwoofer")
            .on_hover_text("Keep whichever way gives more bass");
    }
    egui::CollapsingHeader::new("Each one's output").show(ui, |ui| outputs(ui, host, setup));
    test_button(ui, host, setup);
}
