//! A small network that tells a head's movement from a camera's jitter, and carries only the movement on.
//!
//! `benches/training/train_predictor.py` makes its weights, and must see a head just as this does.

use crate::geometry::Pose;
use std::sync::LazyLock;

/// Amounts of each axis that are of like effect, or of like noise. The network works in these.
pub const UNITS: [f64; 6] = [0.003, 0.001, 0.001, 0.33, 0.33, 0.33];
const MEMORIES_S: [f64; 6] = [0.02, 0.045, 0.1, 0.22, 0.5, 1.2];
const FIRST_NOISE: f64 = 0.5;
const LEAST_NOISE: f64 = 0.01;
/// A rougher report than this many times the noise is a movement, and counts only as so much noise.
const MOST_SURPRISE: f64 = 3.0;
const NOISE_MEMORY_S: f64 = 2.0;
/// An axis whose leads sum to much less than this has not moved, and the other axes do not move it.
const LEAST_ACTIVITY: f64 = 0.1;
/// What it was trained for.
const AHEAD_S: [f64; 2] = [0.02, 0.5];
const RATES_HZ: [f64; 2] = [12.0, 250.0];

const LEADS: usize = 6 * MEMORIES_S.len();
const INPUTS: usize = LEADS + 6 + 2;
const HIDDEN: usize = 64;
const OUTPUTS: usize = LEADS + 6;
const FIRST_LAYER: usize = (INPUTS + 1) * HIDDEN;
const SECOND_LAYER: usize = (HIDDEN + 1) * HIDDEN;
const STORED: &[u8; 4 * (FIRST_LAYER + SECOND_LAYER + (HIDDEN + 1) * OUTPUTS)] =
    include_bytes!("../../assets/predictor.bin");

static WEIGHTS: LazyLock<Vec<f32>> =
    LazyLock::new(|| STORED.as_chunks().0.iter().map(|&bytes| f32::from_le_bytes(bytes)).collect());

/// What the network knows of one axis's past, in [`UNITS`].
#[derive(Clone, Copy)]
pub struct Features {
    means: [f64; MEMORIES_S.len()],
    /// How far the last value led each running mean.
    leads: [f64; MEMORIES_S.len()],
    /// The last three values, the latest first.
    recent: [f64; 3],
    noise: f64,
}

impl Features {
    /// Of an axis that the tracker does not give.
    pub const ABSENT: Self = Self { means: [0.0; 6], leads: [0.0; 6], recent: [0.0; 3], noise: LEAST_NOISE };

    pub fn new(value: f64) -> Self {
        Self { means: [value; 6], leads: [0.0; 6], recent: [value; 3], noise: FIRST_NOISE }
    }

    pub fn take(&mut self, value: f64, step_s: f64) {
        self.leads = self.means.map(|mean| value - mean);
        for ((mean, lead), memory_s) in self.means.iter_mut().zip(self.leads).zip(MEMORIES_S) {
            *mean -= lead * (-step_s / memory_s).exp_m1();
        }
        // A third difference is blind to smooth movement.
        let [last, before, oldest] = self.recent;
        let roughness = ((value - oldest) / 3.0 - (last - before)).abs();
        let surprise = roughness.min(MOST_SURPRISE * self.noise);
        self.noise += (surprise + LEAST_NOISE - self.noise) * step_s / NOISE_MEMORY_S;
        self.recent = [value, last, before];
    }
}

/// `weights` holds a row for each input, and then the biases.
fn layer<const WIDTH: usize>(weights: &[f32], inputs: &[f32]) -> [f32; WIDTH] {
    let mut sums = [0.0; WIDTH];
    for (row, input) in weights.as_chunks::<WIDTH>().0.iter().zip(inputs.iter().chain([&1.0])) {
        for (sum, weight) in sums.iter_mut().zip(row) {
            *sum += input * weight;
        }
    }
    sums
}

/// How far the head is from its last report, in metres and degrees, at each of these times after that was taken.
pub fn moves(features: &[Features; 6], rate_hz: f64, aheads_s: [f64; 2]) -> [Pose; 2] {
    let mut inputs = [0.0; INPUTS];
    for (axis, Features { leads, noise, .. }) in features.iter().enumerate() {
        for (index, lead) in leads.iter().enumerate() {
            let step = lead - index.checked_sub(1).map_or(0.0, |shorter| leads[shorter]);
            inputs[axis * leads.len() + index] = 0.7 * (step as f32 / 2.0).asinh();
        }
        inputs[LEADS + axis] = noise.ln() as f32 + 1.0;
    }
    inputs[INPUTS - 2] = (rate_hz.clamp(RATES_HZ[0], RATES_HZ[1]) / 30.0).log2() as f32;
    let (first, later) = WEIGHTS.split_at(FIRST_LAYER);
    let (second, third) = later.split_at(SECOND_LAYER);
    aheads_s.map(|ahead_s| {
        inputs[INPUTS - 1] = 8.0 * ahead_s.clamp(AHEAD_S[0], AHEAD_S[1]) as f32 - 1.5;
        let hidden = layer::<HIDDEN>(first, &inputs).map(|sum| sum.max(0.0));
        let hidden = layer::<HIDDEN>(second, &hidden).map(|sum| sum.max(0.0));
        let outputs = layer::<OUTPUTS>(third, &hidden).map(f64::from);
        Pose::from_fn(|axis| {
            let leads = features[axis].leads;
            let led: f64 =
                leads.iter().zip(&outputs[axis * leads.len()..]).map(|(lead, gain)| lead * gain).sum();
            let activity: f64 = leads.iter().map(|lead| lead.abs()).sum();
            UNITS[axis] * (led / 4.0 + activity / (activity + LEAST_ACTIVITY) * outputs[LEADS + axis])
        })
    })
}
