//! Fujii's method in the form that survives a real head. His eq. 14 recovers the plant from the
//! programme; here the same is done from the loudspeaker feeds, with a Kalman filter per bin so that
//! what mono programme does not reveal is left alone, and the usual designer inverts the result.

use super::delays::{Evidence, FRAME};
use super::expectation::Expectation;
use super::history::{AlignedHistory, less, summed, total_energy};
use super::learner::{Learner, Outbox};
use super::line_up;
use super::reverberation::Reverberation;
use super::state::AdaptationState;
use crate::acoustics::metrics::mean;
use crate::acoustics::{MeasuredHead, Responses};
use crate::adapt::learned::Learned;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{Planar, fft, fir, smooth_step};
use crate::frozen::Frozen;

/// Four half-overlapping frames.
const HOP: usize = FRAME * 5 / 2;
const TOP_HZ: f64 = 17_000.0;
/// Variances of the plant's error, relative to its power: at first, after a move, and gained each hop.
const FIRST_DOUBT: f64 = 2e-2;
const DOUBT_AFTER_MOVE: f64 = 5e-3;
const DRIFT: f64 = 1e-5;
/// The first doubt is spread over this many.
const DOUBTING_HOPS: u32 = 4;
/// New delays are taken only if they leave at most this much of the residual.
const WORTHWHILE: f64 = 0.7;

/// The correlation between successive steps that noise does not reach.
const TELLING_AGREEMENT: f64 = 0.3;

/// Taps `[ear][loudspeaker]`.
type Plant = Vec<Vec<Vec<f64>>>;

/// Learns the plant from the programme. Owned by the listening thread.
pub struct Follow {
    plant: Plant,
    /// The head's movement away from the loudspeakers, kept out of the taps.
    extra_lag: i64,
    /// The plant and lag when they last explained the microphones well.
    good: (Plant, i64),
    /// The usual unexplained share of the energy: as it is, and weighted as the delay search has it.
    usual: f64,
    usual_weighted: f64,
    bins: Vec<Bin>,
    last_step: Vec<f64>,
    late: Reverberation,
    is_lined_up: bool,
}

/// How well the plant is known at one frequency.
struct Bin {
    /// The plant's mean power.
    power: f64,
    /// Of the plant's error, across loudspeakers.
    covariance: Vec<C64>,
    /// Hops in which the programme has shown more than one combination of the loudspeakers.
    revealing_hops: u32,
}

impl Bin {
    fn doubt(&mut self, variance: f64) {
        let stride = self.covariance.len().isqrt() + 1;
        // The cap is for an array, where some combinations are never played.
        for entry in
            self.covariance.iter_mut().step_by(stride).filter(|entry| entry.re < FIRST_DOUBT * self.power)
        {
            *entry += variance * self.power;
        }
    }

    /// While mono plays, noise would walk the estimate off in the direction that it hides, so doubt
    /// fades. The first doubt is renewed until there has been a chance to resolve it.
    fn age(&mut self, frames: &[Vec<C64>]) {
        let inner = |a: &[C64], b: &[C64]| a.iter().zip(b).map(|(a, b)| a.conj() * b).sum::<C64>();
        let power: f64 = frames.iter().map(|frame| inner(frame, frame).re).sum();
        let overlap: f64 = frames.iter().flat_map(|a| frames.iter().map(|b| inner(a, b).norm_sqr())).sum();
        if overlap < 0.95 * power * power {
            self.doubt(if self.revealing_hops < DOUBTING_HOPS {
                FIRST_DOUBT / f64::from(DOUBTING_HOPS)
            } else {
                DRIFT
            });
            self.revealing_hops = self.revealing_hops.saturating_add(1);
        } else {
            for entry in self.covariance.iter_mut() {
                *entry *= 0.95;
            }
        }
    }
}

impl Follow {
    pub fn new(expectation: &Expectation, unexplained: f64) -> Self {
        let plant = expectation.plant.clone();
        let grid = Grid::of_fft(expectation.rate_hz, FRAME).up_to(TOP_HZ);
        let spectra: Vec<Spectrum> = plant.iter().flatten().map(|taps| fft::forward(taps, FRAME)).collect();
        let speakers = plant[0].len();
        let bin = |bin: usize| Bin {
            power: mean(spectra.iter().map(|path| path[bin].norm_sqr())) + 1e-3,
            covariance: vec![C64::ZERO; speakers * speakers],
            // A measurement is doubted only once the steps agree that it is off.
            revealing_hops: if expectation.is_measured_room() { DOUBTING_HOPS } else { 0 },
        };
        Self {
            good: (plant.clone(), 0),
            plant,
            extra_lag: 0,
            usual: unexplained.min(4.0),
            usual_weighted: 0.0,
            last_step: Vec::new(),
            late: Reverberation::new(expectation),
            is_lined_up: !expectation.is_measured_room(),
            bins: (0..grid.bins).map(bin).collect(),
        }
    }

