//! The list of pages, and what each needs while it shows.

use crossnull_engine::engine::TestSound;

/// A page of controls.
#[derive(Clone, Copy, PartialEq)]
pub enum Page {
    /// Only the standalone has it, and Audio.
    Home,
    Tape,
    Listen,
    Camera,
    Measure,
    Save,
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
            Self::Home => "Home",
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
        matches!(
            (self, sound),
            (Self::Listen, TestSound::Stop(_))
                | (Self::Tape | Self::Room, TestSound::Speaker(_))
                | (Self::Tune, TestSound::Ear(_))
        )
    }

    pub fn can_start_a_sound(self) -> bool {
        matches!(self, Self::Tape | Self::Room | Self::Listen | Self::Tune | Self::Measure | Self::Adapt)
    }

    pub fn uses_microphones(self) -> bool {
        matches!(self, Self::Measure | Self::Adapt)
    }
}
