//! Where sound comes from and goes to.

use clap::ValueEnum;
use crossnull_engine::engine::Channels;
use serde::{Deserialize, Serialize};

/// The ID of whichever device the system uses unless told otherwise.
pub const DEFAULT_DEVICE: &str = "default";

/// What a stream is for.
#[derive(Clone, Copy)]
pub struct Purpose {
    pub channels: Channels,
    /// It takes sound from other programs or from an input device.
    pub has_input: bool,
}

/// The channels that a stream is opened with.
#[derive(Clone, Copy, PartialEq)]
pub struct Ports {
    /// 0 for a stream that takes no sound. Two become 7.1 where other programs play into PipeWire.
    pub inputs: usize,
    pub outputs: usize,
    /// The outputs are numbered as in a WAV file, and not in the device's own order.
    pub names_outputs: bool,
}

/// The channels of the output that the stereo application adds to PipeWire.
pub const SYSTEM_CHANNELS: usize = 8;

/// A way to the sound card.
#[derive(Clone, Copy, Debug, Default, Deserialize, PartialEq, Serialize, ValueEnum)]
#[serde(rename_all = "lowercase")]
pub enum Backend {
    /// A JACK server if one runs, or else PipeWire, or else the system's own
    #[default]
    Auto,
    Pipewire,
    Jack,
    /// ALSA, Core Audio or WASAPI
    #[value(alias = "alsa", alias = "core-audio", alias = "wasapi")]
    Native,
    /// No sound
    Dummy,
}

impl Backend {
    pub fn label(self) -> &'static str {
        match self {
            Self::Auto => "Automatic",
            Self::Pipewire => "PipeWire",
            Self::Jack => "JACK",
            Self::Native if cfg!(windows) => "WASAPI",
            Self::Native if cfg!(target_os = "macos") => "Core Audio",
            Self::Native => "ALSA",
            Self::Dummy => "No sound",
        }
    }

    /// As it is stored.
    pub fn key(self) -> String {
        self.to_possible_value().map_or(String::new(), |value| value.get_name().into())
    }

    pub fn is_built(self) -> bool {
        self != Self::Pipewire || cfg!(all(feature = "pipewire", target_os = "linux"))
    }
}

/// The user's choice of devices, each by its [`Device::id`] or its name.
#[derive(Clone, Debug, Default, Deserialize, PartialEq, Serialize)]
#[serde(default)]
pub struct Route {
    pub backend: Backend,
    /// Without one, PipeWire and JACK programs can still play into Crossnull.
    pub input: Option<String>,
    /// Without one, the system's default.
    pub output: Option<String>,
    pub microphones: Option<String>,
    /// On PipeWire, Crossnull is the default output.
    pub system_sound: bool,
    /// Without these, the device's own rate and a block of about 5 ms. A JACK server sets both itself.
    pub rate_hz: Option<u32>,
    pub block: Option<u32>,
    /// Set when a stream that had the system's sound is opened again.
    #[serde(skip)]
    pub takeover: Option<Takeover>,
}

/// How things stood when the system's sound was first taken.
#[derive(Clone, Debug, PartialEq)]
pub struct Takeover {
    /// The user's own choice of default output, if they had made one.
    pub choice: Option<String>,
}

impl Route {
    pub fn output(&self) -> &str {
        self.output.as_deref().unwrap_or(DEFAULT_DEVICE)
    }

    /// Makes the changes that lead from `before` to `after`, and no others.
    pub fn change_like(&mut self, before: &Self, after: &Self) {
        macro_rules! follow {
            ($($field:ident),+) => {$(
                if before.$field != after.$field {
                    self.$field.clone_from(&after.$field);
                }
            )+};
        }
        follow!(backend, input, output, microphones, system_sound, rate_hz, block);
    }

    pub fn block_at(&self, rate_hz: u32) -> u32 {
        self.block.unwrap_or((rate_hz / 200).next_power_of_two())
    }
}

/// A device that can be chosen.
#[derive(Clone, Debug, PartialEq)]
pub struct Device {
    pub id: String,
    pub name: String,
}

/// All that one backend offers.
#[derive(Clone, Debug, Default, PartialEq)]
pub struct Devices {
    pub inputs: Vec<Device>,
    pub outputs: Vec<Device>,
}
