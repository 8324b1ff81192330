//! What the user typed: everything a setup file can say. Field names are its keys.

mod choices;
mod controls;
mod outputs;
mod section;
mod speakers;
mod validation;

pub use self::{choices::*, controls::*, outputs::*, speakers::*};

use crate::geometry::{Placement, Point, Pose, SideWalls, Wall};
use crate::limits::{
    NO_WALL_M, TYPICAL_HEAD_RADIUS_M, USUAL_LAG_MS, USUAL_SOUND_SPEED_M_S, USUAL_STAGE_WIDTH_DEG,
};
use section::section;
use serde::{Deserialize, Serialize};
use std::path::{Path, PathBuf};

/// Format 2 added the voicing.
pub const SETUP_FORMAT: u32 = 2;

/// The version of a setup file.
#[derive(Clone, Copy, Debug, PartialEq, Serialize, Deserialize)]
#[serde(transparent)]
pub struct SetupFormat(pub u32);

section!(Setup {
    format: SetupFormat = SetupFormat(SETUP_FORMAT),
    speakers: Speakers = Speakers::default(),
    #[serde(skip_serializing_if = "is_default")]
    subwoofer: Subwoofer = Subwoofer::default(),
    head: HeadSettings = HeadSettings::default(),
    walls: Walls = Walls::default(),
    room: Room = Room::default(),
    filter: FilterSettings = FilterSettings::default(),
    hinf: Hinf = Hinf::default(),
    adapt: Adapt = Adapt::default(),
    tracker: Tracker = Tracker::default(),
    input: Input = Input::default(),
    output: Output = Output::default(),
});

section!(Subwoofer {
    /// Its channel, from 1. Without one there is no subwoofer.
    output: Option<usize> = None,
    crossover_hz: f64 = 80.0,
    trim_db: f64 = 0.0,
    delay_ms: f64 = 0.0,
    invert: bool = false,
});

section!(HeadSettings {
    model: HeadModel = HeadModel::Average,
    radius_m: f64 = TYPICAL_HEAD_RADIUS_M,
    file: Option<PathBuf> = None,
    /// A SOFA file for the virtual loudspeakers, when the model is another.
    #[serde(skip_serializing_if = "is_default")]
    pinnae_file: Option<PathBuf> = None,
    x_m: f64 = 0.0,
    y_m: f64 = 0.0,
    z_m: f64 = 0.0,
    yaw_deg: f64 = 0.0,
    pitch_deg: f64 = 0.0,
    roll_deg: f64 = 0.0,
    /// Overrules the pose in a measured head's file. Reading the head moves it there, so nothing else looks at it.
    measured_at: Pose = Pose::default(),
});

section!(Walls {
    left_m: Option<f64> = None,
    right_m: Option<f64> = None,
    /// Positive when the room widens towards the loudspeakers.
    left_angle_deg: f64 = 0.0,
    right_angle_deg: f64 = 0.0,
    /// Reflected over incident pressure.
    reflection: f64 = 1.0,
    compensation: Compensation = Compensation::Auto,
});

section!(Room { sound_speed_m_s: f64 = USUAL_SOUND_SPEED_M_S });

section!(FilterSettings {
    method: Method = Method::Inverse,
    latency: Latency = Latency::Normal,
    max_boost_db: f64 = 10.0,
    tone: Tone = Tone::Speakers,
    voicing: Voicing = Voicing::Even,
    amount: f64 = 1.0,
    robustness: f64 = 0.0,
/// Raises what differs between the ears, where early reflections dilute it.
#[serde(skip_serializing_if = "is_default")]
width_db: f64 = 0.0,
    beta: Option<f64> = None,
});

section!(Hinf { design: HinfDesign = HinfDesign::Preview });

section!(Adapt { mode: Adaptation = Adaptation::Off, delay_control: bool = true });

section!(Tracker {
    enabled: bool = false,
    port: u16 = 4242,
    /// Accept packets from other computers too.
    network: bool = false,
    /// For each axis of a pose.
    invert: [bool; 6] = [false; 6],
    /// What the tracker reports for a head that faces ahead at the seat.
    centre: Pose = Pose::default(),
    smoothing_ms: f64 = 50.0,
    predict: bool = true,
    /// From the movement to its packet, less any age that the packet gives, plus the sound card's output delay.
    lag_ms: f64 = USUAL_LAG_MS,
    /// That holds even at its usual value, which otherwise leaves the lag to be found.
    #[serde(skip_serializing_if = "is_default")]
    fixed_lag: bool = false,
    /// The lag that the last sway found, and the delay that its output claimed.
    #[serde(skip_serializing_if = "is_default")]
    swayed_lag_ms: Option<f64> = None,
    #[serde(skip_serializing_if = "is_default")]
    swayed_output_ms: Option<f64> = None,
    /// Positions are along the axes of the head at `centre`, and not the tracker's own.
    #[serde(skip_serializing_if = "is_default")]
    turn_axes: bool = false,
    #[serde(skip_serializing_if = "is_default")]
    profile: SenderProfile = SenderProfile::Standard,
    #[serde(skip_serializing_if = "is_default")]
    mappings: Vec<Mapping> = Vec::new(),
});

