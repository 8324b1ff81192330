//! From a setup to filters. Knows nothing of threads.

pub mod alignment;
mod ambisonics;
mod canceller;
mod causal;
pub mod hinf;
pub mod inverse;
mod low_limits;
pub mod notices;
mod problem;
mod race;
pub mod sensitivity;
mod spread;
pub mod stage;
pub mod taps;
pub mod target;
#[cfg(test)]
pub mod tests;
pub mod timing;
mod virtual_head;
#[cfg(test)]
mod virtual_head_tests;
mod voicing;
#[cfg(test)]
mod voicing_tests;
pub mod walls;

use crate::acoustics::matrix::Matrix;
use crate::acoustics::recordings::{Learned, Recordings};
use crate::scene::setup::Setup;
use anyhow::Result;
use canceller::{Canceller, Response};
use hinf::listening::Synthesis;
use std::sync::Arc;
use taps::{TapMaker, Taps};
use timing::Timing;

/// Makes filters for one set of recordings, keeping what does not change between poses. Owned by the designer thread.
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

    fn canceller(&mut self, setup: &Setup) -> Result<&mut Canceller> {
        let canceller = Canceller::for_setup(self.canceller.take(), setup, &self.recordings, &self.timing)?;
        Ok(self.canceller.insert(canceller))
    }

    fn respond(&mut self, setup: &Setup) -> Result<Response> {
        let mut response = self.canceller(setup)?.respond(setup)?;
        if let Some(Learned::Filter { delays_s, added }) = self.recordings.learned.as_deref() {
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
        let response = self.respond(setup)?;
        self.realise(response)
    }

    pub fn controller(&mut self, setup: &Setup) -> Result<Synthesis> {
        hinf::listening::check(setup, &self.timing)?;
        let inputs = self.canceller(setup)?.hinf_inputs(setup)?;
        hinf::listening::synthesise(setup, inputs, &self.timing, &mut self.tap_maker)
    }

    /// What the filter is compared with.
    pub fn level_matched_stereo(&mut self, setup: &Setup) -> Result<&Taps> {
        let response = self.canceller(setup)?.level_matched_stereo(setup);
        self.realise(response)
    }

    fn realise(&mut self, Response { filter, above, most_gain }: Response) -> Result<&Taps> {
        self.tap_maker.realise(filter, &above, most_gain, &mut self.taps)?;
        Ok(&self.taps)
    }
}