    fn doubt(&mut self, variance: f64) {
        for bin in self.bins.iter_mut() {
            bin.doubt(variance);
        }
    }

    fn line_up(&mut self, view: AlignedHistory) {
        let size = (self.late.taps[0][0].len() + FRAME).next_power_of_two();
        let [heard, predicted] = [view.heard(HOP), view.predicted(&self.whole(), HOP)];
        self.late.taps = self.whole();
        for (ear, (early, late)) in self.plant.iter_mut().zip(&mut self.late.taps).enumerate() {
            let response = line_up::response(&heard[ear], &predicted[ear], size);
            for (early, late) in early.iter_mut().zip(late) {
                line_up::apply(early, &response);
                line_up::apply(late, &response);
                // What now rings past the early taps' end thus stays in the late ones.
                spectrum::combine(late, early, |whole, early| whole - early);
            }
        }
        self.good.0.clone_from(&self.plant);
    }

    /// The early taps and the late together.
    fn whole(&self) -> Plant {
        let mut whole = self.late.taps.clone();
        for (taps, early) in whole.iter_mut().flatten().zip(self.plant.iter().flatten()) {
            spectrum::combine(taps, early, |late, early| late + early);
        }
        whole
    }

    /// Returns whether the delays changed.
    fn follow_delays(&mut self, evidence: &Evidence, sideness: &[f64]) -> bool {
        let before = evidence.residual(&vec![0.0; sideness.len()]);
        let delays = (before > 1.2 * self.usual_weighted).then(|| evidence.delays(sideness));
        let Some(delays) = delays.filter(|delays| evidence.residual(delays) < (WORTHWHILE * before).min(0.6))
        else {
            self.usual_weighted += 0.2 * (before.min(2.0 * self.usual_weighted + 0.01) - self.usual_weighted);
            return false;
        };
        let common = mean(delays.iter().copied()).round();
        self.extra_lag += common as i64;
        for ear in &mut self.plant {
            for (taps, delay) in ear.iter_mut().zip(&delays) {
                *taps = fir::shifted(taps, delay - common);
            }
        }
        self.doubt(DOUBT_AFTER_MOVE);
        true
    }

    fn learn(&mut self, feeds: &[Vec<Spectrum>], errors: &[Vec<Spectrum>; 2]) {
        let speakers = feeds.len();
        let error_powers: Vec<f64> = (0..self.bins.len())
            .map(|bin| mean(errors.iter().flatten().map(|frame| frame[bin].norm_sqr())))
            .collect();
        let mut changes = vec![vec![vec![C64::ZERO; self.bins.len()]; speakers]; 2];
        let mut frames = vec![vec![C64::ZERO; speakers]; errors[0].len()];
        let mut spread = vec![C64::ZERO; speakers];
        for (bin, state) in self.bins.iter_mut().enumerate() {
            for (frame, feed) in frames.iter_mut().enumerate() {
                for (value, frames) in feed.iter_mut().zip(feeds) {
                    *value = frames[frame][bin];
                }
            }
            state.age(&frames);
            let covariance = &mut state.covariance;
            // Whatever is unexplained, be it noise, talk or reverberation, makes the step cautious.
            let noise = 4.0
                * mean(error_powers[bin.saturating_sub(2)..error_powers.len().min(bin + 3)].iter().copied())
                + 1e-12;
            for (frame, feed) in frames.iter().enumerate() {
                for (value, row) in spread.iter_mut().zip(covariance.chunks(speakers)) {
                    *value = row.iter().zip(feed).map(|(a, b)| a * b).sum();
                }
                let scale = 1.0
                    / (noise
                        + feed.iter().zip(&spread).map(|(a, b)| (a.conj() * b).re).sum::<f64>().max(0.0));
                for (changes, errors) in changes.iter_mut().zip(errors) {
                    let surprise = errors[frame][bin]
                        - changes.iter().zip(feed).map(|(change, feed)| change[bin] * feed).sum::<C64>();
                    for (change, spread) in changes.iter_mut().zip(&spread) {
                        change[bin] += surprise * spread.conj() * scale;
                    }
                }
                for (row, left) in covariance.chunks_mut(speakers).zip(&spread) {
                    for (entry, right) in row.iter_mut().zip(&spread) {
                        *entry -= left * right.conj() * scale;
                    }
                }
            }
        }
        self.apply(&changes);
    }

