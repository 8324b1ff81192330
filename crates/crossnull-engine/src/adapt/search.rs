//! Finds the round-trip delay and the microphones' gain and colouring, from whatever is playing.

use super::delays::Evidence;
use super::expectation::Expectation;
use super::history::{AlignedHistory, History, less, summed, total_energy};
use super::round_trip::RoundTrip;
use super::state::AdaptationState;
use crate::acoustics::metrics::mean;
use crate::design::top_hz;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{fft, fir, smooth, smooth_step};

/// Microphone samples compared, and the longest round trip searched (half a second).
pub const WINDOW: usize = 1 << 15;
const LONGEST_LAG: usize = 24_576;
const EQUALISER_TAPS: usize = 384;
const EQUALISER_LEAD: f64 = 64.0;
/// A real peak of the correlation stands this many times above its root mean square.
const LEAST_PROMINENCE: f64 = 12.0;
/// Mean power under -80 dBFS is silence.
pub const SILENT_POWER: f64 = 1e-8;

/// The highest point of a correlation.
struct Peak {
    lag: f64,
    height: f64,
    prominence: f64,
}

/// The phase-transform correlation of both ears. `predicted` starts [`LONGEST_LAG`] before `heard`.
fn correlate(heard: [&Vec<f64>; 2], predicted: &[Vec<f64>; 2], rate_hz: f64) -> Peak {
    let grid = Grid::of_fft(rate_hz, 2 * WINDOW);
    let mut cross = grid.zeros();
    for (heard, predicted) in heard.into_iter().zip(predicted) {
        let taper =
            |(time, sample): (usize, &f64)| sample * smooth_step(time.min(WINDOW - time) as f64, 0.0, 2000.0);
        let placed: Vec<f64> =
            std::iter::repeat_n(0.0, LONGEST_LAG).chain(heard.iter().enumerate().map(taper)).collect();
        let predicted: Spectrum = fft::forward(predicted, 2 * WINDOW).iter().map(C64::conj).collect();
        spectrum::add_product(&mut cross, &fft::forward(&placed, 2 * WINDOW), &predicted);
    }
    let sizes = smooth(&cross.iter().map(|bin| bin.norm()).collect::<Vec<_>>(), 1.0 / 12.0);
    let band = grid.between(150.0, 8000.0);
    for (bin, value) in cross.iter_mut().enumerate() {
        *value *= if band.contains(&bin) { 1.0 / (sizes[bin] + 1e-30) } else { 0.0 }
    }
    let values = &fft::inverse(&cross, 2 * WINDOW)[..LONGEST_LAG];
    let best = (1..LONGEST_LAG - 1).max_by(|&a, &b| values[a].abs().total_cmp(&values[b].abs())).unwrap_or(1);
    let fraction = 0.5 * (values[best - 1] - values[best + 1])
        / (values[best - 1] - 2.0 * values[best] + values[best + 1]);
    Peak {
        lag: best as f64 + fraction.clamp(-0.5, 0.5),
        height: values[best],
        prominence: values[best].abs() / (fir::energy(values) / LONGEST_LAG as f64).sqrt(),
    }
}

/// Microphones that came on part of the way through would be given too much gain.
fn has_dropout(heard: &[Vec<f64>; 2], expected: &[Vec<f64>; 2]) -> bool {
    const PARTS: usize = 16;
    let share = |ears: &[Vec<f64>; 2], part: usize| {
        let energy = |ear: &Vec<f64>| fir::energy(&ear[part * WINDOW / PARTS..][..WINDOW / PARTS]);
        ears.iter().map(energy).sum::<f64>() / total_energy(ears)
    };
    (0..PARTS).any(|part| share(expected, part) > 0.02 && share(heard, part) < 0.05 * share(expected, part))
}

