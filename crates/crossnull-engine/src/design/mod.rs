//! From a [`Spec`] to filters. Knows nothing of threads.

pub mod alignment;
mod ambisonics;
mod cached;
mod canceller;
mod causal;
pub mod hinf;
pub mod inverse;
mod low_limits;
mod problem;
mod race;
pub mod sensitivity;
mod spec;
mod spread;
mod stage;
mod tables;
mod taps;
pub mod target;
#[cfg(test)]
pub mod tests;
mod timing;
mod virtual_head;
#[cfg(test)]
mod virtual_head_tests;
mod voicing;
#[cfg(test)]
mod voicing_tests;
pub mod walls;
mod width;

pub use self::{spec::*, stage::*, taps::*, timing::*};

use crate::acoustics::matrix::Matrix;
use crate::setup::HinfDesign;
use anyhow::Result;
use cached::Cached;
use canceller::{Canceller, Response};
use hinf::listening::Synthesis;
use tables::TimingTables;

/// Makes filters for any specs, and is quickest when one differs little from the last.
#[derive(Default)]
pub struct Designer {
    by_timing: Cached<Timing, TimingTables>,
}

impl Designer {
    fn tables(&mut self, spec: &Spec) -> Result<&mut TimingTables> {
        self.by_timing.get(&spec.timing, |timing| Ok(TimingTables::new(timing)))
    }

    /// The recipe's filter `[loudspeaker][input]` on the design's grid, before any delay or window.
    pub fn response(&mut self, spec: &Spec) -> Result<Matrix> {
        Ok(Canceller::new(spec, &mut self.tables(spec)?.by_models)?.respond()?.filter)
    }

    /// The recipe's filter as taps, which are finite and within the boost limit.
    pub fn design(&mut self, spec: &Spec) -> Result<&Taps> {
        let TimingTables { tap_maker, taps, by_models } = self.tables(spec)?;
        let Response { filter, above, most_gain } = Canceller::new(spec, by_models)?.respond()?;
        tap_maker.realise(filter, &above, most_gain, taps)?;
        Ok(taps)
    }

    /// A stable H∞ controller of this `design`, or the reason why there is none at the spec's placement.
    pub fn controller(&mut self, spec: &Spec, design: HinfDesign) -> Result<Synthesis> {
        let TimingTables { tap_maker, by_models, .. } = self.tables(spec)?;
        let inputs = Canceller::new(spec, by_models)?.hinf_inputs()?;
        hinf::listening::synthesise(spec, design, inputs, tap_maker)
    }
}
