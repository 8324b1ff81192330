//! Whether somebody is listening to the plugin's output, or the host is writing it to a file.
//!
//! Not every host announces an export, so the clock decides as well as the host's word.

use std::time::Instant;

/// How far a real-time host may run ahead of the clock, besides two of its blocks.
const JITTER_S: f64 = 0.03;
/// The share of the audio that counts against the clock. The rest allows for a sound card that is fast.
const COUNTED_SHARE: f64 = 0.9;

/// How the host runs the plugin.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum Pace {
    /// It has just started, and an export looks no different yet.
    Starting,
    /// It keeps to the clock.
    Live,
    /// It runs ahead of the clock without saying why.
    Ahead,
    /// It says that it is bouncing.
    Announced,
}

/// Holds the audio against the clock. Owned by the audio thread.
pub struct PaceMeter {
    /// The most that the audio leads the clock by in real time.
    allowance_s: f64,
    /// When the last block came, and how long it was.
    last_block: Option<(Instant, f64)>,
    lead_s: f64,
    /// The audio since the start, or since the lead was last over the allowance.
    steady_s: f64,
    /// What the pace is until enough steady audio has passed.
    doubt: Pace,
}

impl PaceMeter {
    pub fn new(largest_block_s: f64) -> Self {
        let allowance_s = 2.0 * largest_block_s + JITTER_S;
        Self { allowance_s, last_block: None, lead_s: 0.0, steady_s: 0.0, doubt: Pace::Starting }
    }

    pub fn restart(&mut self) {
        *self = Self { allowance_s: self.allowance_s, ..Self::new(0.0) };
    }

    /// Call as each block comes. Only audio proves a pace, so an export that stalls does not pass for live.
    pub fn measure(&mut self, block_s: f64, clock: Instant) -> Pace {
        if let Some((then, audio_s)) = self.last_block.replace((clock, block_s)) {
            let lead_s = self.lead_s + COUNTED_SHARE * audio_s - (clock - then).as_secs_f64();
            self.lead_s = lead_s.clamp(0.0, self.allowance_s);
            self.steady_s += audio_s;
            if lead_s > self.allowance_s {
                self.steady_s = 0.0;
                self.doubt = Pace::Ahead;
            }
        }
        if self.steady_s > 2.0 * self.allowance_s { Pace::Live } else { self.doubt }
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use std::time::Duration;

    const BLOCK_S: f64 = 0.01;

    /// The pace at each of 1000 blocks, given how long each takes to come.
    fn paces(mut gap_s: impl FnMut(usize) -> f64) -> Vec<Pace> {
        let mut meter = PaceMeter::new(BLOCK_S);
        let mut clock = Instant::now();
        let pace = |block| {
            clock += Duration::from_secs_f64(gap_s(block));
            meter.measure(BLOCK_S, clock)
        };
        (0..1000).map(pace).collect()
    }

    #[test]
    fn a_host_that_keeps_to_the_clock_is_live_though_its_blocks_come_in_bursts() {
        for burst in [1, 2, 4] {
            let paces = paces(|block| if block % burst == 0 { 0.99 * BLOCK_S * burst as f64 } else { 0.0 });
            assert!(paces[12..].iter().all(|&pace| pace == Pace::Live), "{burst}");
        }
    }

    #[test]
    fn an_export_is_never_live_though_it_stalls() {
        let paces = paces(|block| if block % 100 == 1 { 1.0 } else { BLOCK_S / 3.0 });
        assert!(!paces.contains(&Pace::Live) && paces[999] == Pace::Ahead);
    }

    #[test]
    fn even_a_slow_export_is_noticed_and_so_is_its_end() {
        for (speed, blocks_to_notice) in [(100.0, 7), (1.3, 40)] {
            let paces = paces(|block| BLOCK_S / if (100..500).contains(&block) { speed } else { 1.0 });
            assert!(paces[100 + blocks_to_notice..500].iter().all(|&pace| pace == Pace::Ahead), "{speed}");
            assert!(paces[99] == Pace::Live && paces[512] == Pace::Live);
        }
    }
}
