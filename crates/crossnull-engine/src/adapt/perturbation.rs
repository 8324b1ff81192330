//! Tsukamoto's simultaneous perturbation. Each block plays with a small random filter added, and the
//! change in the error's spectrum says which way to move. It needs no model of the plant.

use crate::acoustics::metrics::mean;
use crate::dsp::spectrum::{C64, Grid, Spectrum};
use crate::dsp::{fft, fir, power_db};

/// The filters' taps, and the samples in a block.
pub const BLOCK: usize = 256;
const SIZE: usize = 2 * BLOCK;

/// The band that is adapted.
pub const LOW_HZ: f64 = 350.0;
pub const HIGH_HZ: f64 = 10_100.0;

/// Taps `[loudspeaker][input]`.
pub type FilterTaps = Vec<Vec<Vec<f64>>>;

/// How a perturbation's effect becomes a step of the filter.
#[derive(Clone, Copy, PartialEq)]
pub enum Rule {
    /// Eq. 1 to 8: one size of perturbation for all frequencies. The step is relative to the signal's power.
    Published { alpha: f64, step: f64 },
    /// Each bin has its own size and step, so weak frequencies converge as fast as strong ones.
    PerBin,
}

pub const PUBLISHED: Rule = Rule::Published { alpha: 0.01, step: 1e-4 };
const PER_BIN_ALPHA: f64 = 0.03;
const PER_BIN_STEP: f64 = 5e-4;

/// Perturbations grow with the error only until it has this much of the programme's power. Larger ones
/// would feed on their own error where a move has made a path stronger.
const MOST_ERROR: f64 = 0.7;

/// A perturbation, remembered until its effect has been heard.
pub struct Probe {
    pub taps: FilterTaps,
    signs: Vec<Vec<Spectrum>>,
    sizes: Vec<f64>,
}

/// Draws perturbations, and steps a filter by what they do to the error.
pub struct Perturber {
    rule: Rule,
    pub filter: FilterTaps,
    band: std::ops::Range<usize>,
    /// G²: the mean power of the paths, per bin.
    path_powers: Vec<f64>,
    /// Smoothed per bin, and the last block's.
    error_powers: Vec<f64>,
    input_powers: Vec<f64>,
    last_error_powers: Option<Vec<f64>>,
    random: fastrand::Rng,
}

/// Eq. 9.
pub fn reproduction_accuracy_db(desired_energy: f64, error_energy: f64) -> f64 {
    power_db(desired_energy) - power_db(error_energy)
}

/// The power of a block placed after as many zeros (eq. 4), summed over both channels.
fn block_powers(channels: [&[f64]; 2]) -> Vec<f64> {
    let [left, right] = channels.map(|block| fft::forward(block, SIZE));
    left.iter().zip(right).map(|(left, right)| left.norm_sqr() + right.norm_sqr()).collect()
}

