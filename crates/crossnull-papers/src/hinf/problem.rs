//! Generalised plants (Samejima eq. 11). The inputs are the programme w and the feeds u, the outputs
//! z are to be kept small, and the controller sees y = w − Pu.

use crate::hinf::state_space::{StateSpace, blocks};
use crossnull_engine::design::hinf::weights::{TRACKING_GAIN, UNCERTAINTY_GAIN, UNCERTAINTY_SHELVES};
use faer::Mat;

/// Two inputs each for w and u.
pub struct Problem(pub StateSpace);

fn rows<const COLUMNS: usize>(entries: &[[f64; COLUMNS]]) -> StateSpace {
    // Each entry stands for that multiple of the 2 × 2 identity.
    StateSpace::gain(Mat::from_fn(2 * entries.len(), 2 * COLUMNS, |row, column| {
        if row % 2 == column % 2 { entries[row / 2][column / 2] } else { 0.0 }
    }))
}

pub fn scalar(gain: f64) -> StateSpace {
    rows(&[[gain]])
}

/// A first-order shelf on both channels, with its zero and pole at these frequencies and a gain of 1 at the top.
fn shelf(zero_hz: f64, pole_hz: f64, rate_hz: f64) -> StateSpace {
    let [low, high] = [zero_hz, pole_hz].map(|hz| (std::f64::consts::PI * hz / rate_hz).tan());
    let gain = (1.0 + low) / (1.0 + high);
    let zero = (1.0 - low) / (1.0 + low);
    let pole = (1.0 - high) / (1.0 + high);
    // The state is scaled to unit power for white input, which keeps single precision enough.
    let scale = (1.0 - pole * pole).sqrt();
    StateSpace {
        a: scalar(pole).d,
        b: scalar(scale).d,
        c: scalar(gain * (pole - zero) / scale).d,
        d: scalar(gain).d,
    }
}

/// `gain` times each of the shelves, given as (zero, pole), twice.
fn double_shelves(gain: f64, shelves: [(f64, f64); 2], rate_hz: f64) -> StateSpace {
    shelves
        .iter()
        .flat_map(|shelf| [shelf; 2])
        .fold(scalar(gain), |weight, &(zero_hz, pole_hz)| weight.then(&shelf(zero_hz, pole_hz, rate_hz)))
}

/// Wm, the bound on the multiplicative uncertainty. The paper only plots its weights; these are of its order and shape.
pub fn uncertainty_weight(rate_hz: f64) -> StateSpace {
    double_shelves(UNCERTAINTY_GAIN, UNCERTAINTY_SHELVES, rate_hz)
}

/// For an unequalised measurement, whose loudspeaker has neither deep bass nor extreme treble to track with.
pub fn band_weight(rate_hz: f64) -> StateSpace {
    let direct_gain = |hz: f64| (std::f64::consts::PI * hz / rate_hz).tan();
    double_shelves(
        (direct_gain(16_000.0) / direct_gain(21_500.0)).powi(2),
        [(10.0, 100.0), (21_500.0, 16_000.0)],
        rate_hz,
    )
}

fn delay(samples: usize) -> StateSpace {
    let shift = Mat::from_fn(2 * samples, 2 * samples, |row, column| f64::from(u8::from(row == column + 2)));
    let first = Mat::identity(2, 2);
    let rest = Mat::zeros(2 * samples - 2, 2);
    StateSpace {
        a: shift,
        b: blocks(&[[first.as_ref()], [rest.as_ref()]]),
        c: blocks(&[[rest.transpose(), first.as_ref()]]),
        d: Mat::zeros(2, 2),
    }
}

/// From (w, u) to (`reference`·w, Pu, u).
fn signals(reference: StateSpace, plant: &StateSpace) -> StateSpace {
    rows(&[[1.0, 0.0], [0.0, 1.0], [0.0, 1.0]]).then(&reference.beside(plant).beside(&scalar(1.0)))
}

impl Problem {
    /// The paper's: z = [Wm·Pu; Ws·(w − Pu); ε·u]. Without ε the problem is singular.
    pub fn mixed_sensitivity(plant: &StateSpace, rate_hz: f64, effort: f64) -> Self {
        let tracking = double_shelves(
            TRACKING_GAIN / UNCERTAINTY_GAIN,
            UNCERTAINTY_SHELVES.map(|(zero_hz, pole_hz)| (pole_hz, zero_hz)),
            rate_hz,
        );
        let mixed =
            signals(scalar(1.0), plant).then(&rows(&[[0.0, 1.0, 0.0], [1.0, -1.0, 0.0], [0.0, 0.0, effort]]));
        Self(mixed.then(&uncertainty_weight(rate_hz).beside(&tracking).beside(&scalar(1.0))))
    }

    /// z = [We·(z⁻ᵈw − Pu); ε·u]: the ears are to follow the programme `delay_samples` late.
    pub fn preview(plant: &StateSpace, delay_samples: usize, weight: &StateSpace, effort: f64) -> Self {
        Self(
            signals(delay(delay_samples), plant)
                .then(&rows(&[[1.0, -1.0, 0.0], [0.0, 0.0, effort]]))
                .then(&weight.beside(&scalar(1.0))),
        )
    }
}
