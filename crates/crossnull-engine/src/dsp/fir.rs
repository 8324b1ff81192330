//! Convolution of whole signals, away from the audio thread.

use super::delay::windowed_sinc;
use super::fft;
use super::spectrum::{self, Grid};

/// The part of the convolution that has a full history: `taps.len() - 1` samples fewer than `signal`.
pub fn filtered(signal: &[f64], taps: &[f64]) -> Vec<f64> {
    let size = signal.len().next_power_of_two();
    let mut product = fft::forward(signal, size);
    spectrum::multiply(&mut product, &fft::forward(taps, size));
    fft::inverse(&product, size)[taps.len() - 1..signal.len()].to_vec()
}

/// As long as `taps`; what moves past an end is lost.
pub fn shifted(taps: &[f64], delay_samples: f64) -> Vec<f64> {
    let size = (taps.len() + delay_samples.abs() as usize + 64).next_power_of_two();
    let mut response = fft::forward(taps, size);
    spectrum::multiply(&mut response, &Grid::of_fft(1.0, size).delay(1.0, delay_samples));
    fft::inverse(&response, size)[..taps.len()].to_vec()
}

pub fn energy(signal: &[f64]) -> f64 {
    signal.iter().map(|sample| sample * sample).sum()
}

/// The last frame that matters, when `negligible` of the energy may be left after it.
pub fn last_significant(energies: impl Iterator<Item = f64>, negligible: f64) -> usize {
    let energies: Vec<f64> = energies.collect();
    let mut allowed = negligible * energies.iter().sum::<f64>();
    let is_spent = |energy: &f64| {
        allowed -= energy;
        allowed < 0.0
    };
    energies.iter().rposition(is_spent).unwrap_or(0)
}

pub fn widened(signal: &[f32]) -> Vec<f64> {
    signal.iter().map(|&sample| sample.into()).collect()
}

/// The spectra of half-overlapping Hann frames.
pub fn frames(signal: &[f64], size: usize) -> Vec<spectrum::Spectrum> {
    let turns = Grid { step_hz: 1.0, bins: size }.delay(1.0, 1.0 / size as f64);
    let frame = |frame: &[f64]| {
        fft::forward(
            &frame
                .iter()
                .zip(&turns)
                .map(|(sample, turn)| sample * (0.5 - 0.5 * turn.re))
                .collect::<Vec<_>>(),
            size,
        )
    };
    signal.windows(size).step_by(size / 2).map(frame).collect()
}

/// Lowers the sample rate of a stream by a whole factor.
pub struct Decimator {
    factor: usize,
    taps: Vec<f32>,
    pending: Vec<f32>,
}

impl Decimator {
    pub fn new(factor: usize) -> Self {
        let phases: Vec<[f32; 32]> =
            (0..factor).map(|phase| windowed_sinc(phase as f64 / factor as f64)).collect();
        let taps: Vec<f32> = if factor == 1 {
            vec![1.0]
        } else {
            (0..32).flat_map(|tap| phases.iter().map(move |phase| phase[tap] / factor as f32)).collect()
        };
        Self { factor, pending: vec![0.0; taps.len() - 1], taps }
    }

    /// Appends to `output`. The length of `input` must be a multiple of the factor.
    pub fn process(&mut self, input: &[f32], output: &mut Vec<f32>) {
        self.pending.extend(input);
        output.extend(
            self.pending.windows(self.taps.len()).step_by(self.factor).map(|window| dot(window, &self.taps)),
        );
        self.pending.drain(..input.len());
    }
}

/// Summed in sixteen lanes, so that it vectorises.
#[inline(always)]
pub fn dot(a: &[f32], b: &[f32]) -> f32 {
    let (a, a_rest) = a.as_chunks::<16>();
    let (b, b_rest) = b.as_chunks::<16>();
    let mut sums = [0.0; 16];
    for (a, b) in a.iter().zip(b) {
        for lane in 0..16 {
            sums[lane] += a[lane] * b[lane];
        }
    }
    sums.iter().sum::<f32>() + a_rest.iter().zip(b_rest).map(|(a, b)| a * b).sum::<f32>()
}