section!(Mapping {
    address: String = String::new(),
    values: Vec<MappedValue> = Vec::new(),
    /// Each value times its factor is in metres or degrees. A missing one is 1.
    factors: Vec<f64> = Vec::new(),
});

/// Keys that the first release lacks are written only when used, so that it opens the rest.
fn is_default<T: Default + PartialEq>(value: &T) -> bool {
    *value == T::default()
}

section!(Input {
    content: Content = Content::Binaural,
    /// The angle between the front left and right virtual loudspeakers.
    stage_width_deg: f64 = USUAL_STAGE_WIDTH_DEG,
    /// Responses to imitate; channel = input * 2 + ear.
    target: Option<PathBuf> = None,
});

section!(Output { gain_db: f64 = 0.0, limiter: bool = true });

impl Walls {
    /// All but their distances.
    pub fn kind(&self) -> SideWalls {
        SideWalls { angles_deg: [self.left_angle_deg, self.right_angle_deg], reflection: self.reflection }
    }
}

impl FilterSettings {
    /// Whether it is an inverse as the papers have it, whatever that does to the tone.
    pub fn is_exact(&self) -> bool {
        self.beta.is_some() || self.tone == Tone::Flat
    }

    /// Whether the even voicing shapes it.
    pub fn is_even(&self) -> bool {
        self.voicing == Voicing::Even && !self.is_exact() && self.method != Method::Race
    }
}

impl Setup {
    /// One that was just read, in today's format. Format 1 keeps its sound, unless it `names_voicing`.
    pub fn migrated(mut self, names_voicing: bool) -> Self {
        if self.format.0 == 1 {
            self.format.0 = SETUP_FORMAT;
            if !names_voicing {
                self.filter.voicing = Voicing::Original;
            }
        }
        self
    }

    /// The loudspeakers as they are fed: with a subwoofer, none has a low limit under the crossover.
    pub fn fed_speakers(&self) -> Speakers {
        let mut speakers = self.speakers.clone();
        if self.subwoofer.output.is_some() {
            let limit_hz = |index: usize| self.speakers.low_limit_hz(index).max(self.subwoofer.crossover_hz);
            speakers.low_limit_hz = (0..speakers.channels()).map(limit_hz).collect();
        }
        speakers
    }

    /// Which channel each loudspeaker and the subwoofer are on.
    pub fn outputs(&self) -> Outputs {
        Outputs::new(self.speakers.channels(), &self.speakers.outputs, self.subwoofer.output)
    }

    /// Whether it says anything of the channels. If not, the loudspeakers are on the first ones, in order.
    pub fn names_outputs(&self) -> bool {
        !self.speakers.outputs.is_empty() || self.subwoofer.output.is_some()
    }

    /// Lists the channel of every loudspeaker that there is now, each in range and none twice.
    pub fn list_outputs(&mut self) {
        let outputs = self.outputs();
        self.speakers.outputs = outputs.speakers().iter().map(|channel| channel + 1).collect();
        self.subwoofer.output = outputs.subwoofer.map(|channel| channel + 1);
    }

    /// Gives the loudspeakers the first channels, in order. They are fed as before, and there is no subwoofer.
    pub fn clear_outputs(&mut self) {
        self.speakers = Speakers { outputs: Vec::new(), ..self.fed_speakers() };
        self.subwoofer.output = None;
    }

    /// The files it names.
    pub fn files(&self) -> impl Iterator<Item = &Path> {
        [&self.head.file, &self.head.pinnae_file, &self.input.target].into_iter().filter_map(Option::as_deref)
    }

    pub fn files_mut(&mut self) -> impl Iterator<Item = &mut PathBuf> {
        [&mut self.head.file, &mut self.head.pinnae_file, &mut self.input.target].into_iter().flatten()
    }

    /// The left wall and the right, where given.
    pub fn side_walls(&self) -> [Option<Wall>; 2] {
        self.walls.kind().planes(&self.placement())
    }

    /// The lowest and the highest corner of a box about the seat, the head, the loudspeakers and the walls.
    pub fn corners_m(&self) -> (Point, Point) {
        let walls = self.side_walls().into_iter().flatten().map(|wall| wall.anchor_m);
        let points = walls.chain(self.speakers.positions()).chain([self.placement().pose.position_m]);
        points.fold(Default::default(), |(low, high), point| (point.inf(&low), point.sup(&high)))
    }

    /// Where the head and the walls are.
    pub fn placement(&self) -> Placement {
        let HeadSettings { x_m, y_m, z_m, yaw_deg, pitch_deg, roll_deg, .. } = self.head;
        let [left_m, right_m] = [self.walls.left_m, self.walls.right_m].map(|wall| wall.unwrap_or(NO_WALL_M));
        Placement::from([x_m, y_m, z_m, yaw_deg, pitch_deg, roll_deg, left_m, right_m])
    }

    /// Moves the head and the walls.
    pub fn place(&mut self, Placement { pose, left_m, right_m }: Placement) {
        let head = &mut self.head;
        [head.x_m, head.y_m, head.z_m, head.yaw_deg, head.pitch_deg, head.roll_deg] = pose.into();
        [self.walls.left_m, self.walls.right_m] =
            [left_m, right_m].map(|wall| (wall < NO_WALL_M).then_some(wall));
    }
}
