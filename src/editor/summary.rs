//! Beside a newcomer's pages: what the step is for, and what to expect, with no plots.

use super::look;
use super::page::Page;
use super::plots::level_meter;
use super::watch::{Forecast, Readings};
use egui::{Color32, Rect, RichText, Sense, Ui, vec2};

/// A full bar. It is about what a measured head gives.
const FULL_DB: f64 = 25.0;

/// A page's title, and what to do on it.
fn guide(page: Page) -> (&'static str, &'static [&'static str]) {
    match page {
        Page::Tape => (
            "Say where things are",
            &[
                "Sit midway between two like loudspeakers, with their tweeters at the height of your ears.",
                "Pick the setup that is nearest to yours, and then correct its lengths. Be right to a centimetre or two.",
                "You can also drag the head and the loudspeakers in the room.",
            ],
        ),
        Page::Listen => (
            "Hear what it does",
            &[
                "Press Hear it. The ring in the room shows where each sound should come from.",
                "Switch to B at the top right. That is plain stereo, where every sound stays between the loudspeakers.",
                "Then play something of your own, and say what kind it is.",
            ],
        ),
        Page::Camera => (
            "Let it follow you",
            &[
                "Without a camera, most of the effect is lost when you lean 2 cm to the side.",
                "With one, it moves with your head. The pictures stay on this computer.",
                "You can skip this step if you sit still.",
            ],
        ),
        Page::Measure => (
            "Teach it your ears",
            &[
                "Every head and room is different, so this is the step that gains most.",
                "You need a small wired microphone, such as the one on an earbud's cable.",
                "You can skip it, and come back another day.",
            ],
        ),
        Page::Save => (
            "Keep it",
            &[
                "A profile holds all that you have set up, under a name.",
                "The plugin, the application and the command line can all use it.",
            ],
        ),
        _ => (
            "Choose the devices",
            &[
                "Each output has settings of its own, which come back whenever it plays.",
                "Headphones, and any output that you have not set up, get their sound untouched.",
            ],
        ),
    }
}

fn bar(ui: &mut Ui, name: &str, separation_db: Option<f64>, colour: Color32) {
    ui.horizontal(|ui| {
        ui.label(name);
        ui.with_layout(egui::Layout::right_to_left(egui::Align::Center), |ui| {
            ui.label(
                RichText::new(separation_db.map_or("–".into(), |db| format!("{db:.0} dB")))
                    .size(16.0)
                    .color(colour),
            );
        });
    });
    let (area, _) = ui.allocate_exact_size(vec2(ui.available_width(), 7.0), Sense::hover());
    let share = (separation_db.unwrap_or(0.0) / FULL_DB).clamp(0.0, 1.0) as f32;
    ui.painter().rect_filled(area, 3.5, look::FLOOR);
    ui.painter().rect_filled(
        Rect::from_min_size(area.min, vec2(share * area.width(), area.height())),
        3.5,
        colour,
    );
}

pub fn show(ui: &mut Ui, page: Page, forecast: Option<&Forecast>, readings: &Readings) {
    let (title, lines) = guide(page);
    ui.add_space(4.0);
    ui.label(RichText::new(title).size(20.0));
    for line in lines {
        ui.label(RichText::new(*line).color(look::QUIET));
    }
    ui.add_space(8.0);
    look::heading(ui, "How well your ears are kept apart");
    let [still_db, stereo_db] =
        [0, 1].map(|index| forecast.map(|forecast| forecast.prediction.sitting_still_db()[index]));
    bar(ui, "Plain stereo", stereo_db, look::QUIET);
    bar(ui, "Crossnull, sitting still", still_db, look::ACCENT);
    let moving = if readings.is_tracked() { "Moving, tracked" } else { "Moving, not tracked" };
    bar(ui, moving, forecast.map(|forecast| forecast.moving_db), look::ACCENT);
    if let Some(reading) = &readings.microphones.reading {
        bar(ui, "Measured just now", Some(reading.separation_db), look::WARM);
    }
    ui.add_space(4.0);
    level_meter(ui, "Output", readings.peaks_db[1], "Peak of the loudest loudspeaker feed");
    if let Some(forecast) = forecast {
        look::note(
            ui,
            format!(
                "10 dB is about twice as loud at the ear that a sound is meant for. This is simulated for {}.",
                forecast.prediction.listener()
            ),
        );
    }
    if let Some(step) = forecast.and_then(|forecast| forecast.best_step.get()) {
        ui.label(RichText::new(step).size(12.0)).on_hover_text("The step that would gain most");
    }
}