impl Perturber {
    /// `paths` are responses like those from the filters' outputs to the ears; only their mean power is used.
    pub fn new<'a>(
        rule: Rule,
        filter: FilterTaps,
        paths: impl Iterator<Item = &'a Vec<f64>>,
        rate_hz: f64,
    ) -> Self {
        let grid = Grid::of_fft(rate_hz, SIZE);
        let spectra: Vec<Spectrum> = paths.map(|taps| fft::forward(taps, 4 * SIZE)).collect();
        let mut path_powers: Vec<f64> =
            (0..grid.bins).map(|bin| mean(spectra.iter().map(|path| path[4 * bin].norm_sqr()))).collect();
        let band = grid.between(LOW_HZ, HIGH_HZ);
        let usual = mean(path_powers[band.clone()].iter().copied());
        // A notch in the paths may not be there after a move, and the step would then be unstable.
        for power in path_powers.iter_mut() {
            *power = if rule == Rule::PerBin { power.max(0.3 * usual) } else { usual };
        }
        let zeros = vec![0.0; grid.bins];
        Self {
            rule,
            filter,
            band,
            path_powers,
            error_powers: zeros.clone(),
            input_powers: zeros,
            last_error_powers: None,
            random: fastrand::Rng::with_seed(1),
        }
    }

    /// The constants are for four loudspeakers; more must share them.
    fn share(&self) -> f64 {
        (4.0 / self.filter.len() as f64).min(1.0)
    }

    fn alpha(&self) -> f64 {
        match self.rule {
            Rule::Published { alpha, .. } => alpha,
            Rule::PerBin => PER_BIN_ALPHA * self.share(),
        }
    }

    fn in_band(&self, powers: &[f64], bin: usize) -> f64 {
        if self.rule == Rule::PerBin { powers[bin] } else { mean(powers[self.band.clone()].iter().copied()) }
    }

    fn first_taps(signs: &[C64], scales: &[f64]) -> Vec<f64> {
        let mut taps = fft::inverse(
            &signs.iter().zip(scales).map(|(sign, scale)| sign * scale).collect::<Vec<_>>(),
            SIZE,
        );
        taps.truncate(BLOCK);
        taps
    }

    /// Eq. 5 to 8.
    pub fn probe(&mut self) -> Probe {
        let alpha = self.alpha();
        let most_error = if self.rule == Rule::PerBin { MOST_ERROR } else { 16.0 };
        let size = |bin: usize| {
            (alpha
                * (self.in_band(&self.error_powers, bin) / (self.in_band(&self.input_powers, bin) + 1e-20))
                    .min(most_error)
                / self.path_powers[bin])
                .sqrt()
        };
        let sizes: Vec<f64> =
            (0..=BLOCK).map(|bin| if self.band.contains(&bin) { size(bin) } else { 0.0 }).collect();
        let mut sign = || if self.random.bool() { 1.0 } else { -1.0 };
        let signs: Vec<Vec<Spectrum>> = self
            .filter
            .iter()
            .map(|row| row.iter().map(|_| (0..=BLOCK).map(|_| C64::new(sign(), sign())).collect()).collect())
            .collect();
        Probe {
            taps: signs
                .iter()
                .map(|row| row.iter().map(|signs| Self::first_taps(signs, &sizes)).collect())
                .collect(),
            signs,
            sizes,
        }
    }

    /// Eq. 1 to 3, for the block that played with `probe`.
    pub fn observe(&mut self, probe: Option<&Probe>, errors: [&[f64]; 2], inputs: [&[f64]; 2]) {
        let powers = block_powers(errors);
        let first = self.last_error_powers.is_none();
        let follow = |smoothed: &mut [f64], now: &[f64], scale: f64, memory: f64| {
            for (smoothed, now) in smoothed.iter_mut().zip(now) {
                *smoothed += (scale * now - *smoothed) * if first { 1.0 } else { 1.0 - memory }
            }
        };
        let memory = if self.rule == Rule::PerBin { (0.9, 0.98) } else { (0.0, 0.9) };
        follow(&mut self.error_powers, &powers, 1.0, memory.0);
        follow(
            &mut self.input_powers,
            &block_powers(inputs),
            if self.rule == Rule::PerBin { 0.5 } else { 1.0 },
            memory.1,
        );
        let Some((probe, last)) = probe.zip(self.last_error_powers.replace(powers.clone())) else { return };

        let step = match self.rule {
            Rule::Published { step, .. } => step * BLOCK as f64 / self.band.len() as f64,
            Rule::PerBin => PER_BIN_STEP * self.share(),
        };
        let slope = |bin: usize| {
            let scale =
                probe.sizes[bin] * self.path_powers[bin] * self.in_band(&self.input_powers, bin) / 2.0;
            // An error that has leapt since the probe was sized, as on a move, is not the probe's doing.
            let sized_for =
                probe.sizes[bin].powi(2) * self.path_powers[bin] * self.in_band(&self.input_powers, bin)
                    / self.alpha();
            let bound = 4.0 * sized_for;
            if scale > 1e-20 { step * (powers[bin] - last[bin]).clamp(-bound, bound) / scale } else { 0.0 }
        };
        let slopes: Vec<f64> = (0..=BLOCK).map(slope).collect();
        for (taps, signs) in self.filter.iter_mut().flatten().zip(probe.signs.iter().flatten()) {
            for (tap, change) in taps.iter_mut().zip(Self::first_taps(signs, &slopes)) {
                *tap -= change;
            }
        }
    }

    /// Moves each loudspeaker's taps earlier by its delay.
    pub fn advance(&mut self, delays: &[f64]) {
        for (row, delay) in self.filter.iter_mut().zip(delays) {
            for taps in row.iter_mut() {
                *taps = fir::shifted(taps, -delay);
            }
        }
    }
}
