//! A synthesised controller.

use crate::dsp::state_space::StateSpace;
use faer::Mat;

/// A state-space controller with its response to a click. Shared between threads by the cache.
pub struct Controller {
    pub system: StateSpace,
    pub(super) impulse_response: Vec<Mat<f64>>,
}
