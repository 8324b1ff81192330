//! What a measurement is for, and how it is recorded.

use super::sweep::{SEAT_CHIRPS, SWAY_CHIRPS, Sweep, USUAL_LEVEL_DB};
use crate::geometry::{Point, Pose};
use crate::setup::Speakers;

const fn moved(x_m: f64, y_m: f64, yaw_deg: f64) -> Pose {
    Pose { position_m: Point::new(x_m, y_m, 0.0), yaw_deg, pitch_deg: 0.0, roll_deg: 0.0 }
}

/// Each further take's name, and its pose from the first.
pub const FURTHER_TAKES: [(&str, Pose); 5] = [
    ("Lean left", moved(0.0, 0.1, 0.0)),
    ("Lean right", moved(0.0, -0.1, 0.0)),
    ("Lean back", moved(-0.1, 0.0, 0.0)),
    ("Turn left", moved(0.0, 0.0, 15.0)),
    ("Turn right", moved(0.0, 0.0, -15.0)),
];

/// What sweeps are played for.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Goal {
    /// A new head, from where the listener sits.
    #[default]
    FirstTake,
    /// One more take. Without a pose, it is where the tracker and the parameters have the head.
    FurtherTake(Option<Pose>),
    Check,
    /// A new head, from a sway. It may keep the still takes of the old one.
    Sway {
        keeps_takes: bool,
    },
    /// Brings a swayed head up to date.
    Refresh,
}

/// The kinds of test signal. Plain data, for the audio thread.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Signal {
    #[default]
    Sweeps,
    Check,
    Sway,
    Seat,
}

impl Signal {
    /// In the order of their numbers.
    pub const ALL: [Self; 4] = [Self::Sweeps, Self::Check, Self::Sway, Self::Seat];

    /// Whether it is played while the listener sways.
    pub fn is_of_chirps(self) -> bool {
        matches!(self, Self::Sway | Self::Seat)
    }

    /// At the usual level, for this many loudspeakers.
    pub fn sweep(self, speakers: usize, stereo_pair: [usize; 2], rate_hz: f64) -> Sweep {
        match self {
            Self::Sweeps => Sweep::measuring(speakers, rate_hz),
            Self::Check => Sweep::checking(stereo_pair, rate_hz),
            Self::Sway => Sweep::swaying(SWAY_CHIRPS, rate_hz),
            Self::Seat => Sweep::swaying(SEAT_CHIRPS, rate_hz),
        }
    }
}

impl Goal {
    /// The kind of signal that it needs.
    pub fn signal(self) -> Signal {
        match self {
            Self::FirstTake | Self::FurtherTake(_) => Signal::Sweeps,
            Self::Check => Signal::Check,
            Self::Sway { .. } => Signal::Sway,
            Self::Refresh => Signal::Seat,
        }
    }
}

/// What the next sweeps are for, and how they are recorded.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Task {
    pub goal: Goal,
    /// One microphone takes the left ear, and then the right.
    pub one_microphone: bool,
    /// Something else records, and its file is loaded afterwards.
    pub from_file: bool,
    /// How far outside the ear the microphone is.
    pub off_ear_m: f64,
    /// Of the signal's peaks, in dBFS.
    pub level_db: f64,
    /// False if the loudspeakers' places only stand in for ones that were not given.
    pub knows_layout: bool,
}

impl Default for Task {
    fn default() -> Self {
        Self {
            goal: Goal::default(),
            one_microphone: false,
            from_file: false,
            off_ear_m: 0.0,
            level_db: USUAL_LEVEL_DB,
            knows_layout: true,
        }
    }
}

impl Task {
    /// The signal to play for it.
    pub fn sweep(&self, speakers: &Speakers, rate_hz: f64) -> Sweep {
        self.goal.signal().sweep(speakers.channels(), speakers.stereo_pair(), rate_hz).at_level(self.level_db)
    }
}
