//! Signal processing that knows nothing of acoustics.

mod audio;
mod chirp_z;
pub mod controller;
pub mod convolver;
pub mod delay;
pub mod fft;
pub mod fir;
mod high_pass;
mod interpolator;
pub mod lanes;
pub mod limiter;
mod planar;
pub mod refine;
pub mod simd;
mod smoother;
pub mod spectrum;
mod twin_fft;

pub use self::{audio::*, chirp_z::*, high_pass::*, interpolator::*, planar::*, smoother::*, twin_fft::*};

/// Amplitude ratio for a level in decibels.
pub fn gain_from_db(level_db: f64) -> f64 {
    10f64.powf(level_db / 20.0)
}

/// Decibels for a power ratio; silence gives a very low finite level.
pub fn power_db(power: f64) -> f64 {
    10.0 * power.max(1e-30).log10()
}

/// Half a cosine, rising from 0 at `from` to 1 at `to` and constant beyond them.
pub fn smooth_step(x: f64, from: f64, to: f64) -> f64 {
    match (x - from) / (to - from) {
        ..=0.0 => 0.0,
        1.0.. => 1.0,
        position => 0.5 - 0.5 * (std::f64::consts::PI * position).cos(),
    }
}

/// A normal variate with unit variance (Box and Muller).
pub fn gaussian(random: &mut fastrand::Rng) -> f64 {
    (-2.0 * (1.0 - random.f64()).ln()).sqrt() * (std::f64::consts::TAU * random.f64()).cos()
}
