//! Samejima's loop through real microphones. What the ears hear beyond the model's prediction is
//! subtracted from the programme, which is his K = Q(I − PQ)⁻¹ with the sound card's delay in the loop.

use super::expectation::Expectation;
use super::history::{AlignedHistory, less, total_energy};
use super::learner::{Learner, Outbox};
use super::state::AdaptationState;
use crate::acoustics::matrix::{difference, product};
use crate::acoustics::metrics::power_gains;
use crate::dsp::spectrum::{self, C64};
use crate::dsp::{fft, fir, smooth, smooth_step};

const HOP: usize = 1024;
const TAPS: usize = 512;
/// The paper's loop gain is at most -9.8 dB.
const MOST_GAIN: f64 = 0.32;
const LEAST_GAIN: f64 = 0.03;
/// The small-gain bound is held to this, for a head moved by these metres and degrees and a round
/// trip that is off the measured one by these samples.
const MARGIN: f64 = 0.7;
const MOVES: [(f64, f64); 5] = [(0.0, 0.0), (0.1, 0.0), (-0.1, 0.0), (0.0, 15.0), (0.0, -15.0)];
const DELAY_ERRORS: [f64; 2] = [-2.0, 2.0];
/// The guard opens the loop when the model leaves this share of its own prediction unexplained.
const HOWL: f64 = 0.7;
/// Calm hops, about half a second, before the loop closes.
const CALM_HOPS: usize = 24;

/// Samejima's loop through the microphones, with its howl guard. Owned by the listening thread.
pub struct Feedback {
    /// Empty if there is no certificate.
    taps: Vec<f64>,
    /// The smoothed energies of the prediction and of the error.
    energies: [f64; 2],
    calm: usize,
    tripped: bool,
    gain: f64,
}

impl Feedback {
    pub fn new(expectation: &Expectation) -> Self {
        let grid = expectation.grid;
        let nominal = expectation.displaced(0.0, 0.0);
        let ears = product(&nominal, &expectation.filter);
        let levels = smooth(&power_gains(&ears), 1.0);
        let shape = |bin: usize| {
            C64::from(
                smooth_step(grid.hz(bin), 60.0, 200.0) * smooth_step(grid.hz(bin), 6000.0, 3000.0)
                    / levels[bin].max(1e-6).sqrt(),
            )
        };
        let size = expectation.size;
        let whole = fft::inverse(&(0..grid.bins).map(shape).collect::<Vec<_>>(), size);
        let window = |tap: usize| smooth_step(tap.min(TAPS - tap) as f64, 0.0, TAPS as f64 / 2.0);
        let mut taps: Vec<f64> =
            (0..TAPS).map(|tap| whole[(size + tap - TAPS / 2) % size] * window(tap)).collect();

        // By the small-gain theorem the loop is stable, whatever its delay, if σmax((P′ − P)·Q·F) < 1.
        let shaping = spectrum::powers(&fft::forward(&taps, size));
        let mut worst = 0.0f64;
        for ((sideways_m, yaw_deg), delay) in
            MOVES.into_iter().flat_map(|moved| DELAY_ERRORS.map(|delay| (moved, delay)))
        {
            let mut actual = expectation.displaced(sideways_m, yaw_deg);
            for path in actual.responses_mut() {
                spectrum::multiply(path, &grid.delay(1.0, delay / expectation.rate_hz));
            }
            let mismatch = product(&difference(&actual, &nominal), &expectation.filter);
            worst = power_gains(&mismatch)
                .iter()
                .zip(&shaping)
                .map(|(power, shaping)| (power * shaping).sqrt())
                .fold(worst, f64::max);
        }
        let gain = MOST_GAIN.min(MARGIN / worst);
        for tap in taps.iter_mut() {
            *tap *= -gain;
        }
        taps.truncate(if gain >= LEAST_GAIN { TAPS } else { 0 });
        Self { taps, energies: [0.0; 2], calm: 0, tripped: false, gain: 0.0 }
    }
}

impl Learner for Feedback {
    fn hop(&self) -> usize {
        HOP
    }

    fn pause(&mut self, state: AdaptationState) -> AdaptationState {
        self.tripped |= self.gain > 0.0 && state != AdaptationState::Silence;
        self.calm = 0;
        self.gain = 0.0;
        if self.tripped { AdaptationState::LoopOpened } else { state }
    }

    /// The loop has to be shown stable again.
    fn change_expectation(&mut self, _: &Expectation, new: &Expectation) {
        *self = Self::new(new);
    }

    fn step(
        &mut self,
        view: AlignedHistory,
        expectation: &Expectation,
        outbox: &mut Outbox,
    ) -> AdaptationState {
        if self.taps.is_empty() {
            return AdaptationState::NoCertificate;
        }
        let predicted = view.predicted(&expectation.plant, HOP + TAPS - 1);
        let errors = less(&view.heard(HOP + TAPS - 1), &predicted);
        // Only the band that is fed back can howl.
        let [predicted, errors] =
            [predicted, errors].map(|ears| ears.map(|ear| fir::filtered(&ear, &self.taps)));
        let now = [total_energy(&predicted), total_energy(&errors)];
        self.energies = [0, 1].map(|index| 0.5 * self.energies[index] + now[index]);
        if self.energies[1] > HOWL * self.energies[0] || now[1] > 2.0 * HOWL * now[0] {
            return self.pause(AdaptationState::Disturbed);
        }
        self.calm += 1;
        let from = std::mem::replace(&mut self.gain, f64::from(u8::from(self.calm >= CALM_HOPS)));
        if self.gain == 0.0 {
            return if self.tripped { AdaptationState::LoopOpened } else { AdaptationState::Searching };
        }
        let faded = |(time, sample): (usize, f64)| {
            (sample * (from + (self.gain - from) * time as f64 / HOP as f64)) as f32
        };
        for (queue, error) in outbox.feedback.iter_mut().zip(&errors) {
            queue.extend(error.iter().copied().enumerate().map(faded));
        }
        self.tripped = false;
        AdaptationState::LoopClosed
    }
}
