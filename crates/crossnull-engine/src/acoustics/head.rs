//! Which head the sound meets.

use super::{MeasuredHead, Rig, SofaHead};
use crate::frozen::Frozen;

/// Where a head's responses come from.
#[derive(Clone, PartialEq)]
pub enum Shape {
    /// Two ears with nothing between them.
    FreeField,
    Sphere,
    Kemar,
    /// What many heads have in common.
    Average,
    Sofa(Frozen<SofaHead>),
    /// With the loudspeakers whose sound it holds.
    Measured(Frozen<MeasuredHead>, Rig),
    /// For virtual loudspeakers: the listener's SOFA head or else KEMAR, with every source as far off as the set's were.
    Pinnae(Option<Frozen<SofaHead>>),
}

/// A head of one shape and size.
#[derive(Clone, PartialEq)]
pub struct Head {
    pub shape: Shape,
    pub radius_m: f64,
    /// How much the heads differ that the average one stands for. It is 0 for any other shape.
    pub spread: f64,
}

impl Head {
    /// With no spread.
    pub fn new(shape: Shape, radius_m: f64) -> Self {
        Self { shape, radius_m, spread: 0.0 }
    }

    /// None unless it is a measurement.
    pub fn measured(&self) -> Option<&MeasuredHead> {
        if let Shape::Measured(measured, _) = &self.shape { Some(measured) } else { None }
    }
}
