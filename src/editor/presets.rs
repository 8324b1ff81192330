//! Typical places to start from. Each sets the pair and the boost, and leaves the listener alone.

use crossnull_core::scene::setup::Setup;
use crossnull_core::scene::speakers::Speakers;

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
    pub fn apply(&self, setup: &mut Setup) {
        let low_limit_hz = if self.low_limit_hz > 0.0 { vec![self.low_limit_hz; 2] } else { Vec::new() };
        setup.speakers = Speakers {
            span_deg: self.span_deg,
            distance_m: self.distance_m,
            low_limit_hz,
            count: setup.speakers.count,
            ..Speakers::default()
        };
        setup.filter.max_boost_db = self.max_boost_db;
    }

    pub fn matches(&self, setup: &Setup) -> bool {
        setup.speakers.channels() == 2
            && (setup.speakers.span_deg - self.span_deg).abs() < 0.05
            && (setup.speakers.distance_m - self.distance_m).abs() < 0.005
    }
}
