//! The loudspeakers: where they stand, where they point, and their corrections.

use super::section::section;
use super::{Layout, SpeakerModel};
use crate::geometry::{Point, Source, at_azimuth};

section!(Speakers {
    layout: Layout = Layout::Pair,
    span_deg: f64 = 60.0,
    distance_m: f64 = 1.4,
    count: usize = 16,
    spacing_m: f64 = 0.0386,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    positions_m: Vec<[f64; 3]> = Vec::new(),
    /// Each one's channel, from 1.
    #[serde(skip_serializing_if = "Vec::is_empty")]
    outputs: Vec<usize> = Vec::new(),
    model: SpeakerModel = SpeakerModel::Point,
    cabinet_radius_m: f64 = 0.1,
    cap_half_angle_deg: f64 = 30.0,
    /// Turned inwards from facing straight down the room. Unset, a line is not turned and others face the seat.
    toe_in_deg: Option<f64> = None,
    /// The left half over the right half.
    balance_db: f64 = 0.0,
    #[serde(skip_serializing_if = "Vec::is_empty")]
    trim_db: Vec<f64> = Vec::new(),
    #[serde(skip_serializing_if = "Vec::is_empty")]
    delay_ms: Vec<f64> = Vec::new(),
    #[serde(skip_serializing_if = "Vec::is_empty")]
    invert: Vec<bool> = Vec::new(),
    #[serde(skip_serializing_if = "Vec::is_empty")]
    low_limit_hz: Vec<f64> = Vec::new(),
});

impl Speakers {
    /// In the order in which they are listed.
    pub fn positions(&self) -> Vec<Point> {
        match self.layout {
            Layout::Pair => [0.5, -0.5].map(|side| at_azimuth(side * self.span_deg, self.distance_m)).into(),
            Layout::Line => {
                let offset_m = |index: usize| ((self.count - 1) as f64 / 2.0 - index as f64) * self.spacing_m;
                (0..self.count).map(|index| Point::new(self.distance_m, offset_m(index), 0.0)).collect()
            }
            Layout::Custom => self.positions_m.iter().map(|&position| position.into()).collect(),
        }
    }

    pub fn channels(&self) -> usize {
        match self.layout {
            Layout::Pair => 2,
            Layout::Line => self.count,
            Layout::Custom => self.positions_m.len(),
        }
    }

    pub fn sources(&self) -> Vec<Source> {
        let toe_in_deg = self.toe_in_deg.or((self.layout == Layout::Line).then_some(0.0));
        self.positions().into_iter().map(|position_m| Source::new(position_m, toe_in_deg)).collect()
    }

    /// The two that play plain stereo: a pair as listed, or the leftmost and rightmost in front.
    pub fn stereo_pair(&self) -> [usize; 2] {
        let positions = self.positions();
        let mut order: Vec<usize> = (0..positions.len()).filter(|&index| positions[index].x > 0.0).collect();
        if positions.len() == 2 || order.len() < 2 {
            return [0, 1];
        }
        let azimuth = |index: &usize| positions[*index].y.atan2(positions[*index].x);
        order.sort_by(|a, b| azimuth(b).total_cmp(&azimuth(a)));
        [order[0], order[order.len() - 1]]
    }

    /// The angle between those two, as seen from the seat.
    pub fn stereo_span_deg(&self) -> f64 {
        let positions = self.positions();
        match self.stereo_pair().map(|index| positions.get(index)) {
            [Some(left), Some(right)] => left.angle(right).to_degrees(),
            _ => 0.0,
        }
    }

    /// What a listener would call one of them, such as "Front left". The subwoofer is the one after the last.
    pub fn name(&self, index: usize) -> String {
        let place = |at: &Point| match (at.x > 0.0, at.y) {
            (true, 0.05..) => "Front left",
            (true, ..=-0.05) => "Front right",
            (true, _) => "Centre",
            (false, 0.05..) => "Surround left",
            (false, ..=-0.05) => "Surround right",
            (false, _) => "Behind",
        };
        let places: Vec<&str> = self.positions().iter().map(place).collect();
        let are_distinct = (1..places.len()).all(|later| !places[..later].contains(&places[later]));
        match places.get(index) {
            None => "Subwoofer".into(),
            Some(&place) if are_distinct => place.into(),
            Some(_) => format!("Loudspeaker {}", index + 1),
        }
    }

    /// Gives each list of corrections one entry per loudspeaker.
    pub fn fill_lists(&mut self) {
        let channels = self.channels();
        for list in [&mut self.trim_db, &mut self.delay_ms, &mut self.low_limit_hz] {
            list.resize(channels, 0.0);
        }
        self.invert.resize(channels, false);
    }

    pub fn clear_corrections(&mut self) {
        (self.balance_db, self.trim_db, self.delay_ms, self.invert) = Default::default();
    }

    pub fn low_limit_hz(&self, index: usize) -> f64 {
        self.low_limit_hz.get(index).copied().unwrap_or(0.0)
    }

    /// The balance, trim and polarity of one output.
    pub fn correction(&self, index: usize) -> f64 {
        let sign = if self.invert.get(index) == Some(&true) { -1.0 } else { 1.0 };
        let side = if self.balance_db == 0.0 {
            0.0
        } else {
            self.positions().get(index).map_or(0.0, |at| (1e3 * at.y).clamp(-0.5, 0.5))
        };
        sign * 10f64.powf((self.trim_db.get(index).unwrap_or(&0.0) + side * self.balance_db) / 20.0)
    }
}
