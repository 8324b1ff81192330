//! Simultaneous perturbation on the running filter. The design is its least-norm start, and a short
//! learned filter is added to it about the main tap.

use super::delays::Evidence;
use super::expectation::Expectation;
use super::history::{AlignedHistory, emphasised, less, total_energy};
use super::learner::{Learner, Outbox};
use super::perturbation::{
    BLOCK, FilterTaps, HIGH_HZ, LOW_HZ, Perturber, Probe, Rule, reproduction_accuracy_db,
};
use super::state::AdaptationState;
use crate::acoustics::metrics::mean;
use crate::adapt::learned::Learned;
use crate::design::Correction;
use crate::dsp::fft;
use crate::dsp::spectrum::Grid;
use crate::frozen::Frozen;
use std::collections::VecDeque;

const HOP: usize = 8 * BLOCK;
/// Probes wait for the audio thread; this many cover a hop and a long host block.
const AHEAD: u64 = 32;
/// The delays are found from this much sound, and again no sooner than that long after the new ones are heard.
const EVIDENCE: usize = 6 * HOP;
/// The accuracy is smoothed over about a quarter of a second.
const MEMORY: f64 = 0.8;
/// The last good filter comes back if the accuracy stays this much under its own for this many hops.
const FALL_BACK_DB: f64 = 6.0;
const FALL_BACK_HOPS: usize = 100;

/// Where in the learned filter and the probes the main tap is.
pub fn main_tap(modelling_delay: usize) -> usize {
    (BLOCK / 2).min(modelling_delay)
}

/// Corrects the running filter by Tsukamoto's perturbations. Owned by the listening thread.
pub struct LivePerturbation {
    perturber: Perturber,
    delay_control: bool,
    /// Each loudspeaker's delay-control filter: by how many samples its path has lengthened.
    delays: Vec<f64>,
    probes: VecDeque<(u64, Probe)>,
    /// The smoothed energies of the desired signal and of the error.
    energies: [f64; 2],
    hops_since_search: usize,
    good: (FilterTaps, Vec<f64>, f64),
    hops_worse: usize,
}

impl LivePerturbation {
    pub fn new(rule: Rule, delay_control: bool, expectation: &Expectation) -> Self {
        let speakers = expectation.sideness.len();
        let filter = vec![vec![vec![0.0; BLOCK]; 2]; speakers];
        let delays = vec![0.0; speakers];
        Self {
            perturber: Perturber::new(
                rule,
                filter.clone(),
                expectation.plant.iter().flatten(),
                expectation.rate_hz,
            ),
            delay_control,
            good: (filter, delays.clone(), f64::MIN),
            delays,
            probes: VecDeque::new(),
            energies: [0.0; 2],
            hops_since_search: 0,
            hops_worse: 0,
        }
    }

    /// The paper perturbs its delay filters for seconds; correlating finds the same delays at once.
    fn control_delays(&mut self, view: AlignedHistory, expectation: &Expectation) {
        let common = mean(self.delays.iter().copied()).round();
        let evidence = Evidence::new(
            &view.heard(EVIDENCE),
            &view.earlier(common as i64).parts(&expectation.plant, EVIDENCE),
            expectation.rate_hz,
        );
        let found = evidence.delays(&expectation.sideness);
        let known = self.delays.iter().map(|delay| delay - common).collect::<Vec<_>>();
        if evidence.residual(&found) < 0.7 * evidence.residual(&known) {
            self.perturber
                .advance(&found.iter().zip(known).map(|(found, known)| found - known).collect::<Vec<_>>());
            self.delays = found.iter().map(|delay| delay + common).collect();
            self.good = (self.perturber.filter.clone(), self.delays.clone(), f64::MIN);
        }
        self.hops_since_search = 0;
    }

    /// Returns whether it fell back.
    fn keep_or_fall_back(
        &mut self,
        accuracy_db: f64,
        expectation: &Expectation,
        view: AlignedHistory,
    ) -> bool {
        self.hops_worse = if accuracy_db < self.good.2 - FALL_BACK_DB { self.hops_worse + 1 } else { 0 };
        if accuracy_db > self.good.2 && self.hops_since_search > EVIDENCE / HOP {
            self.good = (self.perturber.filter.clone(), self.delays.clone(), accuracy_db);
        }
        if self.hops_worse < FALL_BACK_HOPS {
            return false;
        }
        // If the head has moved, the old filter is no better, and its score is void.
        let predicted = view.predicted(&expectation.plant, HOP);
        let unmoved = total_energy(&less(&view.heard(HOP), &predicted)) < 0.25 * total_energy(&predicted);
        if unmoved {
            (self.perturber.filter, self.delays) = (self.good.0.clone(), self.good.1.clone());
        }
        self.good.2 = f64::MIN;
        self.hops_worse = 0;
        unmoved
    }
}

