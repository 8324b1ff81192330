//! The pages of controls beside the room.

mod adapt;
mod audio;
mod bounces;
mod camera_drawing;
mod files;
mod filter;
mod head;
mod hear_it;
pub mod home;
mod measure;
mod microphone_drawing;
mod playing;
pub mod profiles;
pub mod recording;
mod speakers;
mod start;
pub mod sway_guide;
mod tracker;
mod tune;
mod wiring;

use super::files::Files;
use super::host::Host;
use super::page::Page;
use super::watch::Readings;
use crossnull_engine::scene::Scene;
use egui::Ui;
use profiles::Profiles;

const USUAL_RATES_HZ: [u32; 6] = [44_100, 48_000, 88_200, 96_000, 176_400, 192_000];

pub fn show(
    page: Page,
    ui: &mut Ui,
    host: &Host,
    scene: &Scene,
    readings: &Readings,
    files: &mut Files,
    profiles: &mut Profiles,
) {
    match page {
        // It fills the window, and the window shows it.
        Page::Home => {}
        Page::Tape => start::tape(ui, host, &scene.setup, readings, files, profiles),
        Page::Listen => start::listen(ui, host, readings),
        Page::Camera => start::camera(ui, host, readings, files, profiles),
        Page::Tune => tune::show(ui, host),
        Page::Room => speakers::show(ui, host, &scene.setup),
        Page::Head => head::show(ui, host, scene),
        Page::Filter => filter::show(ui, host, scene),
        Page::Tracker => tracker::show(ui, host, readings),
        Page::Measure => measure::show(ui, host, scene, readings, files),
        Page::Adapt => adapt::show(ui, host, scene, readings),
        Page::Save => profiles.show(ui, host, scene, files),
        Page::Files => files::show(ui, host, scene, files),
        Page::Audio => audio::show(ui, host, &readings.audio, files, profiles),
    }
}
