//! Typical places to start from. Each sets the pair, the boost and the voicing, and keeps all that the user has entered besides.

use crossnull_engine::setup::{Layout, Setup, Voicing};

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
