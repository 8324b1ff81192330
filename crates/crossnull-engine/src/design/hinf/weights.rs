//! The weights of the mixed-sensitivity problem: Wm for the uncertainty, and Ws for the tracking.

pub const UNCERTAINTY_GAIN: f64 = 3.162;
/// Each one's zero and pole, in hertz.
pub const UNCERTAINTY_SHELVES: [(f64, f64); 2] = [(405.0, 1140.0), (110.0, 22.0)];
/// Ws is this over Wm.
pub const TRACKING_GAIN: f64 = 0.42;

/// |Wm| at one frequency.
pub fn uncertainty_gain(hz: f64, rate_hz: f64) -> f64 {
    let warped = |hz: f64| (std::f64::consts::PI * hz / rate_hz).tan().powi(2);
    let twice = |(zero_hz, pole_hz)| (warped(hz) + warped(zero_hz)) / (warped(hz) + warped(pole_hz));
    UNCERTAINTY_GAIN * UNCERTAINTY_SHELVES.map(twice).iter().product::<f64>()
}
