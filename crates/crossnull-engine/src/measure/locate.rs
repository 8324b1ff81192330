//! Finds the sweeps in a recording of any length, in little memory.

use super::played::Played;
use super::resample::resampled;
use crate::dsp::spectrum::{self, Spectrum};
use crate::dsp::{fft, fir};
use anyhow::{Result, ensure};

/// Time is told in slots this long.
const SLOT_S: f64 = 0.01;
/// A response stands this many times over the mean energy.
const STANDING_OUT: f64 = 30.0;

/// Where a recording holds something like one sweep.
pub struct Finder {
    slot_s: f64,
    energies: Vec<f64>,
    /// Each turn's slot, from the first one's, and the slots that they take in all.
    turns: Vec<usize>,
    span: usize,
}

/// What a spectrum of this `size` is multiplied by to give the response that turned `played` into it.
pub fn inverse_of(played: &[f32], size: usize) -> Spectrum {
    let played = fft::forward(played, size);
    let powers = spectrum::powers(&played);
    // A sweep's power falls as 1/f. Far below a low limit there is only noise to be had.
    let pink = powers.iter().enumerate().map(|(bin, power)| bin as f64 * power).fold(0.0, f64::max);
    let inverse = |bin: usize| played[bin].conj() / (powers[bin] + 1e-3 * pink / bin.max(1) as f64);
    (0..played.len()).map(inverse).collect()
}

impl Finder {
    /// The sweeps are alike, so one division shows every response, each at its own turn.
    pub fn new(played: &Played, channels: &[Vec<f32>], rate_hz: f64) -> Result<Self> {
        let frames = channels[0].len();
        let [recorded_s, played_s] = [frames as f64 / rate_hz, played.frames() as f64 / played.rate_hz];
        ensure!(
            recorded_s >= played_s,
            "the recording lasts {recorded_s:.1} s, but the sweeps last {played_s:.1} s"
        );
        let sweep = resampled(&played.turns[0].samples, played.rate_hz, rate_hz);
        let slot = (SLOT_S * rate_hz) as usize;
        let size = (4 * sweep.len()).next_power_of_two();
        // Only the part of a stretch that whole sweeps follow is used.
        let hop = (size - sweep.len()) / slot * slot;
        let inverse = inverse_of(&sweep, size);
        let mut energies = vec![0.0; frames / slot];
        for channel in channels {
            for (start, energies) in (0..).step_by(hop).zip(energies.chunks_mut(hop / slot)) {
                let mut stretch = fft::forward(&channel[start..frames.min(start + size)], size);
                spectrum::multiply(&mut stretch, &inverse);
                for (energy, taps) in energies.iter_mut().zip(fft::inverse(&stretch, size).chunks(slot)) {
                    *energy += fir::energy(taps);
                }
            }
        }
        let slot_s = slot as f64 / rate_hz;
        let slots = |frames: usize| (frames as f64 / played.rate_hz / slot_s) as usize;
        let turns = played.turns.iter().map(|turn| slots(turn.start - played.turns[0].start)).collect();
        Ok(Self { slot_s, energies, turns, span: slots(played.frames()) })
    }

    fn nearby(&self, slot: usize) -> f64 {
        self.energies.iter().skip(slot.saturating_sub(2)).take(5).copied().fold(0.0, f64::max)
    }

    fn best_of(&self, slots: impl Iterator<Item = usize>) -> Option<usize> {
        // In logarithms, one turn that is missing outweighs any that are loud.
        let floor = 1e-6 * self.energies.iter().copied().fold(1e-30, f64::max);
        let score = |slot: usize| {
            let each = self.turns.iter().map(|turn| (floor + self.nearby(slot + turn)).ln());
            0.1 * (floor + self.energies[slot]).ln() + each.sum::<f64>()
        };
        slots.map(|slot| (score(slot), slot)).max_by(|(a, _), (b, _)| a.total_cmp(b)).map(|(_, slot)| slot)
    }

    /// When the first sweep is heard to start.
    pub fn start_s(&self) -> Result<f64> {
        let count = self.energies.len();
        // The search goes past the last start that fits, or a recording cut short would match a turn early.
        let first = self.best_of(0..count).unwrap_or(0);
        if first + self.span > count + 2 {
            let is_heard =
                self.energies[first] > STANDING_OUT * self.energies.iter().sum::<f64>() / count as f64;
            ensure!(
                !is_heard,
                "the recording stops before the last sweep has ended, or starts after the first"
            );
            return Ok(0.0);
        }
        Ok(first as f64 * self.slot_s)
    }

    /// The two starts in order, if the sweeps were played twice.
    pub fn two_starts_s(&self) -> Option<[f64; 2]> {
        let fitting = 0..(self.energies.len() + 2).saturating_sub(self.span);
        let best = self.best_of(fitting.clone())?;
        let other = self.best_of(fitting.filter(|slot| slot.abs_diff(best) > self.span))?;
        // Each turn must stand out from the quiet just before it.
        let is_heard = |turn: &usize| {
            let before = self.nearby((other + turn).saturating_sub(8));
            self.nearby(other + turn) > (STANDING_OUT * before).max(0.01 * self.nearby(best + turn))
        };
        self.turns
            .iter()
            .all(is_heard)
            .then(|| [best.min(other), best.max(other)].map(|slot| slot as f64 * self.slot_s))
    }
}
