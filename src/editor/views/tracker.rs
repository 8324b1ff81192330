//! The head tracker.

use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::watch::Readings;
use crate::editor::widgets::{number, row};
use egui::{Button, DragValue, RichText, Ui};

pub fn show(ui: &mut Ui, host: &Host, readings: &Readings) {
    let tracking = &host.session.tracking;
    let before = tracking.settings();
    let mut settings = tracking.settings();
    look::heading(ui, "Head tracker");
    look::note(ui, "Have opentrack (UDP over network) or any OSC tracker send to 127.0.0.1 and this port.");
    ui.checkbox(&mut settings.enabled, "Listen for a tracker");
    row(ui, "UDP port", "opentrack uses 4242; OSC trackers often 8000 or 9000", |ui| {
        ui.add(DragValue::new(&mut settings.port).range(1..=65_535).speed(0.0).update_while_editing(false))
    });
    ui.checkbox(&mut settings.network, "Accept other computers")
        .on_hover_text("For a phone or a second machine. Anyone on your network can then move the head.");
    if let Some(traffic) = &readings.traffic {
        let rate = traffic.packets_per_s;
        ui.label(if rate > 0 {
            RichText::new(format!("{rate} packets a second")).color(look::ACCENT)
        } else {
            RichText::new("Nothing is arriving; the pose is held.").color(look::WARM)
        });
        if let Some(what) = &traffic.unknown {
            look::note(ui, format!("Last not understood: {what}"));
        }
        let [x, y, z, yaw, pitch, roll] = readings.tracked;
        look::note(
            ui,
            format!(
                "Forwards {x:.2}, left {y:.2}, up {z:.2} m\nYaw {yaw:.0}°, pitch {pitch:.0}°, roll {roll:.0}°"
            ),
        );
    }

    look::heading(ui, "Directions");
    let recentre = ui
        .add_enabled(settings.enabled, Button::new("Recentre"))
        .on_hover_text("Sit at the seat, face ahead, and press")
        .clicked();
    look::note(ui, "Move and watch the room. Tick any axis that goes the wrong way.");
    egui::Grid::new("invert").show(ui, |ui| {
        for (axis, name) in ["Forwards", "Left", "Up", "Yaw", "Pitch", "Roll"].into_iter().enumerate() {
            ui.checkbox(&mut settings.invert[axis], name);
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
    ui.add_enabled_ui(settings.predict, |ui| {
        number(
            ui,
            "Lag",
            "The tracker's delay plus the sound card's. Raise it until moving stops disturbing the image.",
            &mut settings.lag_ms,
            0.0..=150.0,
            " ms",
        )
    });
    if settings != before {
        host.configure_tracker(&settings);
    } else if recentre {
        tracking.recentre();
        host.mark_edited();
    }
}
