//! Tells a bounce from real time, since several hosts never say.

use crossbeam::utils::Backoff;
use std::time::{Duration, Instant};

/// How far a real-time host may run ahead of the clock, besides two of its blocks.
const JITTER_S: f64 = 0.02;
/// The lead is not counted beyond this, so it is soon gone when a bounce ends.
const MOST_SPARE_S: f64 = 0.8;
/// No host plays this far ahead in real time.
const SURELY_OFFLINE_S: f64 = 0.78;
/// Audio must outrun the clock by this ratio, which no sound card's drift does.
const MARGIN: f64 = 1.1;

#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pacing {
    /// The host says so.
    Offline,
    /// Real time, unless the audio proves to be running ahead.
    Unknown { largest_block: usize },
}

pub struct Pace {
    pacing: Pacing,
    rate_hz: f64,
    last: Option<(i64, Instant)>,
    lead_s: f64,
}

impl Pace {
    pub fn new(pacing: Pacing, rate_hz: f64) -> Self {
        Self { pacing, rate_hz, last: None, lead_s: 0.0 }
    }

    pub fn restart(&mut self) {
        (self.last, self.lead_s) = (None, 0.0);
    }

    /// Whether there is time for any wait at all, given what [`Self::spare`] said.
    pub fn is_bounce(spare: Duration) -> bool {
        spare.as_secs_f64() >= SURELY_OFFLINE_S
    }

    /// Leaves the time since the last call out of the reckoning, after a long wait in a bounce.
    pub fn excuse(&mut self, clock: Instant) {
        self.last = self.last.map(|(then, _)| (then, clock));
    }

    /// How long the audio thread could pause at sample `now` without being late. Call it regularly.
    pub fn spare(&mut self, now: i64, clock: Instant) -> Duration {
        let Pacing::Unknown { largest_block } = self.pacing else { return Duration::MAX };
        let usual_s = 2.0 * largest_block as f64 / self.rate_hz + JITTER_S;
        if let Some((then, clock_then)) = self.last.replace((now, clock)) {
            let gained_s = (now - then) as f64 / self.rate_hz - MARGIN * (clock - clock_then).as_secs_f64();
            self.lead_s = (self.lead_s + gained_s).clamp(0.0, usual_s + MOST_SPARE_S);
        }
        Duration::from_secs_f64((self.lead_s - usual_s).max(0.0))
    }
}

/// For bounces only. Spins at first, since most waits are short.
pub fn wait_while(condition: impl Fn() -> bool, start: Instant, longest: Duration) {
    let backoff = Backoff::new();
    while condition() && start.elapsed() < longest {
        if backoff.is_completed() { std::thread::sleep(Duration::from_micros(20)) } else { backoff.snooze() }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// The spare time at each of a host's blocks of 1024, when its clock runs `speed` times real time.
    fn spare_times(speed: f64) -> impl Iterator<Item = Duration> {
        let (mut pace, start) =
            (Pace::new(Pacing::Unknown { largest_block: 1024 }, 48_000.0), Instant::now());
        (0..200_000).map(move |period| {
            let block_start_s = (period / 4 * 1024) as f64 / 48_000.0 / speed;
            pace.spare(period * 256, start + Duration::from_secs_f64(block_start_s))
        })
    }

    #[test]
    fn real_time_never_waits_even_on_a_fast_sound_card() {
        assert!(spare_times(1.002).all(|spare| spare.is_zero()));
    }

    #[test]
    fn a_bounce_may_wait_within_a_tenth_of_a_second() {
        assert!(spare_times(20.0).skip(18).all(|spare| !spare.is_zero()));
    }
}
