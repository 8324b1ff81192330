//! The stretch of time and frequency that a swayed path covers.

use crate::dsp::spectrum::{Grid, Spectrum};
use crate::dsp::{fft, smooth_step};
use std::sync::LazyLock;

/// Whatever the rate of the recording, a path is this many taps at this rate.
pub const RATE_HZ: f64 = 48_000.0;
pub const TAPS: usize = 512;
/// Where among them the direct sound starts, with the head in the middle of the sway.
pub const ONSET_TAP: usize = 64;
/// Their spectrum, as far as 20 kHz.
pub const GRID: Grid = Grid { step_hz: RATE_HZ / TAPS as f64, bins: 215 };
/// The fades at their two ends.
pub static WINDOW: LazyLock<Vec<f64>> = LazyLock::new(|| {
    let share = |time_s: f64| smooth_step(time_s, -1.33e-3, -1.1e-3) * smooth_step(time_s, 9e-3, 7e-3);
    (0..TAPS).map(|tap| share((tap as f64 - ONSET_TAP as f64) / RATE_HZ)).collect()
});

/// The windowed taps of a response on [`GRID`].
pub fn taps(response: &Spectrum) -> Vec<f32> {
    fft::inverse(response, TAPS).iter().zip(&*WINDOW).map(|(tap, share)| (tap * share) as f32).collect()
}
