//! The sounds that the engine makes by itself.

/// A built-in sound that takes the input's place.
#[derive(Clone, Copy, Debug, PartialEq)]
pub enum TestSound {
    /// The tuning noise: 0 is for the left ear and 1 for the right.
    Ear(usize),
    /// One of the tour's stops.
    Stop(usize),
    /// Beeps from one loudspeaker. The subwoofer is the one after the last.
    Speaker(usize),
}

impl TestSound {
    /// The ear, if it is the tuning noise.
    pub fn ear(self) -> Option<usize> {
        if let Self::Ear(ear) = self { Some(ear) } else { None }
    }

    /// The loudspeaker, if it is its beeps.
    pub fn speaker(self) -> Option<usize> {
        if let Self::Speaker(speaker) = self { Some(speaker) } else { None }
    }

    /// The stop, if it is one.
    pub fn stop(self) -> Option<usize> {
        if let Self::Stop(stop) = self { Some(stop) } else { None }
    }
}
