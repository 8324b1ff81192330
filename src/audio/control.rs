//! What the window and the audio service share. The audio thread touches none of it.

use super::outputs::{KnownOutputs, Output};
use super::playlist::{Playing, Playlist};
use super::route::{Backend, Devices, Route, Takeover};
use super::volume::Volume;
use crossnull_engine::setup::Content;
use crossnull_engine::threads::lock;
use crossnull_files::album::Track;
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
    pub output: Option<Output>,
    /// How many channels the device has, if the sound system says.
    pub device_outputs: Option<usize>,
    /// That output was never set up, so its sound is untouched.
    pub is_left_alone: bool,
    /// Crossnull is the system's default output.
    pub has_system_sound: bool,
    /// What other programs send, if it is more than stereo.
    pub surround: Option<Content>,
    pub volume: Volume,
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
    pub outputs: Mutex<KnownOutputs>,
    /// The volume for sound systems that keep none themselves.
    pub own_volume: Mutex<Volume>,
    /// Taken by the service, which applies it.
    pub volume_wish: Mutex<Option<Volume>>,
    /// Without one, the service and the sound system may rest.
    pub has_window: AtomicBool,
    /// A second start asks for the window.
    pub is_called: AtomicBool,
    /// The window closes because the user chose Quit.
    pub is_quitting: AtomicBool,
    /// What starts the application again with these settings.
    pub start_flags: Vec<String>,
    pub state: Mutex<AudioState>,
}

impl AudioControl {
    /// The state shows it at once, so that a slider does not jump back.
    pub fn set_volume(&self, volume: Volume) {
        *lock(&self.volume_wish) = Some(volume);
        lock(&self.state).volume = volume;
    }

    /// Replaces the files that are playing.
    pub fn play(&self, tracks: Vec<Track>) {
        lock(&self.state).file_problem = None;
        lock(&self.playlist).replace(tracks);
    }

    /// Goes back to the file that was refused for its layout.
    pub fn play_unplaced_as(&self, layout: Option<&str>) {
        lock(&self.state).file_problem = None;
        lock(&self.playlist).play_unplaced_as(layout);
    }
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
    /// The output that is playing untouched, if it is.
    pub fn left_alone(&self) -> Option<&Output> {
        self.output.as_ref().filter(|_| self.is_left_alone && self.running.is_some())
    }

    /// How many channels reach the loudspeakers. With nothing to go by, there are enough.
    pub fn outputs(&self) -> usize {
        self.running.as_ref().filter(|_| !self.is_left_alone).map_or(usize::MAX, |running| running.outputs)
    }

    pub fn problems(&self) -> impl Iterator<Item = &String> {
        let notice = self.running.as_ref().and_then(|running| running.notice.as_ref());
        self.problem.iter().chain(&self.file_problem).chain(&self.settings_problem).chain(notice)
    }
}
