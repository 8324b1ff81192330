//! How wide an engine is, and what can always be played at that width.

use crate::design::Spec;
use crate::limits::{self, Range};
use crate::setup::{Content, Layout, Outputs, Setup, Speakers, Subwoofer};
use anyhow::{Result, ensure};

/// The channels that an engine was built with.
#[derive(Clone, Copy, Debug)]
pub struct Channels {
    pub inputs: usize,
    pub outputs: usize,
}

impl Channels {
    /// Fails with advice if `spec`, played on the `wanted` channels, needs more inputs or outputs than these.
    pub fn check(self, spec: &Spec, wanted: &Outputs) -> Result<()> {
        let Self { inputs, outputs } = self;
        let speakers = spec.acoustics.rig.count();
        ensure!(
            speakers <= outputs,
            "the layout has {speakers} loudspeakers, but there are {outputs} outputs: use a wider variant of the plugin"
        );
        let last = wanted.width();
        ensure!(
            last <= outputs,
            "the setup plays on output {last}, but there are {outputs} outputs: use a wider variant of the plugin"
        );
        let channels = spec.stage.content.channels();
        ensure!(
            channels <= inputs,
            "the content has {channels} channels, but there are {inputs} inputs: use a wider variant of the plugin"
        );
        Ok(())
    }

    /// What is left of any setup, valid or not, for plain stereo on these channels. Its corrections always stay.
    pub fn playable(self, setup: &Setup) -> Setup {
        let held = |values: &[f64], range: Range| -> Vec<f64> {
            values.iter().map(|value| value.max(*range.start()).min(*range.end())).collect()
        };
        let corrected = |speakers: &Speakers| Speakers {
            trim_db: held(&setup.speakers.trim_db, limits::TRIM_DB),
            delay_ms: held(&setup.speakers.delay_ms, limits::DELAY_MS),
            low_limit_hz: held(&setup.speakers.low_limit_hz, limits::LOW_LIMIT_HZ),
            balance_db: held(&[setup.speakers.balance_db], limits::BALANCE_DB)[0],
            invert: setup.speakers.invert.clone(),
            ..speakers.clone()
        };
        let mut plain = Setup { speakers: corrected(&setup.speakers), ..Setup::default() };
        if plain.speakers.channels() > self.outputs || plain.validate_speakers().is_err() {
            plain.speakers = corrected(&Speakers { layout: Layout::Pair, ..Speakers::default() });
        }
        let subwoofer = &setup.subwoofer;
        plain.subwoofer = Subwoofer {
            crossover_hz: held(&[subwoofer.crossover_hz], limits::CROSSOVER_HZ)[0],
            trim_db: held(&[subwoofer.trim_db], limits::TRIM_DB)[0],
            delay_ms: held(&[subwoofer.delay_ms], limits::DELAY_MS)[0],
            ..subwoofer.clone()
        };
        if plain.outputs().width() > self.outputs {
            plain.clear_outputs();
        }
        plain.list_outputs();
        let content = setup.input.content.within(self.inputs);
        plain.input.content = if content.channels() <= self.inputs { content } else { Content::Binaural };
        plain.filter.amount = 0.0;
        plain
    }
}
