//! From a setup to filters. Knows nothing of threads.

pub mod alignment;
mod canceller;
pub mod hinf;
pub mod inverse;
pub mod least_squares;
pub mod notices;
mod race;
mod spread;
mod stage;
pub mod taps;
mod target;
#[cfg(test)]
pub mod tests;
pub mod timing;
pub mod walls;

use crate::acoustics::recordings::Recordings;
use crate::scene::choices::Content;
use crate::scene::setup::Setup;
use anyhow::Result;
use canceller::{Canceller, Response};
use taps::{TapMaker, Taps};
use timing::Timing;

/// A setup with the data that its files hold.
#[derive(Clone, Default)]
pub struct Scene {
    pub setup: Setup,
    pub recordings: Recordings,
}

impl Scene {
    /// `setup` as the canceller sees it: a target response has made the input binaural by then.
    pub fn as_heard(&self, setup: &Setup) -> Setup {
        let mut setup = setup.clone();
        if self.recordings.target.is_some() {
            setup.input.content = Content::Binaural;
        }
        setup
    }
}

pub struct Designer {
    timing: Timing,
    recordings: Recordings,
    canceller: Option<Canceller>,
    tap_maker: TapMaker,
    taps: Taps,
}

impl Designer {
    pub fn new(timing: Timing, recordings: Recordings) -> Self {
        Self { timing, recordings, canceller: None, tap_maker: TapMaker::new(&timing), taps: Taps::default() }
    }

    /// The result is finite and within the boost limit.
    pub fn design(&mut self, setup: &Setup) -> Result<&Taps> {
        let canceller =
            Canceller::for_setup(self.canceller.take(), setup, &self.recordings, self.timing.grid())?;
        let Response { filter, above, most_gain } = self.canceller.insert(canceller).respond(setup)?;
        self.tap_maker.realise(filter, &above, most_gain, &mut self.taps)?;
        Ok(&self.taps)
    }
}
