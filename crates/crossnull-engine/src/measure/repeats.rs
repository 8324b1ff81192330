//! What repeated sweeps show: the recorder's clock, and whatever else changed while they played.

use super::TooLoud;
use super::played::Played;
use crate::acoustics::metrics::mean;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{fft, fir, power_db, smooth_step};
use anyhow::{Result, ensure};

/// The start of each response is compared, this long and over this band.
const COMPARED_S: f64 = 0.11;
const LOWEST_HZ: f64 = 250.0;
const HIGHEST_HZ: f64 = 8000.0;
/// Each pair is where a warning starts and where a refusal does. With the clock corrected, a repeat's
/// path differs by this much; the head has then moved about two and a half times as far.
const WARNED_SHIFT_M: f64 = 0.0015;
const REFUSED_SHIFT_M: f64 = 0.014;
const WARNED_GAIN_DB: f64 = 0.7;
const REFUSED_GAIN_DB: f64 = 2.0;
/// A repeat shares at least this much of its energy with the first.
const LEAST_LIKENESS: f64 = 0.7;

/// A repeat against the first turn of its source.
struct Comparison {
    turn: usize,
    after_s: f64,
    /// Per microphone.
    delays_s: Vec<f64>,
    gains_db: Vec<f64>,
    likeness: f64,
}

/// The responses of every turn, `[turn][microphone]`.
pub struct Repeats<'a> {
    played: &'a Played,
    responses: Vec<Vec<Vec<f64>>>,
    comparisons: Vec<Comparison>,
}

impl<'a> Repeats<'a> {
    /// The first turns are each source's first, in order.
    pub fn new(played: &'a Played, responses: Vec<Vec<Vec<f64>>>) -> Self {
        let comparisons =
            (played.sources()..played.turns.len()).map(|turn| compare(played, &responses, turn)).collect();
        Self { played, responses, comparisons }
    }

    /// `[microphone][source]`
    pub fn firsts(&self) -> Vec<Vec<Vec<f64>>> {
        let firsts = &self.responses[..self.played.sources()];
        (0..firsts[0].len())
            .map(|microphone| firsts.iter().map(|turn| turn[microphone].clone()).collect())
            .collect()
    }

    /// The same, less noisy for the repeats. The last of those is quiet, and would only add noise.
    pub fn averaged(&self) -> Vec<Vec<Vec<f64>>> {
        let mut averaged = self.firsts();
        for Comparison { turn, delays_s, .. } in self.comparisons.iter().rev().skip(1) {
            for (microphone, responses) in averaged.iter_mut().enumerate() {
                let first = &mut responses[self.played.turns[*turn].source];
                let half = 0.5 * delays_s[microphone] * self.played.rate_hz;
                *first = fir::shifted(first, half);
                let repeat = fir::shifted(&self.responses[*turn][microphone], -half);
                spectrum::combine(first, &repeat, |first, repeat| 0.5 * (first + repeat));
            }
        }
        averaged
    }

    /// How much faster the recorder's clock ran than the player's; None without repeats. A sideways move
    /// brings one outer loudspeaker nearer as the other recedes, so their mean is the clock's doing.
    pub fn drift(&self) -> Option<f64> {
        let rate = |repeat: &Comparison| mean(repeat.delays_s.iter().copied()) / repeat.after_s;
        self.comparisons.last_chunk::<2>().map(|last| mean(last.iter().map(rate)))
    }

    /// With the clock corrected: refuses what changed too much, and warns of the rest.
    pub fn judge(&self) -> Result<Vec<String>> {
        let largest = |values: fn(&Comparison) -> &Vec<f64>| {
            self.comparisons.iter().flat_map(values).fold(0.0, |largest: f64, value| largest.max(value.abs()))
        };
        let shift_m = 343.0 * largest(|repeat| &repeat.delays_s);
        let gain_db = largest(|repeat| &repeat.gains_db);
        ensure!(
            shift_m < REFUSED_SHIFT_M,
            "the timing jumps by {:.2} ms or more between sweeps: samples were dropped, or the head moved by several centimetres; use a larger audio buffer, keep still and record again",
            shift_m / 0.343
        );
        ensure!(
            self.comparisons.iter().all(|repeat| repeat.likeness > LEAST_LIKENESS),
            "repeated sweeps do not sound alike: there was a noise, a dropout, automatic gain or a loudspeaker driven too hard, or the microphone slipped; record again"
        );
        ensure!(
            gain_db < REFUSED_GAIN_DB,
            TooLoud(format!(
                "the gain changes by {gain_db:.0} dB between sweeps: a loudspeaker is limiting, or the microphone has automatic gain or noise suppression. Play quieter, or switch those off"
            ))
        );
        let mut warnings = Vec::new();
        if shift_m > WARNED_SHIFT_M {
            warnings.push(format!(
                "The head or the microphone moved by about {:.0} mm during the sweeps, or a sample was dropped. That costs separation.",
                2500.0 * shift_m
            ));
        }
        if gain_db > WARNED_GAIN_DB {
            warnings
                .push(format!("The gain changed by {gain_db:.1} dB between sweeps; is automatic gain on, or a loudspeaker limiting?"));
        }
        Ok(warnings)
    }
}

fn compare(played: &Played, responses: &[Vec<Vec<f64>>], turn: usize) -> Comparison {
    let first = played.turns[turn].source;
    let frames = (COMPARED_S * played.rate_hz) as usize;
    let size = (2 * frames).next_power_of_two();
    let grid = Grid::of_fft(played.rate_hz, size);
    // Each octave counts alike.
    let weighted = |taps: &[f64]| -> Spectrum {
        let weight = |hz: f64| {
            smooth_step(hz, 0.7 * LOWEST_HZ, LOWEST_HZ) * smooth_step(hz, 1.2 * HIGHEST_HZ, HIGHEST_HZ)
                / hz.max(1.0).sqrt()
        };
        let whole = fft::forward(&taps[..frames], size);
        whole.iter().zip(grid.frequencies()).map(|(bin, hz)| bin * weight(hz)).collect()
    };
    let energy = |spectrum: &Spectrum| spectrum.iter().map(C64::norm_sqr).sum::<f64>().max(1e-30);
    let after_s = (played.turns[turn].start - played.turns[first].start) as f64 / played.rate_hz;
    let mut comparison =
        Comparison { turn, after_s, delays_s: Vec::new(), gains_db: Vec::new(), likeness: 0.0 };
    let mut sums = [0.0; 2];
    for (repeat, first) in responses[turn].iter().zip(&responses[first]) {
        let [repeat, first] = [repeat, first].map(|taps| weighted(taps));
        let cross: Spectrum =
            repeat.iter().zip(&first).map(|(repeat, first)| repeat * first.conj()).collect();
        let delay_s = spectrum::peak_delay_s(&cross, grid);
        let shared: f64 =
            cross.iter().zip(grid.delay(1.0, -delay_s)).map(|(cross, turn)| (cross * turn).re).sum();
        comparison.delays_s.push(delay_s);
        comparison.gains_db.push(2.0 * power_db(shared / energy(&first)));
        sums[0] += shared * shared / energy(&first);
        sums[1] += energy(&repeat);
    }
    comparison.likeness = sums[0] / sums[1];
    comparison
}
