//! The guided measurement, and adaptation.

use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::plots::level_meter;
use crate::editor::watch::Readings;
use crate::plugin::parameters::Chosen;
use crossnull_core::acoustics::scene::Scene;
use crossnull_core::engine::MeasuringState;
use crossnull_core::scene::choices::{Adaptation, Latency};
use egui::{ProgressBar, RichText, Ui};

pub fn show(ui: &mut Ui, host: &Host, scene: &Scene, readings: &Readings) {
    let params = host.params();
    let status = &readings.microphones;
    let outputs = host.outputs;
    look::heading(ui, "1. Connect ear microphones");
    look::note(ui, match outputs {
        2 => "Route them to the sidechain, left ear first. That exists in CLAP; in VST3 or the standalone, use inputs 3 and 4 of Crossnull 4.".into(),
        _ => format!("Route the left ear to input {} and the right to input {outputs}.", outputs - 1),
    });
    if params.adaptation.chosen() == Adaptation::Off && !params.measure.value() {
        if ui.button("Check the levels").on_hover_text("Sets Mode to Monitor").clicked() {
            host.choose(&params.adaptation, Adaptation::Monitor);
        }
    } else {
        level_meter(ui, "Left ear", status.levels[0], "Tap each microphone to see that it is the right one");
        level_meter(ui, "Right ear", status.levels[1], "Peaks should stay under -6 dB");
    }

    look::heading(ui, "2. Sit still and measure");
    let sweeps = crossnull_core::measure::sweep::Sweep::new(scene.setup.speakers.channels(), 1000.0);
    look::note(
        ui,
        format!(
            "Each loudspeaker plays a sweep at -20 dBFS; {:.0} s in all. Keep the host's audio running.",
            sweeps.frames() as f64 / 1000.0
        ),
    );
    let measuring = params.measure.value();
    if ui.button(if measuring { "Cancel" } else { "Measure" }).clicked() {
        host.set(&params.measure, !measuring);
    }
    match &status.measuring {
        MeasuringState::Idle => {}
        MeasuringState::Sweeping { done } => _ = ui.add(ProgressBar::new(*done as f32).text("Keep still…")),
        MeasuringState::Failed(reason) => {
            _ = ui.label(RichText::new(look::sentence(reason)).color(look::BAD))
        }
        MeasuringState::Done { signal_to_noise_db, round_trip_s } => {
            let summary = format!(
                "Measured, {signal_to_noise_db:.0} dB over the noise, with a round trip of {:.1} ms. It is kept with the project.",
                1e3 * round_trip_s
            );
            ui.label(RichText::new(summary).color(look::ACCENT));
            if params.latency.chosen() != Latency::Long {
                look::note(
                    ui,
                    "To undo the room's reverberation too, choose Long latency on the Filter page.",
                );
            }
        }
    }

    look::heading(ui, "3. Keep adapting, if you like");
    let tip = "Monitor only shows the separation. Follow tracks your head from the programme, and is the one to use. The others are the papers' own methods.";
    host.menu(ui, &params.adaptation, "Mode", tip);
    if matches!(params.adaptation.chosen(), Adaptation::Perturbation | Adaptation::PerturbationPerBin) {
        let mut delay_control = scene.setup.adapt.delay_control;
        if ui
            .checkbox(&mut delay_control, "Delay control")
            .on_hover_text("After a move, finds the new delays first")
            .changed()
        {
            host.edit(|scene| scene.setup.adapt.delay_control = delay_control);
        }
    }
    if params.adaptation.chosen() != Adaptation::Off {
        ui.label(look::sentence(status.state.describe()));
        if let Some(time_s) = status.round_trip_s {
            look::note(ui, format!("Round trip: {:.1} ms", 1e3 * time_s));
        }
        if let Some(accuracy_db) = status.accuracy_db {
            look::note(ui, format!("Reproduction accuracy: {accuracy_db:.0} dB"));
        }
        if status.reading.is_none() {
            look::note(
                ui,
                "The measured separation appears once the two channels have differed for a second.",
            );
        }
    }
}
