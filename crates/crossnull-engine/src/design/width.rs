//! Width: raises what differs between the ears, in the band where early reflections dilute it.

use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::{Gram, grams};
use crate::dsp::gain_from_db;
use crate::dsp::spectrum::{C64, Grid};

/// It rises from nothing at the first to all at the second, and falls from the third to nothing at the fourth.
const CORNERS_HZ: [f64; 4] = [80.0, 320.0, 1280.0, 2560.0];

/// The gain of the difference in each bin, up to the last that is raised. With no Width there is none.
pub struct Width(Vec<f64>);

/// Multiplies the difference of two values by `gain`, and keeps their sum.
fn spread([left, right]: [C64; 2], gain: f64) -> [C64; 2] {
    let added = 0.5 * (gain - 1.0) * (left - right);
    [left + added, right - added]
}

impl Width {
    /// The ramps are straight in decibels against octaves.
    pub fn new(width_db: f64, grid: Grid) -> Self {
        let [start_hz, full_hz, fall_hz, end_hz] = CORNERS_HZ;
        let gain = |hz: f64| {
            let rising = (hz / start_hz).ln() / (full_hz / start_hz).ln();
            let falling = (end_hz / hz).ln() / (end_hz / fall_hz).ln();
            gain_from_db(width_db * rising.min(falling).clamp(0.0, 1.0))
        };
        Self(grid.frequencies().take_while(|&hz| width_db > 0.0 && hz < end_hz).map(gain).collect())
    }

    /// In any bin.
    pub fn gain(&self, bin: usize) -> f64 {
        self.0.get(bin).copied().unwrap_or(1.0)
    }

    /// Widens a `[loudspeaker][ear]` filter, in each bin as far as `most_gain` leaves room.
    pub fn widen_filter(&self, filter: &mut Matrix, most_gain: f64) {
        if self.0.is_empty() {
            return;
        }
        let limit = most_gain * most_gain;
        for (bin, (&wanted, Gram { left, right, inner })) in self.0.iter().zip(grams(filter, 0)).enumerate() {
            // The powers of the inputs' sum and difference, and of what the two have in common.
            let [sum, difference] = [1.0, -1.0].map(|sign| 0.5 * (left + right) + sign * inner.re);
            let shared = 0.25 * (left - right).powi(2) + inner.im.powi(2);
            // At this gain the greater singular value meets the limit.
            let room = (limit - sum).max(0.0);
            let allowed = (limit * room / (difference * room + shared + 1e-30)).sqrt();
            for row in filter.rows_mut() {
                [row[0][bin], row[1][bin]] = spread([row[0][bin], row[1][bin]], allowed.min(wanted).max(1.0));
            }
        }
    }

    /// Widens what the ears are to get, `[ear][input]`.
    pub fn widen_ears(&self, wanted: &mut Matrix) {
        for input in 0..wanted.column_count() {
            for (bin, &gain) in self.0.iter().enumerate() {
                [wanted[0][input][bin], wanted[1][input][bin]] =
                    spread([wanted[0][input][bin], wanted[1][input][bin]], gain);
            }
        }
    }
}
