//! What every method starts from.

use super::Spec;
use super::target::Target;
use super::width::Width;
use crate::acoustics::Emitter;
use crate::acoustics::matrix::Matrix;
use crate::setup::Content;

/// What is to be designed, at one pose.
pub struct Problem<'a> {
    pub spec: &'a Spec,
    /// The loudspeakers, each so early that its sound reaches the head at once.
    pub emitters: Vec<Emitter>,
    /// `[ear][loudspeaker]`, without the walls or the flight times.
    pub direct: Matrix,
    pub target: Target,
    /// The most gain that any sound may have over a centred one.
    pub boost: f64,
    pub width: Width,
}

impl Problem<'_> {
    /// Whether each input is meant for one ear.
    pub fn is_binaural(&self) -> bool {
        self.spec.stage.content == Content::Binaural
    }

    /// The most gain that any sound may have through the filter.
    pub fn most_gain(&self) -> f64 {
        self.target.centre_gain * self.boost
    }
}