impl RoundTrip {
    /// The error is the state to show meanwhile.
    pub fn find(history: &History, expectation: &Expectation) -> Result<Self, AdaptationState> {
        let plant = &expectation.plant;
        let rate_hz = expectation.rate_hz;
        let mut round_trip = Self { lag: 0, equalisers: [vec![1.0], vec![1.0]], unexplained: 0.0 };
        let view = AlignedHistory { history, round_trip: &round_trip, end: history.now() };
        let heard = view.heard(WINDOW);
        let predicted = view.predicted(plant, WINDOW + LONGEST_LAG);
        if total_energy(&predicted) < SILENT_POWER * WINDOW as f64 {
            return Err(AdaptationState::Silence);
        }
        if heard.iter().any(|ear| fir::energy(ear) < 1e-4 * SILENT_POWER * WINDOW as f64) {
            return Err(AdaptationState::MicrophonesLost);
        }
        let [straight, swapped] =
            [[0, 1], [1, 0]].map(|order| correlate(order.map(|ear| &heard[ear]), &predicted, rate_hz));
        if swapped.prominence > LEAST_PROMINENCE && swapped.height.abs() > 1.25 * straight.height.abs() {
            return Err(AdaptationState::MicrophonesSwapped);
        }
        if straight.prominence.is_nan() || straight.prominence < LEAST_PROMINENCE {
            return Err(AdaptationState::Searching);
        }

        // The head is seldom just where it is said to be, and that must not be mistaken for colouring.
        let lag = straight.lag.round() as i64;
        let parts = view.earlier(lag).parts(plant, WINDOW);
        let expected = summed(&parts);
        if has_dropout(&heard, &expected) {
            return Err(AdaptationState::Searching);
        }
        let gain = straight.height.signum() * (total_energy(&expected) / total_energy(&heard)).sqrt();
        let delays = Evidence::new(
            &heard.each_ref().map(|ear| ear.iter().map(|sample| gain * sample).collect()),
            &parts,
            rate_hz,
        )
        .delays(&expectation.sideness);
        let common = mean(delays.iter().copied());
        let moved = |ear: &Vec<Vec<f64>>| {
            ear.iter().zip(&delays).map(|(taps, delay)| fir::shifted(taps, delay - common)).collect()
        };
        let plant: &Vec<_> = &plant.iter().map(moved).collect();
        let predicted = view.predicted(plant, WINDOW + LONGEST_LAG);
        round_trip.equalisers =
            equalisers(&heard, &view.earlier(lag + common.round() as i64).predicted(plant, WINDOW), rate_hz);
        // The equalisers' phase moves the peak, so the delay and the polarity are settled after them.
        let equalised = AlignedHistory { history, round_trip: &round_trip, end: history.now() }.heard(WINDOW);
        let peak = correlate(equalised.each_ref(), &predicted, rate_hz);
        round_trip.lag = peak.lag.round() as i64;
        for taps in &mut round_trip.equalisers {
            *taps = fir::shifted(taps, round_trip.lag as f64 - peak.lag)
                .iter()
                .map(|tap| tap * peak.height.signum())
                .collect();
        }
        let view = AlignedHistory { history, round_trip: &round_trip, end: history.now() };
        let predicted = view.predicted(plant, WINDOW);
        round_trip.equalisers = refined(&round_trip.equalisers, &view.heard(WINDOW), &predicted);
        let view = AlignedHistory { history, round_trip: &round_trip, end: history.now() };
        round_trip.unexplained =
            total_energy(&less(&view.heard(WINDOW), &predicted)) / total_energy(&predicted);
        Ok(round_trip)
    }

    /// Whether both have the same delay, to within a head's movement, and about the same gains.
    pub fn is_like(&self, other: &Self) -> bool {
        let same_gain = |ear: usize| {
            (0.5..2.0).contains(&(fir::energy(&self.equalisers[ear]) / fir::energy(&other.equalisers[ear])))
        };
        (self.lag - other.lag).abs() <= 16 && same_gain(0) && same_gain(1)
    }

    /// Between the feeds and the microphones, given that the model's plant starts `plant_lead` samples early.
    pub fn round_trip_samples(&self, plant_lead: usize) -> f64 {
        self.lag as f64 + plant_lead as f64 - EQUALISER_LEAD
    }
}

const SIZE: usize = 1024;

/// Per bin: the microphone's cross-spectrum with the prediction, and the prediction's power.
fn regression(heard: &[f64], predicted: &[f64]) -> (Spectrum, Vec<f64>) {
    let mut cross = vec![C64::ZERO; SIZE / 2 + 1];
    let mut power = vec![0.0; SIZE / 2 + 1];
    for (heard, predicted) in fir::frames(heard, SIZE).iter().zip(fir::frames(predicted, SIZE)) {
        for (bin, predicted) in predicted.iter().enumerate() {
            cross[bin] += heard[bin] * predicted.conj();
            power[bin] += predicted.norm_sqr();
        }
    }
    (cross, power)
}

