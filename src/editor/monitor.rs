//! How well it is working: separation, response and levels.

use super::look;
use super::plots::{level_meter, meter, plot};
use super::watch::{Forecast, Readings};
use egui::{RichText, Ui};

pub fn show(ui: &mut Ui, forecast: Option<&Forecast>, readings: &Readings) {
    let prediction = forecast.map(|forecast| &forecast.prediction);
    let reading = readings.microphones.reading.as_ref();
    let figure = |ui: &mut Ui, separation_db: Option<f64>, name: &str, colour| {
        ui.vertical(|ui| {
            ui.set_min_width(78.0);
            ui.label(
                RichText::new(separation_db.map_or("–".into(), |db| format!("{db:.0} dB")))
                    .size(24.0)
                    .color(colour),
            );
            look::note(ui, name);
        });
    };
    ui.horizontal(|ui| {
        figure(ui, prediction.map(|prediction| prediction.expected_db), "expected", look::ACCENT);
        figure(ui, prediction.map(|prediction| prediction.stereo_db), "plain stereo", look::QUIET);
        if let Some(reading) = reading { figure(ui, Some(reading.separation_db), "measured", look::WARM);
}
    })
    .response
    .on_hover_text("How much louder each channel is at its own ear than at the other. The expected figure is simulated, for the first 5 ms of sound; the measured one is from your ear microphones.");
    if let Some(prediction) = prediction {
        look::note(ui, format!("For {}. Ideal: {:.0} dB.", prediction.basis(), prediction.best_db));
    }
    if let Some(step) = forecast.and_then(|forecast| forecast.best_step.get()) {
        ui.label(RichText::new(step).size(12.0).color(look::TEXT))
            .on_hover_text("The step that would gain most");
    }

    let measured = |column: usize| {
        reading
            .iter()
            .flat_map(|reading| &reading.bands)
            .map(|band| [band[0], band[column]])
            .collect::<Vec<_>>()
    };
    let predicted = |curve: fn(&crossnull_core::analysis::Prediction) -> &crossnull_core::analysis::Curve| {
        prediction.map_or(&[][..], |prediction| curve(prediction))
    };
    let height = ((ui.available_height() - 160.0) / 2.0).clamp(50.0, 260.0);
    let right = look::ACCENT.gamma_multiply(0.5);
    look::heading(ui, "Separation, dB");
    let curves = [
        (predicted(|all| &all.stereo), look::QUIET),
        (predicted(|all| &all.best), right),
        (predicted(|all| &all.expected), look::ACCENT),
        (&measured(1), look::WARM),
    ];
    plot(
        ui,
        height,
        [0, 50, 10],
        &curves,
        "Expected bright, ideal dim, plain stereo grey, measured amber. The bass is held back by Max Boost.",
    );
    look::heading(ui, "Ideal response at the ears, dB");
    let curves = [
        (predicted(|all| &all.response[1]), right),
        (predicted(|all| &all.response[0]), look::ACCENT),
        (&measured(2), look::WARM),
    ];
    plot(
        ui,
        height,
        [-20, 10, 10],
        &curves,
        "Each channel at its own ear. With Tone on Speakers it follows the tone of ordinary stereo.",
    );
    level_meter(ui, "Input", readings.peaks_db[0], "Peak of the loudest input");
    level_meter(ui, "Output", readings.peaks_db[1], "Peak of the loudest loudspeaker feed");
    meter(
        ui,
        "Limiter",
        readings.reduction_db / 18.0,
        look::BAD,
        format!("{:.1} dB", readings.reduction_db),
        "How far the limiter turns everything down. If it is busy, lower Output Gain or Max Boost.",
    );
}
