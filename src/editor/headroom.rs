//! Notices a limiter that works most of the time.

use std::collections::VecDeque;

/// This many readings are judged, which is 10 s, and this share of them must be turned down.
const READINGS: usize = 250;
const BUSY_SHARE: f32 = 0.7;

/// The limiter's recent work at one Output Gain.
#[derive(Default)]
pub struct Headroom {
    gain_db: f32,
    /// The limiter's reduction, and the peak that there would have been without it.
    readings_db: VecDeque<[f32; 2]>,
}

impl Headroom {
    /// Takes one reading. Returns how far to turn down, in whole decibels, if that is called for.
    pub fn advise(&mut self, gain_db: f32, peak_db: f32, reduction_db: f32) -> Option<f32> {
        if std::mem::replace(&mut self.gain_db, gain_db) != gain_db {
            self.readings_db.clear();
        }
        self.readings_db.truncate(READINGS - 1);
        self.readings_db.push_front([reduction_db, peak_db + reduction_db]);
        let busy = self.readings_db.iter().filter(|[reduction_db, _]| *reduction_db > 0.0).count();
        let over_db = self.readings_db.iter().map(|[_, over_db]| *over_db).fold(0.0, f32::max);
        (busy as f32 > BUSY_SHARE * READINGS as f32 && over_db > 0.0).then(|| (over_db + 0.5).ceil())
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn only_lasting_work_is_spoken_of_and_turning_down_ends_it() {
        let mut headroom = Headroom::default();
        let mut last_of = |count: usize, gain_db, peak_db, reduction_db| {
            (0..count).map(|_| headroom.advise(gain_db, peak_db, reduction_db)).collect::<Vec<_>>()[count - 1]
        };
        assert_eq!(last_of(125, 0.0, 0.0, 3.0), None);
        assert_eq!(last_of(125, 0.0, -2.0, 3.0), Some(4.0));
        // The limiter holds on for a while, though nothing would clip.
        assert_eq!(last_of(250, -4.0, -4.0, 3.0), None);
    }
}