fn energy_in_band(ears: &[Vec<f64>; 2], rate_hz: f64) -> f64 {
    let band = Grid::of_fft(rate_hz, HOP).between(LOW_HZ, HIGH_HZ);
    ears.iter()
        .map(|ear| fft::forward(ear, HOP)[band.clone()].iter().map(|bin| bin.norm_sqr()).sum::<f64>())
        .sum()
}

impl Learner for LivePerturbation {
    fn hop(&self) -> usize {
        HOP
    }

    /// The last good filter's score was for the old design.
    fn change_expectation(&mut self, _: &Expectation, _: &Expectation) {
        self.good.2 = f64::MIN;
    }

    fn step(
        &mut self,
        view: AlignedHistory,
        expectation: &Expectation,
        outbox: &mut Outbox,
    ) -> AdaptationState {
        let desired = emphasised(expectation.desired(view, HOP + BLOCK));
        let errors = less(&desired, &emphasised(view.heard(HOP + BLOCK)));
        let inputs = emphasised(view.earlier(expectation.arrival).programme(HOP + BLOCK));
        // A probe is switched after the convolver, so its effect reaches the ears by the plant's delay alone.
        let offset = view.round_trip.lag + expectation.arrival - expectation.modelling_delay as i64
            + mean(self.delays.iter().copied()) as i64;
        let first = view.end - (HOP + BLOCK) as i64;
        while let Some((time, serial)) =
            outbox.probes_played.pop_front_if(|played| played.0 + offset + BLOCK as i64 <= view.end)
        {
            self.probes.retain(|probe| probe.0 >= serial);
            if let Ok(start) = usize::try_from(time + offset - first) {
                let probe = self.probes.front().filter(|probe| probe.0 == serial).map(|probe| &probe.1);
                self.perturber.observe(
                    probe,
                    errors.each_ref().map(|ear| &ear[start..][..BLOCK]),
                    inputs.each_ref().map(|input| &input[start..][..BLOCK]),
                );
            }
        }
        while outbox.probes_made < outbox.probes_taken + AHEAD {
            let probe = self.perturber.probe();
            outbox.probes_made += 1;
            outbox.probes.push((outbox.probes_made, probe.taps.clone()));
            self.probes.push_back((outbox.probes_made, probe));
        }

        self.energies = [0, 1].map(|index| {
            MEMORY * self.energies[index] + energy_in_band([&desired, &errors][index], expectation.rate_hz)
        });
        let accuracy_db = reproduction_accuracy_db(self.energies[0], self.energies[1]);
        outbox.accuracy_db = Some(accuracy_db);
        self.hops_since_search += 1;
        // The paper waits for an accuracy of 0 dB, which a small move never reaches; a sharp fall counts too.
        let moved = accuracy_db <= 0.0 || accuracy_db < self.good.2 - FALL_BACK_DB;
        if self.delay_control && moved && self.hops_since_search > EVIDENCE / HOP + 3 {
            self.control_delays(view, expectation);
        }
        let fell_back = self.keep_or_fall_back(accuracy_db, expectation, view);

        let size = expectation.design_size;
        let centred = Grid { step_hz: 1.0 / size as f64, ..expectation.design_grid }
            .delay(1.0, -(main_tap(expectation.modelling_delay) as f64));
        let response = |taps: &Vec<f64>| {
            fft::forward(taps, size).iter().zip(&centred).map(|(bin, turn)| bin * turn).collect()
        };
        let added = self.perturber.filter.iter().map(|row| row.iter().map(response).collect()).collect();
        outbox.learned = Some(Learned::Filter(Frozen::new(Correction {
            delays_s: self.delays.iter().map(|delay| -delay / expectation.rate_hz).collect(),
            added,
        })));
        if fell_back { AdaptationState::FellBack } else { AdaptationState::Adapting }
    }
}