    fn apply(&mut self, changes: &[Vec<Spectrum>]) {
        let mut step = Vec::new();
        for (taps, change) in self.plant.iter_mut().flatten().zip(changes.iter().flatten()) {
            let length = taps.len() as f64;
            let window = |at: f64| smooth_step(at, 0.0, 24.0) * smooth_step(at, length, 0.7 * length);
            for (index, (tap, change)) in taps.iter_mut().zip(fft::inverse(change, FRAME)).enumerate() {
                *tap += *step.push_mut(change * window(index as f64));
            }
        }
        // Noise steps every way. Steps that agree mean that the plant is further off than was thought.
        let overlap: f64 = step.iter().zip(&self.last_step).map(|(a, b)| a * b).sum();
        let agreement = overlap / (fir::energy(&step) * fir::energy(&self.last_step)).sqrt();
        if agreement > TELLING_AGREEMENT {
            self.doubt((0.2 * self.usual).min(FIRST_DOUBT));
        }
        self.last_step = step;
    }
}

impl Learner for Follow {
    fn hop(&self) -> usize {
        HOP
    }

    fn step(
        &mut self,
        view: AlignedHistory,
        expectation: &Expectation,
        outbox: &mut Outbox,
    ) -> AdaptationState {
        if !std::mem::replace(&mut self.is_lined_up, true) {
            self.line_up(view);
        }
        let heard = self.late.taken_from(view.heard(HOP), view);
        let mut parts = view.earlier(self.extra_lag).parts(&self.plant, HOP);
        let before = (self.plant.clone(), self.extra_lag);
        let moved =
            self.follow_delays(&Evidence::new(&heard, &parts, expectation.rate_hz), &expectation.sideness);
        if moved {
            parts = view.earlier(self.extra_lag).parts(&self.plant, HOP);
        }
        let predicted = summed(&parts);
        let errors = less(&heard, &predicted);
        let unexplained = total_energy(&errors) / total_energy(&predicted);
        let lately_good =
            total_energy(&less(&heard, &view.earlier(self.good.1).predicted(&self.good.0, HOP)))
                / total_energy(&predicted);

        let state = if lately_good < 0.5 * unexplained {
            (self.plant, self.extra_lag) = self.good.clone();
            self.doubt(DOUBT_AFTER_MOVE);
            AdaptationState::FellBack
        } else if unexplained > 0.4 + 2.0 * self.usual {
            (self.plant, self.extra_lag) = before;
            return AdaptationState::Disturbed;
        } else {
            if unexplained <= self.usual && unexplained <= lately_good {
                self.good = (self.plant.clone(), self.extra_lag);
            }
            self.usual += 0.1 * (unexplained - self.usual);
            self.late.learn(view, &errors);
            let feeds: Vec<_> = (0..self.plant[0].len())
                .map(|speaker| {
                    fir::frames(
                        &view.earlier(self.extra_lag + expectation.lead as i64).feed(speaker, HOP),
                        FRAME,
                    )
                })
                .collect();
            // The feeds were read late by the plant's lead, so that each frame holds the cause of its own error.
            let lead = Grid::of_fft(1.0, FRAME).delay(1.0, expectation.lead as f64);
            let mut errors = errors.map(|error| fir::frames(&error, FRAME));
            for frame in errors.iter_mut().flatten() {
                spectrum::multiply(frame, &lead);
            }
            self.learn(&feeds, &errors);
            AdaptationState::Adapting
        };

        let whole = self.whole();
        let taps = Planar::from_fn(2 * whole[0].len(), whole[0][0].len(), |channel| {
            &whole[channel % 2][channel / 2]
        });
        let head = MeasuredHead::live(Responses { rate_hz: expectation.rate_hz, taps }, outbox.pose);
        outbox.learned = Some(Learned::Plant(Frozen::new(head)));
        state
    }
}
