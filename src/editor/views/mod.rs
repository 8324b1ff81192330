//! The pages of controls beside the room.

mod adapt;
mod filter;
mod head;
mod measure;
mod microphone_drawing;
mod speakers;
mod start;
mod tracker;

use super::files::{Files, Job};
use super::host::Host;
use super::look;
use super::watch::Readings;
use crate::editor::widgets::menu;
use crossnull_core::acoustics::scene::Scene;
use crossnull_core::export::Format;
use egui::Ui;
use std::sync::atomic::Ordering;

/// A page of controls.
#[derive(Clone, Copy, PartialEq)]
pub enum Page {
    Start,
    Tune,
    Room,
    Head,
    Filter,
    Tracker,
    Measure,
    Adapt,
    Files,
}

impl Page {
    pub const ALL: [(Self, &str); 9] = [
        (Self::Start, "Start"),
        (Self::Tune, "Tune by ear"),
        (Self::Room, "Room"),
        (Self::Head, "Listener"),
        (Self::Filter, "Filter"),
        (Self::Tracker, "Tracker"),
        (Self::Measure, "Measure"),
        (Self::Adapt, "Adapt"),
        (Self::Files, "Files"),
    ];

    pub fn show(self, ui: &mut Ui, host: &Host, scene: &Scene, readings: &Readings, files: &mut Files) {
        match self {
            Self::Start => start::start(ui, host, &scene.setup),
            Self::Tune => start::tune(ui, host),
            Self::Room => speakers::show(ui, host, &scene.setup),
            Self::Head => head::show(ui, host, scene, files),
            Self::Filter => filter::show(ui, host, scene, readings, files),
            Self::Tracker => tracker::show(ui, host, readings, files),
            Self::Measure => measure::show(ui, host, scene, readings, files),
            Self::Adapt => adapt::show(ui, host, scene, readings),
            Self::Files => files_page(ui, host, files),
        }
    }
}

fn files_page(ui: &mut Ui, host: &Host, files: &mut Files) {
    look::heading(ui, "Setup file");
    look::note(ui, "The same TOML file that the command line reads.");
    files.field(ui, host, Job::ImportSetup, "Replaces every setting with the file's");
    files.field(ui, host, Job::ExportSetup, "A measured head is written beside it");
    look::heading(ui, "Report");
    look::note(ui, "A web page of plots, tolerances and advice for this setup.");
    files.field(ui, host, Job::WriteReport, "One self-contained HTML file");
    look::heading(ui, "Filters for another convolver");
    let rate_hz = files.export_rate_hz.get_or_insert(48_000);
    let formats = Format::ALL.iter().map(|&format| (format, format.label().into()));
    menu(ui, "Format", "The program that will play them", &mut files.export_format, formats);
    let rates = [44_100, 48_000, 88_200, 96_000, 176_400, 192_000].map(|hz| (hz, format!("{hz} Hz")));
    menu(ui, "Rate", "The rate they will be played at", rate_hz, rates.into_iter());
    let job = Job::ExportFilters(files.export_format, *rate_hz);
    files.field(ui, host, job, "Into a folder, for the head where it is now. They will not follow it");
}

/// Laid out from the right.
pub fn comparison(ui: &mut Ui, host: &Host) {
    host.switch(ui, &host.params().bypass, "Bypass", "Plain stereo on the outermost front loudspeakers, at the same latency and without Output Gain. Trims, polarity and low limits still apply.");
    let mut plain = host.session.comparing.load(Ordering::Relaxed);
    ui.selectable_value(&mut plain, true, "B")
        .on_hover_text("Plain stereo, with a centred source at the same level");
    ui.selectable_value(&mut plain, false, "A").on_hover_text("With crosstalk cancelled");
    host.session.comparing.store(plain, Ordering::Relaxed);
}
