//! After a move, what has changed most is how long each loudspeaker's sound takes. Finding that
//! directly is far quicker than learning it as part of the responses.

use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{fft, fir, smooth};

pub const FRAME: usize = 2048;
/// The correlation is read at half samples.
const FINE: usize = 2 * FRAME;

/// Weighted spectra, one after another for each frame of each ear.
pub struct Evidence {
    /// In cycles per sample.
    grid: Grid,
    heard: Vec<Spectrum>,
    /// Per loudspeaker, what it is predicted to contribute.
    parts: Vec<Vec<Spectrum>>,
}

impl Evidence {
    /// `parts` is `[ear][loudspeaker]`.
    pub fn new(heard: &[Vec<f64>; 2], parts: &[Vec<Vec<f64>>], rate_hz: f64) -> Self {
        let band = Grid::of_fft(rate_hz, FRAME).between(100.0, 8000.0);
        let spectra = |ears: [&Vec<f64>; 2]| {
            ears.into_iter()
                .flat_map(|ear| fir::frames(ear, FRAME))
                .map(|frame| frame[..band.end].to_vec())
                .collect::<Vec<_>>()
        };
        let mut heard = spectra(heard.each_ref());
        let mut parts: Vec<_> =
            parts[0].iter().zip(&parts[1]).map(|(left, right)| spectra([left, right])).collect();
        // Every frequency counts alike, except where the microphones hear more than was played there.
        let power = |spectra: &mut dyn Iterator<Item = &Spectrum>| {
            let sums = spectra.fold(vec![0.0; band.end], |sums, frame| {
                sums.iter().zip(frame).map(|(sum, bin)| sum + bin.norm_sqr()).collect()
            });
            smooth(&sums, 1.0 / 6.0)
        };
        let played = power(&mut parts.iter().flatten());
        let received = power(&mut heard.iter());
        let weight = |bin: usize| {
            if band.contains(&bin) { played[bin].sqrt() / (played[bin] + received[bin] + 1e-30) } else { 0.0 }
        };
        let weights: Vec<f64> = (0..band.end).map(weight).collect();
        for frame in parts.iter_mut().flatten().chain(&mut heard) {
            spectrum::scale(frame, &weights);
        }
        Self { grid: Grid { step_hz: 1.0 / FRAME as f64, bins: band.end }, heard, parts }
    }

    fn predicted(&self, delays: &[f64]) -> Vec<Spectrum> {
        let mut sums = vec![self.grid.zeros(); self.heard.len()];
        for (parts, &delay) in self.parts.iter().zip(delays) {
            let turn = self.grid.delay(1.0, delay);
            for (sum, part) in sums.iter_mut().zip(parts) {
                spectrum::add_product(sum, part, &turn);
            }
        }
        sums
    }

    /// The share of the weighted microphone energy that these delays leave unexplained.
    pub fn residual(&self, delays: &[f64]) -> f64 {
        let error: f64 = self
            .predicted(delays)
            .iter()
            .flatten()
            .zip(self.heard.iter().flatten())
            .map(|(predicted, heard)| (predicted - heard).norm_sqr())
            .sum();
        error / (self.heard.iter().flatten().map(C64::norm_sqr).sum::<f64>() + 1e-30)
    }

    /// The delay within `reach` by which `predicted` best matches `heard`, and the error left less that of silence.
    fn best_shift(&self, heard: &[Spectrum], predicted: &[Spectrum], reach: f64) -> (f64, f64) {
        let mut cross = self.grid.zeros();
        for (heard, predicted) in heard.iter().zip(predicted) {
            for (cross, (heard, predicted)) in cross.iter_mut().zip(heard.iter().zip(predicted)) {
                *cross += heard * predicted.conj();
            }
        }
        let values = fft::inverse(&cross, FINE);
        let steps = (2.0 * reach) as i32;
        let at = |step: i32| values[step.rem_euclid(FINE as i32) as usize] * FINE as f64 / 2.0;
        let best = (-steps..=steps).max_by(|&a, &b| at(a).total_cmp(&at(b))).unwrap_or(0);
        let slope = 0.5 * (at(best + 1) - at(best - 1));
        let curvature = (at(best + 1) - 2.0 * at(best) + at(best - 1)).min(-1e-300);
        let fraction = (-slope / curvature).clamp(-0.5, 0.5);
        let own: f64 = predicted.iter().flatten().map(C64::norm_sqr).sum();
        ((f64::from(best) + fraction) / 2.0, own - 2.0 * (at(best) + 0.5 * slope * fraction))
    }

    /// Each loudspeaker's change of delay, in samples. `sideness` runs from 1 for the leftmost to -1 for the
    /// rightmost: a step forwards changes all alike, and a step sideways tilts them in that proportion.
    pub fn delays(&self, sideness: &[f64]) -> Vec<f64> {
        const REACH: f64 = 64.0;
        const STEEPEST: i32 = 24;
        let tilted = |tilt: f64| sideness.iter().map(|side| side * tilt).collect::<Vec<_>>();
        let best_of = |tilts: &mut dyn Iterator<Item = f64>| {
            let tried =
                tilts.map(|tilt| (tilt, self.best_shift(&self.heard, &self.predicted(&tilted(tilt)), REACH)));
            tried.min_by(|a, b| a.1.1.total_cmp(&b.1.1)).unwrap_or_default()
        };
        let (coarse, _) = best_of(&mut (-2 * STEEPEST..=2 * STEEPEST).map(|step| f64::from(step) / 2.0));
        let (tilt, (common, _)) = best_of(&mut (-4..=4).map(|step| coarse + f64::from(step) / 16.0));
        let mut delays: Vec<f64> = tilted(tilt).iter().map(|delay| delay + common).collect();

        // The outer loudspeakers of an array also recede more slowly than the inner.
        for _ in 0..if delays.len() > 2 { 4 } else { 0 } {
            let mut rest = self.predicted(&delays);
            for (rest, heard) in rest.iter_mut().flatten().zip(self.heard.iter().flatten()) {
                *rest = heard - *rest;
            }
            for (delay, parts) in delays.iter_mut().zip(&self.parts) {
                let add = |sums: &mut [Spectrum], gain: f64, delay: f64| {
                    let turn = self.grid.delay(gain, delay);
                    for (sum, part) in sums.iter_mut().zip(parts) {
                        spectrum::add_product(sum, part, &turn);
                    }
                };
                let mut own = vec![self.grid.zeros(); rest.len()];
                add(&mut own, 1.0, *delay);
                add(&mut rest, 1.0, *delay);
                *delay += self.best_shift(&rest, &own, 6.0).0;
                add(&mut rest, -1.0, *delay);
            }
        }
        delays
    }
}
