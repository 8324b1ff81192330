//! From a setup to filters. Knows nothing of threads.

pub mod alignment;
mod canceller;
pub mod hinf;
pub mod inverse;
pub mod least_squares;
mod low_limits;
pub mod notices;
mod race;
mod spread;
pub mod stage;
pub mod taps;
pub mod target;
#[cfg(test)]
pub mod tests;
pub mod timing;
pub mod walls;

use crate::acoustics::plant::Matrix;
use crate::acoustics::recordings::{Learned, Recordings};
use crate::scene::choices::{Content, HeadModel};
use crate::scene::setup::Setup;
use anyhow::Result;
use canceller::{Canceller, Response};
use std::sync::Arc;
use taps::{TapMaker, Taps};
use timing::Timing;

/// A setup with the data that its files hold.
#[derive(Clone, Default)]
pub struct Scene {
    pub setup: Setup,
    pub recordings: Recordings,
}

impl Scene {
    /// The same settings and the very same recordings.
    pub fn is_same(&self, other: &Self) -> bool {
        let pointers = |Recordings { sofa, target, measured, .. }: &Recordings| {
            (
                sofa.as_ref().map(Arc::as_ptr),
                target.as_ref().map(Arc::as_ptr),
                measured.as_ref().map(Arc::as_ptr),
            )
        };
        self.setup == other.setup && pointers(&self.recordings) == pointers(&other.recordings)
    }

    /// `setup` as the canceller sees it: a target response has made the input binaural by then, and
    /// microphones know better than the settings.
    pub fn as_heard(&self, setup: &Setup) -> Setup {
        let mut setup = setup.clone();
        if self.recordings.target.is_some() {
            setup.input.content = Content::Binaural;
        }
        if let Some(Learned::Plant(_, pose)) = self.recordings.learned.as_deref() {
            setup.head.model = HeadModel::Measured;
            setup.head.measured_at = (*pose).into();
        }
        if let (HeadModel::Measured, Some(head)) = (setup.head.model, self.recordings.measured_head()) {
            head.fit(&mut setup);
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

    pub fn learn(&mut self, learned: Option<Arc<Learned>>) {
        let is_plant =
            |learned: &Option<Arc<Learned>>| matches!(learned.as_deref(), Some(Learned::Plant(..)));
        self.canceller.take_if(|_| is_plant(&learned) || is_plant(&self.recordings.learned));
        self.recordings.learned = learned;
    }

    fn respond(&mut self, setup: &Setup) -> Result<Response> {
        let canceller = Canceller::for_setup(self.canceller.take(), setup, &self.recordings, &self.timing)?;
        let mut response = self.canceller.insert(canceller).respond(setup)?;
        if let Some(Learned::Filter { delays_s, added }) = self.recordings.learned.as_deref()
            && !setup.filter.comparing
        {
            response.correct(delays_s, added, setup.filter.amount, self.timing.grid());
        }
        Ok(response)
    }

    /// `[loudspeaker][input]` on the design's grid, before any delay or window.
    pub fn response(&mut self, setup: &Setup) -> Result<Matrix> {
        Ok(self.respond(setup)?.filter)
    }

    /// The result is finite and within the boost limit.
    pub fn design(&mut self, setup: &Setup) -> Result<&Taps> {
        let Response { filter, above, most_gain } = self.respond(setup)?;
        self.tap_maker.realise(filter, &above, most_gain, &mut self.taps)?;
        Ok(&self.taps)
    }
}
