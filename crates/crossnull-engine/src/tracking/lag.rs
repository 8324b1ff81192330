//! How long after a movement the sound for it leaves the loudspeakers, besides the age that a report gives.

use crate::limits::{MOST_LAG_MS, USUAL_LAG_MS};
use crate::setup::Tracker;

/// What a tracker is taken to leave out of its reports' ages, until a sway has found it.
const TRACKER_MS: f64 = 15.0;
/// A longer delay of the output loses over 2 dB for a head that sways.
const LONGEST_OUTPUT_MS: f64 = 120.0;

impl Tracker {
    /// Whether the user has set the lag, which then stands for the output's delay too.
    pub fn has_set_lag(&self) -> bool {
        self.fixed_lag || self.lag_ms != USUAL_LAG_MS
    }

    /// The lag to predict over. `output_ms` is the output's delay, if the sound system says it.
    pub fn true_lag_ms(&self, output_ms: Option<f64>) -> f64 {
        let lag_ms = match (self.swayed_lag_ms, output_ms) {
            _ if self.has_set_lag() => self.lag_ms,
            // The sway was made with one output, and another may play now.
            (Some(swayed_ms), now_ms) => {
                swayed_ms
                    + now_ms.zip(self.swayed_output_ms).map_or(0.0, |(now_ms, then_ms)| now_ms - then_ms)
            }
            (None, Some(output_ms)) => TRACKER_MS + output_ms,
            (None, None) => USUAL_LAG_MS,
        };
        lag_ms.clamp(0.0, MOST_LAG_MS)
    }

    /// Says so if the delay is too long to follow a head well. `device` is the output's name, if it is known.
    pub fn lag_warning(&self, output_ms: Option<f64>, device: Option<&str>) -> Option<String> {
        let delay_ms = (self.true_lag_ms(output_ms) - TRACKER_MS).max(output_ms.unwrap_or(0.0));
        let subject = device.map_or("the output".into(), |name| format!("\"{name}\""));
        (self.enabled && delay_ms > LONGEST_OUTPUT_MS).then(|| {
            format!(
                "sound through {subject} is about {delay_ms:.0} ms late, which is too late to follow a moving head well. Use a cable, a smaller block or a television's game mode"
            )
        })
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn the_lag_follows_the_output_unless_it_was_set() {
        let usual = Tracker::default();
        assert_eq!([None, Some(200.0), Some(900.0)].map(|ms| usual.true_lag_ms(ms)), [30.0, 215.0, 300.0]);
        let swayed = Tracker { swayed_lag_ms: Some(70.0), swayed_output_ms: Some(20.0), ..usual };
        assert_eq!([None, Some(20.0), Some(200.0)].map(|ms| swayed.true_lag_ms(ms)), [70.0, 70.0, 250.0]);
        for set in [Tracker { lag_ms: 57.0, ..swayed.clone() }, Tracker { fixed_lag: true, ..swayed }] {
            assert_eq!(set.true_lag_ms(Some(200.0)), set.lag_ms);
        }
    }

    #[test]
    fn a_slow_output_is_named_whether_it_says_so_or_a_sway_finds_it() {
        let tracked = Tracker { enabled: true, ..Tracker::default() };
        assert_eq!(tracked.lag_warning(Some(40.0), Some("card")), None);
        assert_eq!(Tracker::default().lag_warning(Some(200.0), Some("soundbar")), None);
        let told = tracked.lag_warning(Some(200.0), Some("soundbar")).unwrap();
        assert!(told.starts_with("sound through \"soundbar\" is about 200 ms late"));
        let swayed = Tracker { swayed_lag_ms: Some(195.0), swayed_output_ms: Some(20.0), ..tracked };
        assert!(swayed.lag_warning(Some(20.0), Some("television")).unwrap().contains("about 180 ms"));
    }
}
