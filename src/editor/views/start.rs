//! A newcomer's first three steps: the tape measure, listening, and the camera.

use super::profiles::Profiles;
use crate::editor::files::Files;
use crate::editor::host::Host;
use crate::editor::presets::PRESETS;
use crate::editor::units::distance_text;
use crate::editor::watch::Readings;
use crate::editor::widgets::number;
use crate::editor::{camera, look, typed};
use crossnull_engine::setup::{Content, HeadModel, Layout, Setup};
use egui::Ui;
use nice_plug::prelude::Param;

pub fn tape(ui: &mut Ui, host: &Host, setup: &Setup, files: &mut Files, profiles: &mut Profiles) {
    let params = host.params();
    let speakers = &setup.speakers;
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
    if speakers.layout == Layout::Pair {
        let mut distance_m = speakers.distance_m;
        let mut apart_m = 2.0 * speakers.distance_m * (speakers.span_deg / 2.0).to_radians().sin();
        let changed = number(
            ui,
            "Speaker Gap",
            "From the middle of one tweeter to the middle of the other",
            &mut apart_m,
            0.05..=4.0,
            " m",
        ) | number(
            ui,
            params.distance.name(),
            "From either tweeter to the middle of your head; make both the same",
            &mut distance_m,
            0.2..=5.0,
            " m",
        );
        if changed {
            if apart_m > 2.0 * distance_m {
                let most = distance_text(ui.ctx(), 2.0 * distance_m);
                let words = format!(
                    "Speaker Gap can be at most twice Speaker Distance, which is {most}. Set the distance first"
                );
                typed::refuse(ui.ctx(), words);
            }
            host.drag(&params.distance, distance_m);
            host.drag(&params.span, 2.0 * (apart_m / 2.0 / distance_m).min(1.0).asin().to_degrees());
        }
    } else {
        look::note(ui, "This layout is set on the Room page.");
    }

    host.head_circumference(ui);
    profiles.units(ui, files);
}

pub fn listen(ui: &mut Ui, host: &Host, setup: &Setup, readings: &Readings) {
    let params = host.params();
    look::heading(ui, "Sit midway and listen");
    super::hear_it::show(ui, host);

    look::heading(ui, "Play your own");
    if host.audio.is_some() {
        look::note(ui, "Open music or films to play their sound.");
        super::audio::system_sound(ui, host, &readings.audio);
    }
    host.content_menu(ui);
    if setup.input.content != Content::Binaural && setup.input.content.ambisonic_order().is_none() {
        host.slider(ui, &params.stage_width, "The angle between the virtual front loudspeakers. At your real span it is ordinary stereo, so go wider.");
    }
    host.slider(ui, &params.amount, "0 is plain stereo, 1 is full cancellation");
    host.slider(ui, &params.max_boost, "More cancels lower in the bass, but needs more headroom");
    host.slider(ui, &params.gain, "Turn it down if the limiter is busy");
    look::note(ui, "So far the effect holds within 2 cm sideways. The camera moves it with you.");
    if host.audio.is_none() {
        super::bounces::show(ui, host);
    }
}

pub fn camera(ui: &mut Ui, host: &Host, readings: &Readings, files: &mut Files, profiles: &mut Profiles) {
    look::heading(ui, "Follow your head with a webcam");
    look::note(
        ui,
        "Fix the camera in front of you, where it will not be knocked. In its window, enter two measures, sit at your seat and press Enrol.",
    );
    profiles.camera_button(ui, host, files, "Track with the camera");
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
