//! What is loaded, and what can be saved.

use crate::editor::files::{Files, Job, loaded};
use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::widgets::menu;
use crossnull_engine::scene::Scene;
use crossnull_files::export::Format;
use egui::Ui;

pub fn show(ui: &mut Ui, host: &Host, scene: &Scene, files: &mut Files) {
    look::heading(ui, "Loaded");
    loaded::sofa(ui, host, scene);
    loaded::measured(ui, host, scene);
    loaded::target(ui, host, scene);
    look::note(
        ui,
        "Open, at the top, takes a setup, a profile, a SOFA file, a measured head, and responses from REW, Impulcifer or HeSuVi. What is loaded is kept with the project.",
    );
    if ui.button("Type a path").on_hover_text("Opens a file or a folder with no dialog").clicked() {
        files.ask_for_path(Job::Open);
    }
    look::heading(ui, "Save");
    files.button(
        ui,
        host,
        Job::ExportSetup,
        "The TOML file that the command line reads. A measured head is written beside it",
    );
    files.button(ui, host, Job::WriteReport, "A web page of plots, tolerances and advice for this setup");
    look::heading(ui, "Filters for another convolver");
    let formats = Format::ALL.iter().map(|&format| (format, format.label().into()));
    menu(ui, "Format", "The program that will play them", &mut files.export_format, formats);
    let rates = super::USUAL_RATES_HZ.map(|hz| (hz, format!("{hz} Hz")));
    menu(ui, "Sample Rate", "The rate they will be played at", &mut files.export_rate_hz, rates.into_iter());
    let job = Job::ExportFilters(files.export_format, files.export_rate_hz);
    files.button(ui, host, job, "Into a folder, for the head where it is now. They will not follow it");
}
