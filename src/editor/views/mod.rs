//! The pages of controls beside the room.

mod adapt;
mod audio;
mod files;
mod filter;
mod head;
mod hear_it;
mod measure;
mod microphone_drawing;
pub mod profiles;
mod speakers;
mod start;
mod tracker;

use super::files::Files;
use super::host::Host;
use super::watch::Readings;
use crossnull_core::acoustics::scene::Scene;
use crossnull_core::engine::TestSound;
use egui::Ui;
use profiles::Profiles;

const USUAL_RATES_HZ: [u32; 6] = [44_100, 48_000, 88_200, 96_000, 176_400, 192_000];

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
    Profiles,
    Files,
    Audio,
}

impl Page {
    /// Only the standalone has the last.
    pub const ALL: [(Self, &str); 11] = [
        (Self::Start, "Start"),
        (Self::Tune, "Tune by ear"),
        (Self::Room, "Room"),
        (Self::Head, "Listener"),
        (Self::Filter, "Filter"),
        (Self::Tracker, "Tracker"),
        (Self::Measure, "Measure"),
        (Self::Adapt, "Adapt"),
        (Self::Profiles, "Profiles"),
        (Self::Files, "Files"),
        (Self::Audio, "Audio"),
    ];

    /// A sound must not outlive the only page that can end it.
    pub fn owns(self, sound: TestSound) -> bool {
        matches!((self, sound), (Self::Start, TestSound::Stop(_)) | (Self::Tune, TestSound::Ear(_)))
    }

    pub fn can_start_a_sound(self) -> bool {
        matches!(self, Self::Start | Self::Tune | Self::Measure | Self::Adapt)
    }

    pub fn uses_microphones(self) -> bool {
        matches!(self, Self::Measure | Self::Adapt)
    }

    pub fn show(
        self,
        ui: &mut Ui,
        host: &Host,
        scene: &Scene,
        readings: &Readings,
        files: &mut Files,
        profiles: &mut Profiles,
    ) {
        match self {
            Self::Start => start::start(ui, host, &scene.setup, readings, files, profiles),
            Self::Tune => start::tune(ui, host),
            Self::Room => speakers::show(ui, host, &scene.setup),
            Self::Head => head::show(ui, host, scene),
            Self::Filter => filter::show(ui, host, scene, readings),
            Self::Tracker => tracker::show(ui, host, readings, files),
            Self::Measure => measure::show(ui, host, scene, readings, files),
            Self::Adapt => adapt::show(ui, host, scene, readings),
            Self::Profiles => profiles.show(ui, host, files),
            Self::Files => files::show(ui, host, scene, files),
            Self::Audio => audio::show(ui, host, &readings.audio),
        }
    }
}