fn windowed(taps: &[f64], gain: f64) -> Vec<f64> {
    let window = |tap: f64| {
        smooth_step(tap, -1.0, 0.4 * EQUALISER_LEAD)
            * smooth_step(tap, EQUALISER_TAPS as f64, 0.6 * EQUALISER_TAPS as f64)
    };
    (0..EQUALISER_TAPS).map(|tap| gain * taps[tap] * window(tap as f64)).collect()
}

/// Also takes out the detail and the phase that both ears share beyond the model, such as a pinna's.
/// It has no bearing on cancellation, but would be mistaken for error that has.
fn refined(equalisers: &[Vec<f64>; 2], heard: &[Vec<f64>; 2], predicted: &[Vec<f64>; 2]) -> [Vec<f64>; 2] {
    const CAUTION: f64 = 0.02;
    let [left, right] = [0, 1].map(|ear| regression(&heard[ear], &predicted[ear]));
    let prior = 1e-6 * left.1.iter().chain(&right.1).copied().fold(0.0, f64::max);
    let correction = |bin: usize| {
        let gain = (left.0[bin] + right.0[bin] + prior) / (left.1[bin] + right.1[bin] + prior);
        (gain.conj() + CAUTION) / (gain.norm_sqr() + CAUTION)
    };
    equalisers.each_ref().map(|taps| {
        let corrected: Spectrum =
            fft::forward(taps, SIZE).iter().enumerate().map(|(bin, value)| value * correction(bin)).collect();
        windowed(&fft::inverse(&corrected, SIZE), 1.0)
    })
}

/// One smooth minimum-phase curve for both microphones, and a gain for each.
fn equalisers(heard: &[Vec<f64>; 2], predicted: &[Vec<f64>; 2], rate_hz: f64) -> [Vec<f64>; 2] {
    let grid = Grid::of_fft(rate_hz, SIZE);
    let [left, right] = [0, 1]
        .map(|ear| regression(&heard[ear], &predicted[ear]))
        .map(|(cross, power)| (cross.iter().map(|bin| bin.norm()).collect::<Vec<_>>(), power));
    let sum = |values: &[f64]| values[grid.between(150.0, 8000.0)].iter().sum::<f64>();
    let gain = (sum(&left.0) + sum(&right.0)) / (sum(&left.1) + sum(&right.1));
    let both =
        |a: &[f64], b: &[f64]| smooth(&a.iter().zip(b).map(|(a, b)| a + b).collect::<Vec<_>>(), 2.0 / 3.0);
    let cross = both(&left.0, &right.0);
    let power = both(&left.1, &right.1);
    // Where little was played, the curve stays at the broadband gain.
    let prior = 1e-4 * power.iter().copied().fold(0.0, f64::max);
    let curve: Vec<f64> = cross
        .iter()
        .zip(&power)
        .map(|(cross, power)| ((cross + prior * gain) / (power + prior)).clamp(0.1 * gain, 10.0 * gain))
        .collect();
    let mut inverse: Spectrum =
        spectrum::log_minimum_phase(&curve.iter().map(|gain| gain.powi(-2)).collect::<Vec<_>>())
            .iter()
            .map(|log| log.exp())
            .collect();
    spectrum::multiply(&mut inverse, &grid.delay(1.0, EQUALISER_LEAD / rate_hz));
    // Above the model's band the microphones have nothing to say.
    let top_hz = top_hz(rate_hz);
    spectrum::scale(
        &mut inverse,
        &grid.frequencies().map(|hz| smooth_step(hz, top_hz, 0.9 * top_hz)).collect::<Vec<_>>(),
    );
    let taps = fft::inverse(&inverse, SIZE);
    [left, right].map(|(own_cross, own_power)| {
        let expected =
            sum(&own_power.iter().zip(&curve).map(|(power, gain)| power * gain).collect::<Vec<_>>());
        // An ear that was played almost nothing says nothing of its microphone.
        let prior = 0.02 * sum(&cross);
        windowed(&taps, (expected + prior) / (sum(&own_cross) + prior))
    })
}
