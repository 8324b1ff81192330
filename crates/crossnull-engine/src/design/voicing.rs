//! Keeps the tone of sound from the sides near that of sound from the centre.
//!
//! Cancelling boosts what differs between the two inputs in the bass, and cuts it in some bands above. The
//! original voicing is the same stages, with constants that make each do nothing.

use super::Shaping;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{Gram, grams};
use crate::acoustics::{Head, PlantModel, Rig, Shape};
use crate::dsp::spectrum::{self, Spectrum};
use crate::dsp::{Smoother, gain_from_db, smooth_step};

/// No ear places a sound by bass under the first frequency, so it gets no boost. From the second it gets all.
const BOOSTED_HZ: [f64; 2] = [80.0, 250.0];
/// A measured head's bass does cancel, and has tone to spare for it.
const MEASURED_BOOSTED_HZ: [f64; 2] = [40.0, 230.0];
/// The same two as multiples of the loudspeakers' low limit, if that makes them higher.
const BOOSTED_OVER_LIMIT: [f64; 2] = [0.8, 2.0];
/// Likewise of the lowest frequency that they were measured to play.
const BOOSTED_OVER_MEASURED: [f64; 2] = [1.0, 1.6];
/// Even no boost must leave a centred source its own gain.
const LEAST_BOOST: f64 = 1.02;
/// No mix of the inputs is played more than this far under a centred source.
const DEEPEST_CUT_DB: f64 = -3.0;
/// The share of the sides' colour, in decibels, that is moved to the centre.
const SHARED_COLOUR: f64 = 0.15;
/// A notch in the centre that is deeper than this is left partly open.
const MOST_CENTRE_GAIN: f64 = 4.0;

/// The constants of a voicing, on one grid.
pub struct Voice {
    /// Per bin, the share of Max Boost's decibels that may be used.
    pub boosted: Vec<f64>,
    /// Per bin, the least gain of any mix of the inputs over a centred source's. Empty if there is none.
    least_gains: Vec<f64>,
    shared_colour: f64,
    pub is_even: bool,
    /// The loudspeakers were measured not to play it.
    pub lacks_bass: bool,
    third_octaves: Smoother,
    sixth_octaves: Smoother,
}

impl Voice {
    /// `model` is that of `head`.
    pub fn new(shaping: Shaping, rig: &Rig, head: &Head, model: &PlantModel) -> Self {
        let grid = model.grid;
        let is_even = shaping == Shaping::Even;
        let limit_hz = rig.low_limits_hz().fold(f64::MAX, f64::min);
        // Boosting what they were measured not to play is a fault, whatever the voicing.
        let lacks_bass = model.lowest_hz() > BOOSTED_HZ[0] && shaping != Shaping::Exact;
        let measured_hz = if lacks_bass { model.lowest_hz() } else { 0.0 };
        let usual_hz = if head.measured().is_some() { MEASURED_BOOSTED_HZ } else { BOOSTED_HZ };
        let [from_hz, to_hz] = [0, 1].map(|end| {
            usual_hz[end]
                .max(BOOSTED_OVER_LIMIT[end] * limit_hz)
                .max(BOOSTED_OVER_MEASURED[end] * measured_hz)
        });
        let boosted: Vec<f64> = grid
            .frequencies()
            .map(|hz| if is_even || lacks_bass { smooth_step(hz, from_hz, to_hz) } else { 1.0 })
            .collect();
        // A known head's cuts are what cancels, so there only the unboosted bass is filled in.
        let is_stranger = head.shape == Shape::Average;
        let least_gain =
            |boosted: &f64| gain_from_db(DEEPEST_CUT_DB) * if is_stranger { 1.0 } else { 1.0 - boosted };
        Self {
            least_gains: boosted.iter().map(least_gain).take_while(|&gain| is_even && gain > 0.0).collect(),
            shared_colour: if is_even { SHARED_COLOUR } else { 0.0 },
            third_octaves: Smoother::new(grid.bins, 1.0 / 3.0),
            sixth_octaves: Smoother::new(grid.bins, 1.0 / 6.0),
            boosted,
            is_even,
            lacks_bass,
        }
    }

