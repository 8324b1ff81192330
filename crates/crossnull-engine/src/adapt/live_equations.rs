//! The simultaneous equations on the running filter. Eq. 18 has no regularisation, so it is applied
//! only where the design already separates the ears, and the boost limit still holds.

use super::equations::{Auxiliary, Lacks, Sizes, improved};
use super::expectation::Expectation;
use super::history::{AlignedHistory, emphasised, less, total_energy};
use super::learner::{Learner, Outbox};
use super::state::AdaptationState;
use crate::acoustics::matrix::{Matrix, difference};
use crate::adapt::learned::Learned;
use crate::design::Correction;
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{fft, fir, smooth_step};
use crate::frozen::Frozen;

const HOP: usize = 4096;
/// Hops of identification before each solution, and hops skipped after it while the new filter arrives.
const IDENTIFYING_HOPS: usize = 12;
const SKIPPED_HOPS: usize = 3;
const STEP: f32 = 0.25;
/// Samples for the emphasis to settle.
const WARM_UP: usize = 32;
const PATH_LENGTH: usize = 64;
const FIRST: Sizes = Sizes { delay: 256, taps: 704 };
const MOST_TAPS: usize = 1472;

/// Corrects the running filter by Fujii's equations. Owned by the listening thread.
pub struct LiveEquations {
    sizes: Sizes,
    auxiliary: Auxiliary,
    filter: Matrix,
    /// The filter before the last solution, and its error.
    previous: Option<(Matrix, f64)>,
    hops: usize,
    /// The energies of the error and the target in this round.
    energies: [f64; 2],
    unmended: Lacks,
}

impl LiveEquations {
    pub fn new(expectation: &Expectation) -> Self {
        let sizes = Sizes { delay: FIRST.delay.min(expectation.modelling_delay), ..FIRST };
        let auxiliary = Auxiliary::new(sizes.taps + PATH_LENGTH);
        Self {
            sizes,
            auxiliary,
            filter: expectation.design.clone(),
            previous: None,
            hops: SKIPPED_HOPS,
            energies: [0.0; 2],
            unmended: Lacks::default(),
        }
    }

    fn solve(&mut self, expectation: &Expectation) {
        let size = expectation.design_size;
        let grid = expectation.design_grid;
        let Sizes { delay, taps } = self.sizes;
        let target = expectation.target(delay);
        let mut solved = improved(&self.filter, &target, &self.auxiliary.response(size));
        // The change is cut to the taps that the method has, about the filter's main tap.
        let turn = |samples: f64| Grid { step_hz: 1.0 / size as f64, ..grid }.delay(1.0, samples);
        for (new, old) in solved.responses_mut().zip(self.filter.responses()) {
            for ((new, old), share) in new.iter_mut().zip(old).zip(&expectation.separated) {
                *new = if new.is_finite() { (*new - old) * share } else { 0.0.into() }
            }
            spectrum::multiply(new, &turn(delay as f64));
            let cut: Vec<f64> = fft::inverse(new, size)
                .iter()
                .take(taps)
                .enumerate()
                .map(|(tap, value)| value * smooth_step(tap.min(taps - tap) as f64, 0.0, 8.0))
                .collect();
            *new = old
                .iter()
                .zip(fft::forward(&cut, size))
                .zip(turn(-(delay as f64)))
                .map(|((old, change), turn)| old + change * turn)
                .collect();
        }
        self.filter = solved;
    }
}

impl Learner for LiveEquations {
    fn hop(&self) -> usize {
        HOP
    }

    fn change_expectation(&mut self, old: &Expectation, new: &Expectation) {
        let filter = difference(&self.filter, &difference(&old.design, &new.design));
        *self = Self { filter, ..Self::new(new) };
    }

    fn step(
        &mut self,
        view: AlignedHistory,
        expectation: &Expectation,
        outbox: &mut Outbox,
    ) -> AdaptationState {
        self.hops += 1;
        if self.hops > SKIPPED_HOPS {
            let desired = emphasised(expectation.desired(view, HOP + WARM_UP));
            let errors =
                less(&desired, &emphasised(view.heard(HOP + WARM_UP))).map(|ear| ear[WARM_UP..].to_vec());
            let programme = emphasised(
                view.earlier(expectation.arrival - self.sizes.delay as i64)
                    .programme(HOP + self.auxiliary.taps() - 1),
            );
            let narrow = |ears: &[Vec<f64>; 2]| {
                ears.each_ref().map(|ear| ear.iter().map(|&sample| sample as f32).collect::<Vec<_>>())
            };
            self.auxiliary.adapt(
                narrow(&programme).each_ref().map(Vec::as_slice),
                narrow(&errors).each_ref().map(Vec::as_slice),
                STEP,
            );
            self.energies =
                [self.energies[0] + total_energy(&errors), self.energies[1] + fir::energy(&desired.concat())];
        }
        let mut state = AdaptationState::Adapting;
        if self.hops == IDENTIFYING_HOPS + SKIPPED_HOPS {
            let error = self.energies[0] / self.energies[1];
            match self.previous.take() {
                Some((filter, before)) if error > 1.3 * before => {
                    self.filter = filter;
                    state = AdaptationState::FellBack;
                }
                previous => {
                    // Only a settled residue says what is lacking, and only one that is still large matters.
                    let settled = previous.is_some_and(|(_, before)| error > 0.7 * before) && error > 0.01;
                    let lacks = if settled {
                        self.auxiliary.lacks(self.sizes.taps, PATH_LENGTH)
                    } else {
                        Lacks::default()
                    };
                    self.previous = Some((self.filter.clone(), error));
                    self.solve(expectation);
                    self.unmended = self.sizes.mend(
                        lacks,
                        128,
                        Sizes { delay: expectation.modelling_delay.min(MOST_TAPS / 2), taps: MOST_TAPS },
                    );
                }
            }
            self.auxiliary = Auxiliary::new(self.sizes.taps + PATH_LENGTH);
            self.hops = 0;
            self.energies = [0.0; 2];
            outbox.learned = Some(Learned::Filter(Frozen::new(Correction {
                delays_s: Vec::new(),
                added: difference(&self.filter, &expectation.design),
            })));
        }
        match (state, self.unmended) {
            (AdaptationState::Adapting, Lacks { delay: true, .. }) => AdaptationState::LacksDelay,
            (AdaptationState::Adapting, Lacks { taps: true, .. }) => AdaptationState::LacksTaps,
            _ => state,
        }
    }
}
