//! Settings that are one of a few. Keys are stored in files and plugin state, and hosts automate by
//! position, so no key may change, nor the order or length of a list that a parameter shows whole.

use serde::{Deserialize, Deserializer, Serialize, Serializer};

/// A setting that is one of a fixed list.
pub trait Choice: Copy + Default + PartialEq + 'static {
    const ALL: &[Self];
    /// As written in a setup file.
    const KEYS: &[&str];
    /// As shown to people.
    const LABELS: &[&str];

    fn index(self) -> usize;

    fn key(self) -> &'static str {
        Self::KEYS[self.index()]
    }

    fn from_key(text: &str) -> Option<Self> {
        Self::KEYS.iter().position(|key| key.eq_ignore_ascii_case(text.trim())).map(|index| Self::ALL[index])
    }

    fn label(self) -> &'static str {
        Self::LABELS[self.index()]
    }
}

fn deserialize<'de, C: Choice, D: Deserializer<'de>>(deserializer: D) -> Result<C, D::Error> {
    let text = String::deserialize(deserializer)?;
    C::from_key(&text).ok_or_else(|| serde::de::Error::unknown_variant(&text, C::KEYS))
}

macro_rules! choices {
    ($($(#[$doc:meta])* $name:ident { $($(#[$attribute:meta])* $variant:ident = $key:literal $label:literal,)+ })+) => {$(
        $(#[$doc])*
        #[derive(Clone, Copy, Debug, Default, PartialEq, Eq)]
        pub enum $name { $($(#[$attribute])* $variant),+ }

        impl Choice for $name {
            const ALL: &[Self] = &[$(Self::$variant),+];
            const KEYS: &[&str] = &[$($key),+];
            const LABELS: &[&str] = &[$($label),+];

            fn index(self) -> usize {
                self as usize
            }
        }

        impl Serialize for $name {
            fn serialize<S: Serializer>(&self, serializer: S) -> Result<S::Ok, S::Error> {
                serializer.serialize_str(self.key())
            }
        }

        impl<'de> Deserialize<'de> for $name {
            fn deserialize<D: Deserializer<'de>>(deserializer: D) -> Result<Self, D::Error> {
                deserialize(deserializer)
            }
        }
    )+};
}

choices! {
    /// How a tracker's message is read where senders disagree.
    SenderProfile {
        #[default] Standard = "standard" "Standard",
        Supperware = "supperware" "Supperware",
        Unity = "unity" "Unity",
        Normalised = "normalised" "Angles from 0 to 1",
    }
    /// What one value of a mapped message is, on the room's axes.
    MappedValue {
        #[default] Unused = "unused" "Unused",
        X = "x" "Forwards",
        Y = "y" "Left",
        Z = "z" "Up",
        Yaw = "yaw" "Yaw",
        Pitch = "pitch" "Pitch",
        Roll = "roll" "Roll",
        Qw = "qw" "Quaternion w",
        Qx = "qx" "Quaternion x",
        Qy = "qy" "Quaternion y",
        Qz = "qz" "Quaternion z",
    }
    Layout {
        #[default]
        Pair = "pair" "Pair",
        Line = "line" "Line",
        Custom = "custom" "Custom",
    }
    SpeakerModel {
        #[default]
        Point = "point" "Point",
        Cap = "cap" "Cabinet",
    }
    HeadModel {
        #[default]
        Average = "average" "Average",
        Sphere = "sphere" "Sphere",
        Kemar = "kemar" "KEMAR",
        FreeField = "free-field" "Free Field",
        Sofa = "sofa" "SOFA",
        Measured = "measured" "Measured",
    }
    Compensation {
        #[default]
        Auto = "auto" "Auto",
        Off = "off" "Off",
        WallPoints = "wall-points" "Wall Points",
        ImageNulls = "image-nulls" "Image Nulls",
    }
    Method {
        #[default]
        Inverse = "inverse" "Inverse",
        Hinf = "hinf" "H-infinity",
        Race = "race" "RACE",
    }
    HinfDesign {
        #[default]
        Preview = "preview" "Preview",
        MixedSensitivity = "mixed-sensitivity" "Mixed Sensitivity",
    }
    /// The delay from input to output. A longer one allows a longer filter.
    #[non_exhaustive]
    Latency {
        /// At most 5 ms.
        Low = "low" "Low",
        #[default]
        /// At most 25 ms.
        Normal = "normal" "Normal",
        /// At most 200 ms, which can undo a measured room.
        Long = "long" "Long",
    }
    Tone {
        /// A centred source keeps the tone and level of plain stereo.
        #[default]
        Speakers = "speakers" "Speakers",
        /// The ears receive the input itself.
        Flat = "flat" "Flat",
    }
    /// How the tone of sound from the sides is weighed against cancellation, and how the limiter lets go.
    Voicing {
        #[default]
        Even = "even" "Even",
        /// That of setup format 1, which keeps only a centred source true.
        Original = "original" "Original",
    }
    /// What the input channels are.
    #[non_exhaustive]
    Content {
        #[default]
        /// Two channels made for headphones, the first for the left ear.
        Binaural = "binaural" "Binaural",
        /// Two channels, placed on virtual loudspeakers.
        Stereo = "stereo" "Stereo",
        /// Six channels in WAV order, placed likewise.
        Surround51 = "5.1" "5.1",
        /// Eight channels in WAV order, placed likewise.
        Surround71 = "7.1" "7.1",
        /// Those eight, then top front left and right, and top back left and right.
        Surround714 = "7.1.4" "7.1.4",
        /// AmbiX (ACN order, SN3D) of third order: 16 channels. A file with fewer is played at its own order.
        Ambisonic = "ambisonic" "Ambisonics",
        /// The same of second order: 9 channels.
        Ambisonic2 = "ambisonic-2" "Ambisonics, 2nd order",
        /// The same of first order: 4 channels.
        Ambisonic1 = "ambisonic-1" "Ambisonics, 1st order",
    }
    /// What is done with ear microphones while the programme plays.
    Adaptation {
        #[default]
        Off = "off" "Off",
        Monitor = "monitor" "Monitor",
        Follow = "follow" "Follow",
        Equations = "equations" "Equations",
        Perturbation = "perturbation" "Perturbation",
        PerturbationPerBin = "perturbation-per-bin" "Perturbation per Bin",
        Feedback = "feedback" "Feedback",
    }
    PoseTiming {
        /// A pose belongs to the input sample it arrives with, and is delayed with it.
        #[default]
        Timeline = "timeline" "Timeline",
        /// A pose is where the head is now.
        Live = "live" "Live",
    }
}

impl Adaptation {
    /// Whether it changes the inverse filter, which must then be the one that plays.
    pub fn learns(self) -> bool {
        !matches!(self, Self::Off | Self::Monitor | Self::Feedback)
    }

    /// Whether it learns an addition to the designed filter, rather than the plant.
    pub fn corrects_filter(self) -> bool {
        self.learns() && self != Self::Follow
    }
}

impl Content {
    /// How many input channels it has.
    pub fn channels(self) -> usize {
        match self {
            Self::Binaural | Self::Stereo => 2,
            Self::Surround51 => 6,
            Self::Surround71 => 8,
            Self::Surround714 => 12,
            Self::Ambisonic => 16,
            Self::Ambisonic2 => 9,
            Self::Ambisonic1 => 4,
        }
    }

    /// None unless it is Ambisonics.
    pub fn ambisonic_order(self) -> Option<usize> {
        matches!(self, Self::Ambisonic | Self::Ambisonic2 | Self::Ambisonic1)
            .then(|| self.channels().isqrt() - 1)
    }

    /// Ambisonics at the highest order that fits in `channels`, if any does. Other content stays as it is.
    pub fn within(self, channels: usize) -> Self {
        let fits = |lower: &Self| {
            self.ambisonic_order().is_some() && lower.channels() <= channels.min(self.channels())
        };
        [Self::Ambisonic, Self::Ambisonic2, Self::Ambisonic1].into_iter().find(fits).unwrap_or(self)
    }
}
