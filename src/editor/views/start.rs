//! A newcomer's first three steps: the tape measure, listening, and the camera.

use super::profiles::Profiles;
use super::{camera_drawing, playing, wiring};
use crate::editor::files::Files;
use crate::editor::host::Host;
use crate::editor::presets::{MirroredPair, PRESETS, System, pairs_of, place_pairs};
use crate::editor::units::distance_text;
use crate::editor::watch::Readings;
use crate::editor::widgets::number;
use crate::editor::{camera, look, typed};
use crossnull_engine::setup::{HeadModel, Setup};
use egui::Ui;
use nice_plug::prelude::Param;

pub fn tape(
    ui: &mut Ui,
    host: &Host,
    setup: &Setup,
    readings: &Readings,
    files: &mut Files,
    profiles: &mut Profiles,
) {
    look::heading(ui, "Pick the nearest setup");
    ui.horizontal_wrapped(|ui| {
        for preset in &PRESETS {
            if ui.add(egui::Button::new(preset.name).selected(preset.matches(setup))).clicked() {
                let mut scene = host.session.scene();
                preset.apply(&mut scene.setup);
                host.adopt(scene);
            }
        }
        profiles.buttons(ui, host, files);
    });
    kept_settings(ui, host, setup);
    look::heading(ui, "Measure with a tape");
    match pairs_of(setup) {
        Some(pairs) => lengths(ui, host, pairs),
        None => look::note(ui, "This layout is set on the Room page, under Expert pages."),
    }
    host.head_circumference(ui);
    profiles.units(ui, files);
    connected(ui, host, setup, readings);
}

/// Of the fronts, and of any surrounds.
fn lengths(ui: &mut Ui, host: &Host, mut pairs: Vec<MirroredPair>) {
    let params = host.params();
    let MirroredPair { span_deg, mut distance_m } = pairs[0];
    let mut apart_m = 2.0 * distance_m * (span_deg / 2.0).to_radians().sin();
    let tip = "From the middle of one tweeter to the middle of the other";
    let mut is_changed = number(ui, "Speaker Gap", tip, &mut apart_m, 0.05..=4.0, " m");
    let tip = "From either tweeter to the middle of your head; make both the same";
    is_changed |= number(ui, params.distance.name(), tip, &mut distance_m, 0.2..=5.0, " m");
    if is_changed && apart_m > 2.0 * distance_m {
        let most = distance_text(ui.ctx(), 2.0 * distance_m);
        let words = format!(
            "Speaker Gap can be at most twice Speaker Distance, which is {most}. Set the distance first"
        );
        typed::refuse(ui.ctx(), words);
    }
    let span_deg = 2.0 * (apart_m / 2.0 / distance_m).min(1.0).asin().to_degrees();
    pairs[0] = MirroredPair { span_deg, distance_m };
    if let Some(surrounds) = pairs.get_mut(1) {
        let tip = "From either surround's tweeter to the middle of your head. If they differ, drag them in the room";
        is_changed |= number(ui, "Surround Distance", tip, &mut surrounds.distance_m, 0.2..=5.0, " m");
        let mut angle_deg = surrounds.span_deg / 2.0;
        let tip = "From straight ahead: 90° is beside you, and more is further behind";
        is_changed |= number(ui, "Surround Angle", tip, &mut angle_deg, 90.0..=170.0, "°");
        surrounds.span_deg = 2.0 * angle_deg;
        if is_changed {
            host.edit(|scene| place_pairs(&mut scene.setup, &pairs));
        }
    } else if is_changed {
        host.drag(&params.distance, distance_m);
        host.drag(&params.span, span_deg);
    }
}

fn connected(ui: &mut Ui, host: &Host, before: &Setup, readings: &Readings) {
    look::heading(ui, "What is connected?");
    ui.horizontal_wrapped(|ui| {
        for (system, name, outputs) in System::ALL {
            let is_chosen = System::of(before) == Some(system);
            let button =
                ui.add_enabled(outputs <= host.most_outputs(), egui::Button::new(name).selected(is_chosen));
            if button.on_disabled_hover_text("It needs more outputs, so use Crossnull 5.1").clicked()
                && !is_chosen
            {
                let mut scene = host.session.scene();
                system.apply(&mut scene.setup, readings.audio.device_outputs.unwrap_or(host.most_outputs()));
                host.adopt(scene);
            }
        }
    });
    let mut setup = before.clone();
    if setup.subwoofer.output.is_some() {
        wiring::subwoofer(ui, &mut setup);
    }
    wiring::test_button(ui, host, &setup);
    if setup.names_outputs() {
        egui::CollapsingHeader::new("If the wrong one beeps")
            .show(ui, |ui| wiring::outputs(ui, host, &mut setup));
    }
    if setup != *before {
        host.edit(|scene| scene.setup = setup);
    }
}

pub fn listen(ui: &mut Ui, host: &Host, readings: &Readings) {
    let params = host.params();
    look::heading(ui, "Sit midway and listen");
    super::hear_it::show(ui, host);
    look::heading(ui, "Find your Width");
    look::note(
        ui,
        "Stay on Far left, and raise Width until that sound is beside you. If it moves no further out, or sounds hollow, go back. In simulation, the best is from 0 to 4 dB.",
    );
    playing::width(ui, host);
    look::heading(ui, "What will you play?");
    playing::question(ui, host);
    if host.audio.is_some() {
        look::note(ui, "Films and games in surround are recognised by themselves.");
        super::audio::system_sound(ui, host, &readings.audio);
    }
    look::heading(ui, "How strongly");
    host.slider(ui, &params.amount, "0 is plain stereo, 1 is full cancellation");
    host.slider(ui, &params.max_boost, "More cancels lower in the bass, but needs more headroom");
    match &host.audio {
        Some(audio) => super::audio::volume(ui, audio, readings.audio.volume),
        None => {
            host.slider(ui, &params.gain, "Turn it down if the limiter is busy");
            super::bounces::show(ui, host);
        }
    }
}

pub fn camera(ui: &mut Ui, host: &Host, readings: &Readings, files: &mut Files, profiles: &mut Profiles) {
    look::heading(ui, "Follow your head with a webcam");
    look::note(
        ui,
        "Fix the camera in front of you, where it will not be knocked. In its window, enter two measures, sit at your seat and press Enrol.",
    );
    camera_drawing::show(ui, readings);
    profiles.camera_button(ui, host, files, look::button("Track with the camera", !readings.is_tracked()));
    if host.audio.is_some() {
        profiles.camera_switch(ui, files);
    }
    if camera::is_running() {
        look::note(ui, "It runs in its own window. Close that to stop it.");
    }
    super::tracker::traffic(ui, readings);
    look::note(ui, "For opentrack, a phone or any other tracker, see Tracker, under Expert pages.");
}

/// Says what is in force that this page does not show.
fn kept_settings(ui: &mut Ui, host: &Host, setup: &Setup) {
    let speakers = &setup.speakers;
    let has_numbers = speakers.trim_db.iter().chain(&speakers.delay_ms).any(|&value| value != 0.0);
    if has_numbers || speakers.invert.contains(&true) {
        ui.horizontal(|ui| {
            look::note(ui, "Your trims, delays and flips stay.");
            if ui.button("Clear them").clicked() {
                let mut scene = host.session.scene();
                scene.setup.speakers.clear_corrections();
                host.adopt(scene);
            }
        });
    }
    if setup.head.model == HeadModel::Measured {
        look::note(ui, "Your measured head is in use. If the loudspeakers move, measure again.");
    }
}
