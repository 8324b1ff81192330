//! The generalised plants of the paper in the frequency domain, for any control points.
//!
//! Points for several poses and heads add up to their mean plant P and a term ‖Δu‖², where Δ is how each
//! differs from P. That is the uncertainty weight, with a direction as well as a size.

use super::factorisation::Cost;
use super::weights::{TRACKING_GAIN, uncertainty_gain};
use crate::design::inverse::{ControlPoint, invert_with_betas};
use crate::dsp::controller::INPUTS;
use crate::dsp::fft;
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};

/// Doing nothing gives γ = 1, and where both ears hear alike, as at 0 Hz, nothing better can be done.
const PREVIEW_GAMMA: f64 = 1.3;
/// The gain of a regularised inverse peaks at 1 / (2ε), so ε is about this over the boost.
const EFFORT: f64 = 0.55;
/// The share of ε² that is kept where the boost does not need it.
const LEAST_EFFORT: f64 = 0.01;
/// The paper's problem is singular without an ε.
const MIXED_EFFORT: f64 = 0.01;

/// Where the effort of the loudspeakers has a cost.
#[derive(Clone, Copy)]
pub enum EffortCost {
    AtEveryFrequency,
    OnlyOverTheBoost,
}

/// Control points on all the bins of an FFT, whose paths last at most `lags` samples.
pub struct GeneralisedPlant<'a> {
    pub points: &'a [ControlPoint],
    pub grid: Grid,
    pub lags: usize,
}

impl GeneralisedPlant<'_> {
    /// z = [z⁻ᵈw − Pu; εu]. The size of ε keeps the gain near `boost`.
    pub fn preview(&self, delay_samples: usize, boost: f64, effort_cost: EffortCost) -> Cost {
        let late = self.grid.delay(1.0, delay_samples as f64 / self.rate_hz());
        let shares = match effort_cost {
            EffortCost::AtEveryFrequency => vec![1.0; self.grid.bins],
            EffortCost::OnlyOverTheBoost => self.effort_shares(boost),
        };
        let efforts: Vec<f64> = shares.iter().map(|share| share * (EFFORT / boost).powi(2)).collect();
        self.cost(&efforts, &late, &vec![1.0 - PREVIEW_GAMMA.powi(2); self.grid.bins])
    }

    /// The paper's z = [Wm·Pu; Ws·(w − Pu); εu]. A common factor changes no controller, so all is divided by
    /// |Wm|² + |Ws|², which shortens the correlations.
    pub fn mixed_sensitivity(&self, gamma: f64) -> Cost {
        let [mut efforts, mut input_costs] = [Vec::new(), Vec::new()];
        let mut wanted = Vec::new();
        for hz in self.grid.frequencies() {
            let uncertainty = uncertainty_gain(hz, self.rate_hz()).powi(2);
            let tracking = TRACKING_GAIN.powi(2) / uncertainty;
            efforts.push(MIXED_EFFORT.powi(2) / (uncertainty + tracking));
            wanted.push(C64::from(tracking / (uncertainty + tracking)));
            input_costs.push((tracking - gamma * gamma) / (uncertainty + tracking));
        }
        self.cost(&efforts, &wanted, &input_costs)
    }

    fn size(&self) -> usize {
        2 * (self.grid.bins - 1)
    }

    fn rate_hz(&self) -> f64 {
        self.grid.step_hz * self.size() as f64
    }

    /// Π = [P˜P + efforts, −P˜·wanted; its adjoint, input_costs]
    fn cost(&self, efforts: &[f64], wanted: &[C64], input_costs: &[f64]) -> Cost {
        let feeds = self.points[0].paths.len();
        let mut cost = Cost::zeros(feeds, self.lags);
        for row in 0..feeds {
            for column in row..feeds {
                let mut sum = if row == column { real(efforts) } else { self.grid.zeros() };
                for ControlPoint { paths, .. } in self.points {
                    for (sum, (first, second)) in sum.iter_mut().zip(paths[row].iter().zip(&paths[column])) {
                        *sum += first.conj() * second;
                    }
                }
                cost.add(row, column, &fft::inverse(&sum, self.size()));
            }
            for input in 0..INPUTS {
                let mut sum = self.grid.zeros();
                for point in self.points {
                    spectrum::combine(&mut sum, &point.paths[row], |sum, path| {
                        sum - path.conj() * point.wanted[input]
                    });
                }
                spectrum::multiply(&mut sum, wanted);
                cost.add(row, feeds + input, &fft::inverse(&sum, self.size()));
            }
        }
        let input_cost = fft::inverse(&real(input_costs), self.size());
        for input in feeds..feeds + INPUTS {
            cost.add(input, input, &input_cost);
        }
        cost
    }

    /// Per bin, the share of ε² that the inverse needs as its β. It is no sharper than the lags can hold, and stays positive.
    fn effort_shares(&self, boost: f64) -> Vec<f64> {
        let bins = self.grid.bins;
        let (_, mut needs) = invert_with_betas(self.points, &vec![1e-6; bins], &vec![boost; bins]);
        for need in &mut needs {
            *need = (*need * (boost / EFFORT).powi(2)).min(1.0);
        }
        needs[0] = 1.0;
        let reach = self.size() / (2 * self.lags);
        let widened = |bin: usize| {
            needs[bin.saturating_sub(reach)..bins.min(bin + reach + 1)]
                .iter()
                .copied()
                .fold(LEAST_EFFORT, f64::max)
        };
        let mut correlation = fft::inverse(&real(&(0..bins).map(widened).collect::<Vec<_>>()), self.size());
        for (index, value) in correlation.iter_mut().enumerate() {
            *value *= parzen(index.min(self.size() - index) as f64 / self.lags as f64);
        }
        fft::forward(&correlation, self.size()).iter().map(|bin| bin.re).collect()
    }
}

fn real(values: &[f64]) -> Spectrum {
    values.iter().copied().map(C64::from).collect()
}

/// A window from 1 at 0 to nothing at 1, whose transform is nowhere negative.
fn parzen(at: f64) -> f64 {
    if at < 0.5 { 1.0 - 6.0 * at * at * (1.0 - at) } else { 2.0 * (1.0 - at).max(0.0).powi(3) }
}
