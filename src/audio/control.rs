//! What the window and the audio service share. The audio thread touches none of it.

use super::playlist::{Playing, Playlist};
use super::route::{Backend, Devices, Route, Takeover};
use std::sync::Mutex;
use std::sync::atomic::AtomicBool;

/// The facts of an open stream.
#[derive(Clone, Debug, PartialEq)]
pub struct Running {
    pub backend: Backend,
    pub rate_hz: u32,
    pub block: u32,
    pub output_name: String,
    /// The channels that reach the device.
    pub outputs: usize,
    /// From input to output, beyond the filter's latency.
    pub added_ms: u32,
    /// From asking for a block to the playing of its middle, if the sound system says it.
    pub output_ms: Option<f64>,
    /// Something that the user should know, though sound plays.
    pub notice: Option<String>,
    pub takeover: Option<Takeover>,
}

/// What the audio service last found.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct AudioState {
    pub running: Option<Running>,
    /// Why nothing is running.
    pub problem: Option<String>,
    /// A device is open for the microphones, whether or not the engine listens to it.
    pub has_microphones: bool,
    pub playing: Option<Playing>,
    /// Why the last file stopped early.
    pub file_problem: Option<String>,
    /// Why the settings could not be saved.
    pub settings_problem: Option<String>,
    /// The latency of the engine that is playing.
    pub filter_ms: u32,
    pub devices: Devices,
}

/// The window sets what it wants, and the service follows.
#[derive(Default)]
pub struct AudioControl {
    pub route: Mutex<Route>,
    /// The service moves it on at each file's end.
    pub playlist: Mutex<Playlist>,
    /// Listing devices is slow, so it is done only while they are shown.
    pub wants_devices: AtomicBool,
    /// Microphones are opened only while they are needed, since a headset's can spoil its sound.
    pub wants_microphones: AtomicBool,
    pub state: Mutex<AudioState>,
}

impl Running {
    pub fn describe(&self) -> String {
        format!(
            "{} at {} Hz, in blocks of {}, to \"{}\"",
            self.backend.label(),
            self.rate_hz,
            self.block,
            self.output_name
        )
    }
}

impl AudioState {
    pub fn problems(&self) -> impl Iterator<Item = &String> {
        let notice = self.running.as_ref().and_then(|running| running.notice.as_ref());
        self.problem.iter().chain(&self.file_problem).chain(&self.settings_problem).chain(notice)
    }
}
