//! Adaptation, with microphones that stay in the ears.

use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::watch::Readings;
use crate::session::parameters::Chosen;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::Adaptation;
use egui::Ui;

pub fn show(ui: &mut Ui, host: &Host, scene: &Scene, readings: &Readings) {
    let params = host.params();
    let status = &readings.microphones;
    look::heading(ui, "1. Wear a pair of ear microphones");
    super::measure::routing(ui, host, readings);

    look::heading(ui, "2. Keep adapting as you listen");
    let tip = "Monitor only shows the separation. Follow tracks your head from the music, and is the one to use. The others are the papers' own methods.";
    host.menu(ui, &params.adaptation, tip);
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
