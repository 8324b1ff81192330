//! The one rule for when the audio thread may wait.
//!
//! If the host says that a block is offline, it waits for as long as the work takes. Otherwise it waits
//! only while audio keeps arriving at more than twice real time, and only for the time gained in that run.
//! Several hosts never announce a bounce, and others play from a buffer that they fill ahead.

use crossbeam::utils::Backoff;
use std::time::{Duration, Instant};

/// How far a real-time host may run ahead of the clock, besides two of its blocks.
const JITTER_S: f64 = 0.02;
/// A period's audio that takes more than this share of its length to arrive ends the run. In real time
/// the first period of every host block takes longer, whatever the block size.
const SLOWEST_SHARE: f64 = 0.5;

/// What the host says of its speed.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pacing {
    /// The host says so.
    Offline,
    /// A sound card, so the audio thread never waits.
    RealTime,
    /// Real time, unless the audio proves to be running ahead.
    Unknown { largest_block: usize },
}

/// Knows how far the audio is ahead of the clock. Owned by the audio thread, whose every wait goes through it.
pub struct BounceDetector {
    pub pacing: Pacing,
    rate_hz: f64,
    /// The sample at which it last measured, and the time then.
    last_sample: Option<i64>,
    measured_at: Instant,
    /// Spent waiting since then, which says nothing of the host's speed.
    waited: Duration,
    lead_s: f64,
    /// How many times it has waited.
    pub waits: u64,
}

impl BounceDetector {
    /// With no lead yet.
    pub fn new(pacing: Pacing, rate_hz: f64) -> Self {
        Self {
            pacing,
            rate_hz,
            last_sample: None,
            measured_at: Instant::now(),
            waited: Duration::ZERO,
            lead_s: 0.0,
            waits: 0,
        }
    }

    /// Forgets its lead, as after a reset.
    pub fn restart(&mut self) {
        self.last_sample = None;
        self.lead_s = 0.0;
    }

    /// Call once a period, with the samples taken in so far.
    pub fn measure(&mut self, now: i64, clock: Instant) {
        let taken = clock - std::mem::replace(&mut self.measured_at, clock);
        let host_s = taken.saturating_sub(std::mem::take(&mut self.waited)).as_secs_f64();
        let audio_s = self.last_sample.replace(now).map_or(0.0, |then| (now - then) as f64 / self.rate_hz);
        self.lead_s = if host_s < SLOWEST_SHARE * audio_s {
            (self.lead_s + audio_s - taken.as_secs_f64()).max(0.0)
        } else {
            0.0
        };
    }

    /// The clock that [`Self::measure`] was last given.
    pub fn measured_at(&self) -> Instant {
        self.measured_at
    }

    /// How long after the last measurement the audio thread may still be waiting.
    fn spare(&self) -> Duration {
        let largest_block = match self.pacing {
            Pacing::Offline => return Duration::MAX,
            Pacing::RealTime => return Duration::ZERO,
            Pacing::Unknown { largest_block } => largest_block,
        };
        let usual_s = 2.0 * largest_block as f64 / self.rate_hz + JITTER_S;
        Duration::from_secs_f64((self.lead_s - usual_s).max(0.0))
    }

    /// Whether the rule allows any wait now.
    pub fn may_wait(&self) -> bool {
        !self.spare().is_zero()
    }

    /// Waits within the rule, and at most for `patience`. Spins at first, since most waits are short.
    pub fn wait_while(&mut self, patience: Duration, condition: impl Fn() -> bool) {
        if !self.may_wait() || !condition() {
            return;
        }
        let start = Instant::now();
        let backoff = Backoff::new();
        let longest = patience.min(self.spare().saturating_sub(start - self.measured_at));
        while condition() && start.elapsed() < longest {
            if backoff.is_completed() {
                std::thread::sleep(Duration::from_micros(20))
            } else {
                backoff.snooze()
            }
        }
        self.waited += start.elapsed();
        self.waits += 1;
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    const PERIOD: i64 = 256;

    /// The spare time at each period, for a host that takes `block_s` of the clock for the block at a sample.
    fn spare_times(block: i64, block_s: impl Fn(i64) -> f64) -> Vec<f64> {
        let mut bounce_detector =
            BounceDetector::new(Pacing::Unknown { largest_block: block as usize }, 48_000.0);
        let mut clock = Instant::now();
        let mut spare_s = Vec::new();
        for now in 0..480_000 {
            if now % block == 0 {
                clock += Duration::from_secs_f64(block_s(now));
            }
            if now % PERIOD == 0 {
                bounce_detector.measure(now, clock);
                spare_s.push(bounce_detector.spare().as_secs_f64());
            }
        }
        spare_s
    }

    #[test]
    fn real_time_never_waits_even_on_a_fast_sound_card() {
        for block in [1, 32, 100, 150, 256, 441, 1024, 8192] {
            assert!(spare_times(block, |_| block as f64 / 48_100.0).iter().all(|&spare_s| spare_s == 0.0));
        }
    }

    #[test]
    fn a_bounce_may_wait_within_a_tenth_of_a_second() {
        assert!(spare_times(1024, |_| 1e-3)[18..].iter().all(|&spare_s| spare_s > 0.0));
    }

    #[test]
    fn a_host_that_fills_a_buffer_lends_no_more_than_it_holds_and_nothing_once_it_plays() {
        let spare_s = spare_times(512, |now| if now < 96_256 { 1e-4 } else { 512.0 / 48_000.0 });
        for (period, spare_s) in spare_s.into_iter().enumerate() {
            let now = period as i64 * PERIOD;
            assert!(spare_s <= if now < 96_256 { now as f64 / 48_000.0 } else { 0.0 }, "{now}");
        }
    }

    #[test]
    fn a_sound_card_never_waits_however_far_ahead_it_is() {
        let mut bounce_detector = BounceDetector::new(Pacing::RealTime, 48_000.0);
        let start = Instant::now();
        bounce_detector.measure(0, start);
        bounce_detector.measure(480_000, start);
        bounce_detector.wait_while(Duration::MAX, || true);
        assert_eq!(bounce_detector.waits, 0);
    }

    #[test]
    fn a_wait_ends_with_the_spare_time() {
        let mut bounce_detector = BounceDetector::new(Pacing::Unknown { largest_block: 64 }, 48_000.0);
        let start = Instant::now();
        bounce_detector.measure(0, start);
        bounce_detector.measure(2400, start);
        bounce_detector.wait_while(Duration::MAX, || true);
        assert_eq!(bounce_detector.waits, 1);
    }
}