    /// Per bin, the gain that may be used, if `most_gain` is `boost` times a centred source's.
    pub fn most_gains(&self, most_gain: f64, boost: f64) -> impl Iterator<Item = f64> {
        let share = move |boosted: f64| {
            if boosted < 1.0 { (LEAST_BOOST * boost.powf(boosted - 1.0)).min(1.0) } else { 1.0 }
        };
        self.boosted.iter().map(move |&boosted| most_gain * share(boosted))
    }

    /// Raises the lesser singular value of a `[loudspeaker][ear]` filter wherever it is too low.
    pub fn fill_cuts(&self, filter: &mut Matrix) {
        if self.least_gains.is_empty() {
            return;
        }
        for (bin, (least_gain, Gram { left, right, inner })) in
            self.least_gains.iter().zip(grams(filter, 0)).enumerate()
        {
            let middle = 0.5 * (left + right);
            let apart = (0.25 * (left - right).powi(2) + inner.norm_sqr()).sqrt();
            let least_power = least_gain * least_gain * (middle + inner.re);
            let lesser = (middle - apart).max(1e-6 * middle);
            if lesser < least_power {
                // The greater singular value times I, less HᴴH, projects onto the lesser's vector.
                let raised = ((least_power / lesser).sqrt() - 1.0) / (2.0 * apart);
                let [keep_left, keep_right] = [left, right].map(|own| 1.0 + raised * (middle + apart - own));
                for row in filter.rows_mut() {
                    let [a, b] = [row[0][bin], row[1][bin]];
                    row[0][bin] = a * keep_left - b * inner.conj() * raised;
                    row[1][bin] = b * keep_right - a * inner * raised;
                }
            }
        }
    }

    /// What a binaural filter's power is multiplied by in each bin, to move some of the sides' colour to the centre.
    pub fn sharing_powers(&self, filter: &Matrix) -> Option<Vec<f64>> {
        if self.shared_colour == 0.0 {
            return None;
        }
        let powers = |&Gram { left, right, inner }: &Gram| [left + right, left + right + 2.0 * inner.re];
        let mut powers: Vec<[f64; 2]> = grams(filter, 0).iter().map(powers).collect();
        self.third_octaves.apply(&mut powers);
        let factor = |[diffuse, centred]: [f64; 2]| {
            let ratio = ((diffuse + 1e-20) / (centred + 1e-20)) as f32;
            f64::from(ratio.powf(-2.0 * self.shared_colour as f32))
        };
        Some(powers.into_iter().map(factor).collect())
    }

    /// Applies [`Self::sharing_powers`] with the least delay.
    pub fn share_colour(&self, filter: &mut Matrix) {
        if let Some(powers) = self.sharing_powers(filter) {
            filter.multiply(&spectrum::minimum_phase(&powers));
        }
    }

    /// For virtual loudspeakers: gives what the front pair has in common the tone that it has at the ears
    /// from the plain stereo `pair`.
    pub fn level_the_centre(&self, filter: &mut Matrix, plant: &Matrix, pair: [usize; 2]) {
        let sum = |first: &Spectrum, second: &Spectrum| {
            let mut sum = first.clone();
            spectrum::add(&mut sum, second);
            sum
        };
        let mut centred =
            Matrix::from_fn(filter.row_count(), 1, |row, _| sum(&filter[row][0], &filter[row][1]));
        let mut powers = vec![[0.0; 2]; self.boosted.len()];
        for (ear, heard) in plant.rows().zip(product(plant, &centred).responses()) {
            let plain = sum(&ear[pair[0]], &ear[pair[1]]);
            spectrum::combine(&mut powers, heard, |[heard, plain], bin| [heard + bin.norm_sqr(), plain]);
            spectrum::combine(&mut powers, &plain, |[heard, plain], bin| [heard, plain + bin.norm_sqr()]);
        }
        self.sixth_octaves.apply(&mut powers);
        let mut shares = vec![0.0; powers.len()];
        spectrum::combine(&mut shares, &powers, |_, [heard, plain]| {
            0.5 * (((plain + 1e-20) / (heard + 1e-20)).sqrt().min(MOST_CENTRE_GAIN) - 1.0)
        });
        centred.scale(&shares);
        for (row, added) in filter.rows_mut().zip(centred.responses()) {
            for path in &mut row[..2] {
                spectrum::add(path, added);
            }
        }
    }
}
