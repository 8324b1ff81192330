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
pub mod sway_guide;
mod tracker;
mod tune;

use super::files::Files;
use super::host::Host;
use super::watch::Readings;
use crossnull_engine::acoustics::scene::Scene;
use crossnull_engine::engine::TestSound;
use egui::Ui;
use profiles::Profiles;

const USUAL_RATES_HZ: [u32; 6] = [44_100, 48_000, 88_200, 96_000, 176_400, 192_000];

/// A page of controls.
#[derive(Clone, Copy, PartialEq)]
pub enum Page {
    Tape,
    Listen,
    Camera,
    Measure,
    Save,
    /// Only the standalone has it.
    Audio,
    Tune,
    Room,
    Head,
    Filter,
    Tracker,
    Adapt,
    Files,
}

impl Page {
    /// A newcomer's path, in order.
    pub const STEPS: [Self; 5] = [Self::Tape, Self::Listen, Self::Camera, Self::Measure, Self::Save];
    pub const FOR_EXPERTS: [Self; 7] =
        [Self::Tune, Self::Room, Self::Head, Self::Filter, Self::Tracker, Self::Adapt, Self::Files];

    pub fn name(self) -> &'static str {
        match self {
            Self::Tape => "Tape measure",
            Self::Listen => "Listen",
            Self::Camera => "Camera",
            Self::Measure => "Measure",
            Self::Save => "Save",
            Self::Audio => "Audio",
            Self::Tune => "Tune by ear",
            Self::Room => "Room",
            Self::Head => "Listener",
            Self::Filter => "Filter",
            Self::Tracker => "Tracker",
            Self::Adapt => "Adapt",
            Self::Files => "Files",
        }
    }

    /// A sound must not outlive the only page that can end it.
    pub fn owns(self, sound: TestSound) -> bool {
        matches!((self, sound), (Self::Listen, TestSound::Stop(_)) | (Self::Tune, TestSound::Ear(_)))
    }

    pub fn can_start_a_sound(self) -> bool {
        matches!(self, Self::Listen | Self::Tune | Self::Measure | Self::Adapt)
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
            Self::Tape => start::tape(ui, host, &scene.setup, files, profiles),
            Self::Listen => start::listen(ui, host, &scene.setup, readings),
            Self::Camera => start::camera(ui, host, readings, files, profiles),
            Self::Tune => tune::show(ui, host),
            Self::Room => speakers::show(ui, host, &scene.setup),
            Self::Head => head::show(ui, host, scene),
            Self::Filter => filter::show(ui, host, scene),
            Self::Tracker => tracker::show(ui, host, readings),
            Self::Measure => measure::show(ui, host, scene, readings, files),
            Self::Adapt => adapt::show(ui, host, scene, readings),
            Self::Save => profiles.show(ui, host, files),
            Self::Files => files::show(ui, host, scene, files),
            Self::Audio => audio::show(ui, host, &readings.audio),
        }
    }
}
