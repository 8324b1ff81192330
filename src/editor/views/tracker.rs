//! The head tracker.

use crate::editor::host::Host;
use crate::editor::units::Unit;
use crate::editor::watch::Readings;
use crate::editor::widgets::{choice, number, row};
use crate::editor::{look, typed};
use crossnull_engine::geometry::Origin;
use crossnull_engine::limits::{MAPPED_FACTOR, MOST_LAG_MS, MOST_MAPPED_VALUES, USUAL_LAG_MS};
use crossnull_engine::setup::{MappedValue, Mapping, Tracker};
use crossnull_tracking::packets::Unknown;
use egui::{Button, RichText, Ui};
use nice_plug::prelude::Param;
use std::sync::atomic::Ordering;

pub fn show(ui: &mut Ui, host: &Host, readings: &Readings) {
    let tracking = &host.session.tracking;
    let before = tracking.settings();
    let mut settings = tracking.settings();
    look::heading(ui, "Any tracker");
    look::note(ui, "Have opentrack (UDP over network) or any OSC tracker send to 127.0.0.1 and this port.");
    ui.checkbox(&mut settings.enabled, "Listen for a tracker");
    row(ui, "UDP Port", "opentrack uses 4242; OSC trackers often 8000 or 9000", |ui| {
        let field =
            typed::field(ui.ctx(), "UDP Port", &mut settings.port, 1.0..=65_535.0, Unit::plain("", 0));
        ui.add(field.speed(0.0))
    });
    ui.checkbox(&mut settings.network, "Accept other computers")
        .on_hover_text("For a phone or a second machine. Anyone on your network can then move the head.");
    traffic(ui, readings);
    if let Some(what) = readings.traffic.as_ref().and_then(|traffic| traffic.unknown.as_ref()) {
        look::note(ui, format!("Last not understood: {what}"));
        offer_mapping(ui, what, &mut settings.mappings);
    }

    choice(
        ui,
        "Sender",
        "Senders mean different things by /quaternion, /xyz and /ypr",
        &mut settings.profile,
    );
    settings
        .mappings
        .retain_mut(|mapping| ui.push_id(mapping.address.clone(), |ui| edit_mapping(ui, mapping)).inner);

    look::heading(ui, "Directions");
    let mailbox = host.session.shared.tracker_mailbox();
    let is_kept = mailbox.keeps_origin.load(Ordering::Relaxed) && mailbox.origin() != Origin::Untracked;
    if is_kept {
        let words =
            "Your measured head depends on this origin. After changing it, use Refresh, on the Measure page.";
        ui.label(RichText::new(words).color(look::WARM));
    }
    let recentre = ui
        .add_enabled(settings.enabled, Button::new(if is_kept { "Recentre anyway" } else { "Recentre" }))
        .on_hover_text("Sit at the seat, face ahead, and press")
        .clicked();
    look::note(ui, "Move and watch the room. Tick any axis that goes the wrong way.");
    egui::Grid::new("invert").show(ui, |ui| {
        for (axis, param) in host.params().axes().into_iter().take(6).enumerate() {
            ui.checkbox(&mut settings.invert[axis], param.name());
            if axis == 2 {
                ui.end_row();
            }
        }
    });
    look::heading(ui, "Timing");
    number(
        ui,
        "Smoothing",
        "More steadies a noisy tracker, but follows quick moves later",
        &mut settings.smoothing_ms,
        10.0..=200.0,
        " ms",
    );
    ui.checkbox(&mut settings.predict, "Predict the movement")
        .on_hover_text("Aims at where the head will be when the sound arrives");
    ui.add_enabled_ui(settings.predict, |ui| lag(ui, &mut settings, tracking.output_ms()));
    if settings != before {
        host.configure_tracker(&settings);
    } else if recentre {
        host.note_edit();
        tracking.recentre();
    }
}

fn lag(ui: &mut Ui, settings: &mut Tracker, output_ms: Option<f64>) {
    let mut lag_ms = settings.true_lag_ms(output_ms);
    let mut is_found = !settings.has_set_lag();
    let tip = "From the output's own delay, and from what a sway on the Measure page finds";
    let mut has_changed = ui.checkbox(&mut is_found, "Find the lag by itself").on_hover_text(tip).changed();
    let tip = "The sound card's delay, plus any that the tracker does not report";
    if number(ui, "Lag", tip, &mut lag_ms, 0.0..=MOST_LAG_MS, " ms") {
        (is_found, has_changed) = (false, true);
    }
    if has_changed {
        settings.lag_ms = if is_found { USUAL_LAG_MS } else { lag_ms };
        settings.fixed_lag = !is_found && lag_ms == USUAL_LAG_MS;
    }
    if is_found {
        look::note(
            ui,
            match (settings.swayed_lag_ms, output_ms) {
                (Some(_), _) => "Your sway found this.",
                (None, Some(_)) => "This counts the output's delay. A sway finds the rest.",
                (None, None) => "This is a guess until you sway, on the Measure page.",
            },
        );
    }
}

/// What is arriving, if a tracker is listened for.
pub fn traffic(ui: &mut Ui, readings: &Readings) {
    let Some(traffic) = &readings.traffic else { return };
    ui.label(if readings.is_tracked() {
        RichText::new(format!("{} packets a second", traffic.packets_per_s)).color(look::ACCENT)
    } else {
        RichText::new("Nothing is arriving; the pose is held.").color(look::WARM)
    });
    let [x, y, z, yaw, pitch, roll] = readings.tracked.axes();
    let [x, y, z] = [x, y, z].map(|length_m| Unit::of_length(ui.ctx(), 0.0).text(length_m));
    look::note(ui, format!("X {x}, Y {y}, Z {z}\nYaw {yaw:.0}°, pitch {pitch:.0}°, roll {roll:.0}°"));
}

fn offer_mapping(ui: &mut Ui, unknown: &Unknown, mappings: &mut Vec<Mapping>) {
    if let Unknown::Message { address, values: count @ 1..=MOST_MAPPED_VALUES } = unknown
        && mappings.iter().all(|mapping| mapping.address != *address)
        && ui.button("Say what it means").on_hover_text("Makes a mapping for this address").clicked()
    {
        mappings.push(Mapping {
            address: address.clone(),
            values: vec![MappedValue::Unused; *count],
            factors: vec![1.0; *count],
        });
    }
}

/// Returns whether it is to be kept.
fn edit_mapping(ui: &mut Ui, mapping: &mut Mapping) -> bool {
    look::heading(ui, &mapping.address);
    for (index, value) in mapping.values.iter_mut().enumerate() {
        choice(ui, &format!("Value {}", index + 1), "What this value of the message is", value);
        let mut factor = mapping.factors.get(index).copied().unwrap_or(1.0);
        let tip = "To metres or degrees: 0.01 for centimetres, 57.3 for radians, negative to reverse";
        let name = format!("Factor {}", index + 1);
        let field = typed::field(ui.ctx(), &name, &mut factor, MAPPED_FACTOR, Unit::plain("", 4)).speed(0.01);
        if *value != MappedValue::Unused && row(ui, &name, tip, |ui| ui.add(field)).changed() {
            mapping.factors.resize(mapping.factors.len().max(index + 1), 1.0);
            mapping.factors[index] = factor;
        }
    }
    !ui.button("Remove the mapping").clicked()
}
