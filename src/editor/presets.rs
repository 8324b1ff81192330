//! Typical places to start from. Each sets the pair, the boost and the voicing, and keeps all that the user has entered besides.

use crossnull_engine::geometry::{Point, at_azimuth};
use crossnull_engine::setup::{HeadModel, Layout, Setup, Voicing};

/// A typical pair of loudspeakers.
pub struct Preset {
    pub name: &'static str,
    span_deg: f64,
    distance_m: f64,
    low_limit_hz: f64,
    max_boost_db: f64,
}

pub const PRESETS: [Preset; 5] = [
    Preset { name: "Laptop", span_deg: 28.0, distance_m: 0.55, low_limit_hz: 150.0, max_boost_db: 8.0 },
    Preset { name: "Desk", span_deg: 55.0, distance_m: 0.8, low_limit_hz: 0.0, max_boost_db: 10.0 },
    Preset { name: "Living room", span_deg: 60.0, distance_m: 2.3, low_limit_hz: 0.0, max_boost_db: 10.0 },
    Preset { name: "Soundbar", span_deg: 20.0, distance_m: 2.5, low_limit_hz: 60.0, max_boost_db: 12.0 },
    Preset { name: "Stereo dipole", span_deg: 10.0, distance_m: 1.4, low_limit_hz: 0.0, max_boost_db: 16.0 },
];

impl Preset {
    fn low_limits_hz(&self) -> Vec<f64> {
        if self.low_limit_hz > 0.0 { vec![self.low_limit_hz; 2] } else { Vec::new() }
    }

    pub fn apply(&self, setup: &mut Setup) {
        // A limit that the user set protects a loudspeaker, so only one that came with a preset is replaced.
        let limits_hz = &setup.speakers.low_limit_hz;
        let is_a_presets =
            PRESETS.iter().any(|preset| preset.matches(setup) && preset.low_limits_hz() == *limits_hz);
        if is_a_presets || limits_hz.iter().all(|&limit_hz| limit_hz == 0.0) {
            setup.speakers.low_limit_hz = self.low_limits_hz();
        }
        setup.speakers.layout = Layout::Pair;
        setup.speakers.outputs.truncate(2);
        setup.speakers.span_deg = self.span_deg;
        setup.speakers.distance_m = self.distance_m;
        setup.filter.max_boost_db = self.max_boost_db;
        setup.filter.voicing = Voicing::Even;
    }

    pub fn matches(&self, setup: &Setup) -> bool {
        setup.speakers.layout == Layout::Pair
            && (setup.speakers.span_deg - self.span_deg).abs() < 0.05
            && (setup.speakers.distance_m - self.distance_m).abs() < 0.005
    }
}

/// What is connected.
#[derive(Clone, Copy, PartialEq)]
pub enum System {
    Pair,
    WithSubwoofer,
    /// Its surrounds help to cancel. Its centre would add next to nothing, and stays silent.
    Receiver,
}

/// Two loudspeakers that mirror each other.
#[derive(Clone, Copy)]
pub struct MirroredPair {
    pub span_deg: f64,
    pub distance_m: f64,
}

/// Where surrounds usually stand: at ±110°.
const SURROUNDS: MirroredPair = MirroredPair { span_deg: 220.0, distance_m: 1.8 };
const LIVING_ROOM: MirroredPair = MirroredPair { span_deg: 60.0, distance_m: 2.3 };

/// The fronts, and then any surrounds. None if the layout is of another kind.
pub fn pairs_of(setup: &Setup) -> Option<Vec<MirroredPair>> {
    let speakers = &setup.speakers;
    if speakers.layout == Layout::Pair {
        return Some(vec![MirroredPair { span_deg: speakers.span_deg, distance_m: speakers.distance_m }]);
    }
    let mirrored = |&[left, right]: &[Point; 2]| {
        let is_mirrored = (left - Point::new(right.x, -right.y, 0.0)).norm() < 1e-4 && left.y > 0.0;
        is_mirrored.then(|| MirroredPair {
            span_deg: 2.0 * left.y.atan2(left.x).to_degrees(),
            distance_m: left.norm(),
        })
    };
    let positions = speakers.positions();
    (speakers.layout == Layout::Custom && positions.len() == 4)
        .then(|| positions.as_chunks().0.iter().map(mirrored).collect())?
}

/// Makes the layout these `pairs`, each left first.
pub fn place_pairs(setup: &mut Setup, pairs: &[MirroredPair]) {
    let both = |pair: &MirroredPair| {
        [0.5, -0.5].map(|side| at_azimuth(side * pair.span_deg, pair.distance_m).into())
    };
    setup.speakers.positions_m = pairs.iter().flat_map(both).collect();
}

impl System {
    /// Each with its name and the outputs that it needs.
    pub const ALL: [(Self, &str, usize); 3] = [
        (Self::Pair, "Two loudspeakers", 2),
        (Self::WithSubwoofer, "2.1", 3),
        (Self::Receiver, "5.1 receiver", 6),
    ];

    pub fn of(setup: &Setup) -> Option<Self> {
        match (pairs_of(setup)?.len(), setup.subwoofer.output) {
            (1, None) => Some(Self::Pair),
            (1, Some(_)) => Some(Self::WithSubwoofer),
            _ => Some(Self::Receiver),
        }
    }

    /// The fronts stay where they are, unless they are too near for a receiver's. The device has so many `outputs`.
    pub fn apply(self, setup: &mut Setup, outputs: usize) {
        let fronts = pairs_of(setup).map_or(LIVING_ROOM, |pairs| pairs[0]);
        let count = setup.speakers.channels();
        if self == Self::Receiver {
            place_pairs(setup, &[if fronts.distance_m > 1.5 { fronts } else { LIVING_ROOM }, SURROUNDS]);
            setup.speakers.layout = Layout::Custom;
            setup.speakers.outputs = vec![1, 2, 5, 6];
        } else {
            (setup.speakers.span_deg, setup.speakers.distance_m) =
                (fronts.span_deg.min(180.0), fronts.distance_m);
            setup.speakers.layout = Layout::Pair;
            setup.speakers.outputs.clear();
        }
        // A device with only three has it third.
        setup.subwoofer.output = (self != Self::Pair).then_some(if outputs == 3 { 3 } else { 4 });
        if setup.head.model == HeadModel::Measured && setup.speakers.channels() != count {
            // The measurement is kept, but it is of other loudspeakers.
            setup.head.model = HeadModel::Average;
        }
    }
}
