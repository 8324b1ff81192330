//! What every method starts from.

use super::target::Target;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::plant::Emitter;
use crate::scene::choices::Content;
use crate::scene::setup::Setup;

/// What is to be designed, at one pose.
pub struct Problem<'a> {
    pub setup: &'a Setup,
    pub emitters: Vec<Emitter>,
    /// `[ear][loudspeaker]`, without the walls or the flight times.
    pub direct: Matrix,
    pub target: Target,
    /// The most gain that any sound may have over a centred one.
    pub boost: f64,
}

impl Problem<'_> {
    pub fn is_binaural(&self) -> bool {
        self.setup.input.content == Content::Binaural
    }

    pub fn most_gain(&self) -> f64 {
        self.target.centre_gain * self.boost
    }
}
