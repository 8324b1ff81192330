//! How well it is working: separation, tone and levels.

use super::host::Host;
use super::look;
use super::plots::{level_meter, meter, plot};
use super::watch::{Forecast, Readings};
use crate::session::parameters::Chosen;
use crossnull_engine::analysis::{Curve, Manner, Prediction};
use crossnull_engine::setup::Voicing;
use egui::{RichText, Ui};

pub fn show(ui: &mut Ui, host: &Host, forecast: Option<&Forecast>, readings: &Readings) {
    let prediction = forecast.map(|forecast| &forecast.prediction);
    let reading = readings.microphones.reading.as_ref();
    let figure = |ui: &mut Ui, separation_db: Option<f64>, name: &str, colour| {
        ui.vertical(|ui| {
            ui.set_min_width(72.0);
            ui.label(
                RichText::new(separation_db.map_or("–".into(), |db| format!("{db:.0} dB")))
                    .size(24.0)
                    .color(colour),
            );
            look::note(ui, name);
        });
    };
    let [still_db, stereo_db] =
        [0, 1].map(|index| prediction.map(|prediction| prediction.sitting_still_db()[index]));
    let tip = "How much louder each channel is at its own ear than at the other. These figures are simulated, for the first 5 ms of sound. A measured one is from your ear microphones.";
    let figures = |ui: &mut Ui| {
        figure(ui, still_db, "sitting still", look::ACCENT);
        figure(ui, forecast.map(|forecast| forecast.moving_db), "moving", look::ACCENT);
        match reading {
            Some(reading) => figure(ui, Some(reading.separation_db), "measured", look::WARM),
            None => figure(ui, stereo_db, "plain stereo", look::QUIET),
        }
    };
    ui.horizontal(figures).response.on_hover_text(tip);
    let measured = |column: usize| {
        reading
            .iter()
            .flat_map(|reading| &reading.bands)
            .map(|band| [band[0], band[column]])
            .collect::<Vec<_>>()
    };
    let predicted =
        |curve: fn(&Prediction) -> &Curve| prediction.map_or(&[][..], |prediction| curve(prediction));
    let voicing = &host.params().voicing;
    let is_original = voicing.chosen() == Voicing::Original;
    let plots = if reading.is_some() { 3.0 } else { 2.0 };
    let height =
        ((ui.available_height() - if is_original { 210.0 } else { 180.0 }) / plots - 62.0).clamp(64.0, 260.0);
    let dim = look::ACCENT.gamma_multiply(0.3);
    // The scale is for what is expected. The ideal is drawn only where it fits.
    let top_db = if still_db.unwrap_or(0.0) > 16.0 { 50 } else { 30 };
    look::heading(ui, "Separation, dB");
    let curves = [
        ("Heard", &measured(1)[..], look::WARM),
        ("Expected", predicted(|all| &all.expected), look::ACCENT),
        ("Ideal", predicted(|all| &all.best), dim),
        ("Stereo", predicted(|all| &all.stereo), look::QUIET),
    ];
    plot(ui, height, [0, top_db, 10], &curves, "The bass is held back by Max Boost and the voicing.");
    look::heading(ui, "Tone against plain stereo, dB");
    let curves = [
        ("Centre", predicted(|all| &all.tones[0]), look::ACCENT),
        ("Sides", predicted(|all| &all.tones[1]), look::TEXT),
    ];
    plot(
        ui,
        height,
        [-10, 10, 5],
        &curves,
        "Expected in an ordinary room, for binaural content. Level at 0 is no colour.",
    );
    let tip = "This was made with the original voicing, which colours the sides more and pumps on loud music";
    if is_original && ui.button("Try the even voicing").on_hover_text(tip).clicked() {
        host.choose(voicing, Voicing::Even);
    }
    if reading.is_some() {
        look::heading(ui, "Response at the ears, dB");
        let curves = [
            ("Heard", &measured(2)[..], look::WARM),
            ("Ideal left", predicted(|all| &all.response[0]), look::ACCENT),
            ("Ideal right", predicted(|all| &all.response[1]), dim),
        ];
        plot(ui, height, [-20, 10, 10], &curves, "Each channel at its own ear");
    }
    level_meter(ui, "Input", readings.peaks_db[0], "Peak of the loudest input");
    level_meter(ui, "Output", readings.peaks_db[1], "Peak of the loudest loudspeaker feed");
    meter(
        ui,
        "Limiter",
        readings.reduction_db / 18.0,
        look::BAD,
        format!("{:.1} dB", readings.reduction_db),
        "How far the limiter turns everything down.",
    );
    // Last, since their length changes and the plots must not move with it.
    if let Some(prediction) = prediction {
        let (tracking, plotted) = if prediction.manner == Manner::Tracked {
            ("tracked", "moving")
        } else {
            ("untracked", "sitting still")
        };
        look::note(
            ui,
            format!(
                "Expected for {}. Moving is within 15 cm, {tracking}. The plots are for {plotted}. Ideal: {:.0} dB.",
                prediction.listener(),
                prediction.best_db
            ),
        );
    }
    if let Some(step) = forecast.and_then(|forecast| forecast.best_step.get()) {
        ui.label(RichText::new(step).size(12.0).color(look::TEXT))
            .on_hover_text("The step that would gain most");
    }
}
