//! The loudspeakers, one by one, whatever layout they were typed as.

use super::range_m;
use crate::geometry::{Point, Source};

/// One loudspeaker, and what is done to its feed after the filter.
#[derive(Clone, Copy, PartialEq)]
pub struct Speaker {
    pub source: Source,
    /// Its balance and trim. A negative gain inverts it.
    pub gain: f64,
    pub delay_ms: f64,
    /// 0 if it has none.
    pub low_limit_hz: f64,
}

/// Two loudspeakers or more.
#[derive(Clone, PartialEq)]
pub struct Rig {
    /// In the order of the outputs.
    pub speakers: Vec<Speaker>,
    /// The two that play plain stereo.
    pub stereo_pair: [usize; 2],
}

/// A source and how early it plays, as a distance. A delay line that follows the head takes the
/// flight time out of the plant, and what is left changes slowly.
#[derive(Clone, Copy)]
pub struct Emitter {
    pub source: Source,
    pub advance_m: f64,
    /// Which real loudspeaker it is, if it is one.
    pub speaker: Option<usize>,
}

impl Rig {
    /// How many loudspeakers there are.
    pub fn count(&self) -> usize {
        self.speakers.len()
    }

    /// Of their drivers.
    pub fn positions_m(&self) -> Vec<Point> {
        self.speakers.iter().map(|speaker| speaker.source.position_m).collect()
    }

    /// The stereo pair as it stands in the room, whichever way round it is listed.
    pub fn left_and_right(&self) -> [usize; 2] {
        let [first, second] = self.stereo_pair;
        let leftwards_m = |speaker: usize| self.speakers[speaker].source.position_m.y;
        if leftwards_m(first) < leftwards_m(second) { [second, first] } else { [first, second] }
    }

    /// One row per loudspeaker: `rows` for the stereo pair, and `silent` for the rest.
    pub fn on_stereo_pair<Row: Clone>(&self, rows: impl IntoIterator<Item = Row>, silent: Row) -> Vec<Row> {
        let mut all = vec![silent; self.count()];
        for (speaker, row) in self.stereo_pair.into_iter().zip(rows) {
            all[speaker] = row;
        }
        all
    }

    /// Where each one's high-pass is, or 0 if it has none.
    pub fn low_limits_hz(&self) -> impl Iterator<Item = f64> + Clone {
        self.speakers.iter().map(|speaker| speaker.low_limit_hz)
    }

    /// Whether all have the same low limit, or none has one.
    pub fn shares_a_low_limit(&self) -> bool {
        self.low_limits_hz().all(|limit_hz| limit_hz == self.speakers[0].low_limit_hz)
    }

    /// The range of the farthest one from the seat.
    pub fn farthest_m(&self) -> f64 {
        self.positions_m().iter().map(Point::norm).fold(0.0, f64::max)
    }

    /// All playing on time, so that a plant holds their flight times.
    pub fn emitters(&self) -> Vec<Emitter> {
        let emitter = |(index, speaker): (usize, &Speaker)| Emitter {
            source: speaker.source,
            speaker: Some(index),
            advance_m: 0.0,
        };
        self.speakers.iter().enumerate().map(emitter).collect()
    }

    /// Each playing so early that its sound reaches `head_m` at once.
    pub fn emitters_aligned_to(&self, head_m: Point) -> Vec<Emitter> {
        let mut emitters = self.emitters();
        for emitter in &mut emitters {
            emitter.advance_m = range_m(emitter.source.position_m, head_m);
        }
        emitters
    }
}

#[cfg(test)]
mod tests {
    use crate::testing::scene;

    #[test]
    fn a_pair_listed_right_first_still_has_its_sides() {
        let sides = |toml| scene(toml).setup.speakers.rig().left_and_right();
        assert_eq!(sides(""), [0, 1]);
        assert_eq!(
            sides("speakers = { layout = 'custom', positions_m = [[1.2, -0.7, 0], [1.2, 0.7, 0]] }"),
            [1, 0]
        );
    }
}
