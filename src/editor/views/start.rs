//! All that a newcomer needs, and tuning without microphones.

use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::presets::PRESETS;
use crate::editor::widgets::number;
use crate::plugin::parameters::Chosen;
use crossnull_core::scene::choices::{HeadModel, Layout};
use crossnull_core::scene::setup::Setup;
use egui::Ui;

pub fn start(ui: &mut Ui, host: &Host, setup: &Setup) {
    let params = host.params();
    let speakers = &setup.speakers;
    look::heading(ui, "1. Pick the nearest setup");
    ui.horizontal_wrapped(|ui| {
        for preset in &PRESETS {
            if ui.add(egui::Button::new(preset.name).selected(preset.matches(setup))).clicked() {
                let mut scene = host.session.scene();
                preset.apply(&mut scene.setup);
                host.adopt(scene);
            }
        }
    });

    look::heading(ui, "2. Measure with a tape");
    if speakers.layout == Layout::Pair {
        let mut distance_m = speakers.distance_m;
        let mut apart_m = 2.0 * speakers.distance_m * (speakers.span_deg / 2.0).to_radians().sin();
        let changed = number(
            ui,
            "Speaker gap",
            "From the middle of one tweeter to the middle of the other",
            &mut apart_m,
            0.05..=4.0,
            " m",
        ) | number(
            ui,
            "To your head",
            "From either tweeter to the middle of your head; make both the same",
            &mut distance_m,
            0.2..=5.0,
            " m",
        );
        if changed {
            host.drag(&params.distance, distance_m);
            host.drag(&params.span, 2.0 * (apart_m / 2.0 / distance_m).min(1.0).asin().to_degrees());
        }
    } else {
        look::note(ui, "This layout is set on the Room page.");
    }

    look::heading(ui, "3. Sit midway and play");
    host.menu(
        ui,
        &params.content,
        "I am playing",
        "Binaural is anything made for headphones. Stereo and surround are placed on virtual loudspeakers.",
    );
    if setup.input.content != crossnull_core::scene::choices::Content::Binaural {
        host.slider(ui, &params.stage_width, "Stage width", "The angle between the virtual front loudspeakers. At your real span it is ordinary stereo, so go wider.");
    }
    host.slider(ui, &params.amount, "Amount", "0 is plain stereo, 1 is full cancellation");
    host.slider(
        ui,
        &params.max_boost,
        "Max boost",
        "More cancels lower in the bass, but needs more headroom",
    );
    host.slider(ui, &params.gain, "Output", "Turn it down if the limiter is busy");
    look::note(
        ui,
        "Compare with A and B, top right. The effect holds within 2 cm sideways: Tune by ear finds your spot, a tracker moves it with you, and Measure gains the most.",
    );
}

pub fn tune(ui: &mut Ui, host: &Host) {
    let params = host.params();
    look::heading(ui, "1. Play noise for one ear");
    look::note(
        ui,
        "Sit as you normally do, and keep still. Stop the ear that it is meant for with a finger, and listen with the other.",
    );
    let shared = &host.session.shared;
    ui.horizontal(|ui| {
        for (name, ear) in [("Off", None), ("Left ear", Some(0)), ("Right ear", Some(1))] {
            if ui.add(egui::Button::new(name).selected(shared.tested_ear() == ear)).clicked() {
                shared.test_ear(ear);
            }
        }
    });

    look::heading(ui, "2. Make the open ear quietest");
    look::note(ui, "Take them in this order, and stop at the quietest point of each.");
    host.slider_within(
        ui,
        &params.head_y,
        "Sideways",
        "Where your head is, left of the middle. It also makes up for unequal distances.",
        -0.1..=0.1,
    );
    ui.add_enabled_ui(!matches!(params.head_model.chosen(), HeadModel::Sofa | HeadModel::Measured), |ui| {
        host.slider(
            ui,
            &params.head_radius,
            "Head size",
            "The radius: your hat circumference divided by 6.28, about 0.09 m",
        );
    });
    host.slider(
        ui,
        &params.balance,
        "Balance",
        "Makes up for one loudspeaker being louder; positive favours the left",
    );

    look::heading(ui, "3. Check the other ear");
    look::note(
        ui,
        "If its best settings differ, take the middle of the two. The noise stops when you leave this page.",
    );
}
