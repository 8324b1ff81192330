//! A listener's own HRTFs, from a SOFA file.

use super::hrtf::{Hrtf, Measurements};
use crate::frozen::Frozen;
use std::sync::Arc;

/// The file's measurements are kept, to be saved with the project.
pub struct SofaHead {
    pub measurements: Measurements,
    pub hrtf: Arc<Hrtf>,
}

impl SofaHead {
    /// Prepares the measurements for interpolation, which takes a moment.
    pub fn new(measurements: Measurements) -> Frozen<Self> {
        Frozen::new(Self { hrtf: Arc::new(Hrtf::new(&measurements)), measurements })
    }
}
