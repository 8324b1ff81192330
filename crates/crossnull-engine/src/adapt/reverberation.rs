//! The part of the plant that comes too late for [`super::follow`]'s short frames.
//!
//! It is learned slowly, and each step is kept only as far as it explains sound that it was not made from.
//! So noise cannot wear a good measurement away.

use super::expectation::Expectation;
use super::history::AlignedHistory;
use crate::dsp::spectrum::{self, C64, Spectrum};
use crate::dsp::{Smoother, fft, fir, smooth_step};
use nalgebra::{DMatrix, DVector};

/// A step is made from four half-overlapping frames of this size.
const FRAME: usize = 32_768;
const BLOCK: usize = FRAME * 5 / 2;
/// Only a filter that holds this many taps of the plant can undo reverberation.
const FEWEST_TAPS: usize = 8192;
/// Four frames cannot tell more loudspeakers apart.
const MOST_SPEAKERS: usize = 4;
/// The taps before these belong to the short frames.
const FADE_IN_TAP: f64 = 350.0;
const FIRST_WHOLE_TAP: f64 = 500.0;
/// Regularises a step, relative to the feeds' power near its frequency.
const CAUTION: f64 = 0.15;

/// Taps `[ear][loudspeaker]`.
type Plant = Vec<Vec<Vec<f64>>>;

/// The late taps, and what has been heard towards their next step. Owned by the listening thread.
pub struct Reverberation {
    pub taps: Plant,
    /// An unbroken stretch of each feed and of each ear's error, and when it ends.
    feeds: Vec<Vec<f64>>,
    errors: [Vec<f64>; 2],
    end: i64,
    /// The last step, not yet put to the test.
    proposed: Option<Plant>,
}

impl Reverberation {
    pub fn new(expectation: &Expectation) -> Self {
        let feeds = vec![Vec::new(); expectation.late[0].len()];
        Self { taps: expectation.late.clone(), feeds, errors: Default::default(), end: 0, proposed: None }
    }

    /// What the microphones hear, less what these taps account for.
    pub fn taken_from(&self, heard: [Vec<f64>; 2], view: AlignedHistory) -> [Vec<f64>; 2] {
        if self.taps.iter().flatten().flatten().all(|&tap| tap == 0.0) {
            return heard;
        }
        super::history::less(&heard, &view.predicted(&self.taps, heard[0].len()))
    }

    /// Takes what nothing explains of the last hop of `view`. Hops that are left out break the stretch.
    pub fn learn(&mut self, view: AlignedHistory, errors: &[Vec<f64>; 2]) {
        let hop = errors[0].len();
        if self.taps[0][0].len() < FEWEST_TAPS || self.feeds.len() > MOST_SPEAKERS {
            return;
        }
        if std::mem::replace(&mut self.end, view.end) != view.end - hop as i64 {
            self.forget_the_stretch();
        }
        for (speaker, feed) in self.feeds.iter_mut().enumerate() {
            feed.extend(view.feed(speaker, hop));
        }
        for (all, error) in self.errors.iter_mut().zip(errors) {
            all.extend(error);
        }
        if self.errors[0].len() >= BLOCK {
            let feeds: Vec<_> = self.feeds.iter().map(|feed| fir::frames(feed, FRAME)).collect();
            let mut errors = self.errors.each_ref().map(|error| fir::frames(error, FRAME));
            self.keep_what_holds(&feeds, &mut errors);
            self.proposed = Some(self.least_squares(&feeds, &errors));
            self.forget_the_stretch();
        }
    }

    fn forget_the_stretch(&mut self) {
        for samples in self.feeds.iter_mut().chain(&mut self.errors) {
            samples.clear();
        }
    }

    fn windowed(&self, response: &Spectrum) -> Vec<f64> {
        let length = self.taps[0][0].len();
        let share = |tap: f64| {
            smooth_step(tap, FADE_IN_TAP, FIRST_WHOLE_TAP)
                * smooth_step(tap, length as f64, 0.9 * length as f64)
        };
        fft::inverse(response, FRAME)[..length]
            .iter()
            .enumerate()
            .map(|(tap, value)| value * share(tap as f64))
            .collect()
    }

    /// Adds of the proposed step, in each band, the share that lessens these new errors most.
    fn keep_what_holds(&mut self, feeds: &[Vec<Spectrum>], errors: &mut [Vec<Spectrum>; 2]) {
        let Some(proposed) = self.proposed.take() else { return };
        let bins = FRAME / 2 + 1;
        for (ear, (proposed, errors)) in proposed.iter().zip(errors).enumerate() {
            let mut steps: Vec<Spectrum> = proposed.iter().map(|taps| fft::forward(taps, FRAME)).collect();
            let heard = |frame: usize, bin: usize| -> C64 {
                steps.iter().zip(feeds).map(|(step, feed)| step[bin] * feed[frame][bin]).sum()
            };
            let mut sums = vec![[0.0; 2]; bins];
            for (frame, error) in errors.iter().enumerate() {
                for (bin, [shared, own]) in sums.iter_mut().enumerate() {
                    *shared += (error[bin] * heard(frame, bin).conj()).re;
                    *own += heard(frame, bin).norm_sqr();
                }
            }
            Smoother::new(bins, 1.0).apply(&mut sums);
            let shares: Vec<f64> =
                sums.iter().map(|[shared, own]| (shared / (own + 1e-20)).clamp(0.0, 1.5)).collect();
            for (frame, error) in errors.iter_mut().enumerate() {
                for (bin, error) in error.iter_mut().enumerate() {
                    *error -= heard(frame, bin) * shares[bin];
                }
            }
            for (speaker, step) in steps.iter_mut().enumerate() {
                spectrum::scale(step, &shares);
                let step = self.windowed(step);
                spectrum::combine(&mut self.taps[ear][speaker], &step, |tap, step| tap + step);
            }
        }
    }

    /// What mono programme does not reveal is left alone.
    fn least_squares(&self, feeds: &[Vec<Spectrum>], errors: &[Vec<Spectrum>; 2]) -> Plant {
        let [speakers, frames, bins] = [feeds.len(), errors[0].len(), FRAME / 2 + 1];
        let power = |bin: usize| [feeds.iter().flatten().map(|frame| frame[bin].norm_sqr()).sum::<f64>()];
        let mut powers: Vec<[f64; 1]> = (0..bins).map(power).collect();
        let least = 1e-6 * powers.iter().map(|[power]| power).sum::<f64>() / bins as f64 + 1e-20;
        Smoother::new(bins, 1.0 / 6.0).apply(&mut powers);
        let mut steps = vec![vec![vec![C64::ZERO; bins]; speakers]; 2];
        for (bin, [power]) in powers.into_iter().enumerate() {
            let fed = DMatrix::from_fn(frames, speakers, |frame, speaker| feeds[speaker][frame][bin]);
            let caution = C64::from(CAUTION * power.max(least) / speakers as f64);
            let Some(factor) =
                (fed.ad_mul(&fed) + DMatrix::identity(speakers, speakers) * caution).cholesky()
            else {
                continue;
            };
            for (steps, errors) in steps.iter_mut().zip(errors) {
                let found =
                    factor.solve(&fed.ad_mul(&DVector::from_fn(frames, |frame, _| errors[frame][bin])));
                for (step, found) in steps.iter_mut().zip(&found) {
                    step[bin] = *found;
                }
            }
        }
        steps.iter().map(|ear| ear.iter().map(|step| self.windowed(step)).collect()).collect()
    }
}
