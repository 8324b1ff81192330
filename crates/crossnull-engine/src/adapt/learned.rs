//! What adaptation hands to the design.

use crate::acoustics::MeasuredHead;
use crate::design::Correction;
use crate::frozen::Frozen;

/// It is never saved, and lasts while the microphones are in use.
#[derive(Clone)]
pub enum Learned {
    /// Takes the place of the head that was chosen.
    Plant(Frozen<MeasuredHead>),
    /// Is applied to the filter that was designed.
    Filter(Frozen<Correction>),
}
