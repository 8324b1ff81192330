//! What the designer hands to the audio thread, and how it is made.

use super::imitation::Room;
use super::output_stage::OutputSettings;
use crate::acoustics::recordings::Learned;
use crate::design::alignment::Alignment;
use crate::design::taps::Taps;
use crate::design::timing::Timing;
use crate::design::{Designer, Scene};
use crate::dsp::convolver::{Filter, FilterWriter, Precision};
use crate::scene::choices::{Content, Layout};
use crate::scene::controls::{Controls, Shaping};
use crate::scene::limits::{self, RATE_HZ, Range, within};
use crate::scene::pose::Placement;
use crate::scene::setup::Setup;
use crate::scene::speakers::Speakers;
use anyhow::{Context, Result, ensure};
use std::sync::Arc;
use std::time::Duration;

#[derive(Default)]
pub struct Program {
    pub filter: Filter,
    pub alignment: Alignment,
}

impl AsRef<Filter> for Box<Program> {
    fn as_ref(&self) -> &Filter {
        &self.filter
    }
}

/// What a design depends on besides the scene.
#[derive(Clone, Copy, PartialEq)]
pub struct Brief {
    pub placement: Placement,
    pub shaping: Shaping,
    /// Counts what adaptation has learned.
    pub revision: u64,
}

impl Brief {
    pub fn of(controls: &Controls) -> Self {
        Self { placement: controls.placement, shaping: controls.shaping, revision: 0 }
    }

    pub fn applied_to(&self, setup: &Setup) -> Setup {
        let mut setup = setup.clone();
        setup.place(self.placement);
        setup.shape(&self.shaping);
        setup
    }
}

/// The channels that an engine was built with.
#[derive(Clone, Copy, Debug)]
pub struct Channels {
    pub inputs: usize,
    pub outputs: usize,
}

impl Channels {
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
        let fits = setup.input.content.channels() <= self.inputs;
        plain.input.content = if fits { setup.input.content } else { Content::Binaural };
        plain.filter.amount = 0.0;
        plain
    }
}

pub struct Programmer {
    timing: Timing,
    channels: Channels,
    scene: Arc<Scene>,
    /// None at a rate that filters cannot be designed for.
    designer: Option<Designer>,
    writer: FilterWriter,
}

impl Programmer {
    pub fn new(timing: Timing, channels: Channels, scene: Arc<Scene>) -> Self {
        Self {
            timing,
            channels,
            designer: RATE_HZ
                .contains(&timing.rate_hz)
                .then(|| Designer::new(timing, scene.recordings.clone())),
            writer: FilterWriter::new(timing.layout()),
            scene,
        }
    }

    /// The time between designs for a moving head.
    pub fn period(&self) -> Duration {
        Duration::from_secs_f64(self.timing.period as f64 / self.timing.rate_hz)
    }

    /// Starts afresh, with nothing cached.
    pub fn renew(&mut self, scene: Arc<Scene>) {
        *self = Self::new(self.timing, self.channels, scene);
    }

    pub fn learn(&mut self, learned: Option<Arc<Learned>>) {
        if learned.as_ref().map(Arc::as_ptr) != self.scene.recordings.learned.as_ref().map(Arc::as_ptr) {
            Arc::make_mut(&mut self.scene).recordings.learned = learned.clone();
            if let Some(designer) = &mut self.designer {
                designer.learn(learned);
            }
        }
    }

    /// Overwrites `program`, or leaves it unusable and says why.
    pub fn write(&mut self, brief: &Brief, precision: Precision, program: &mut Program) -> Result<()> {
        self.write_setup(&self.scene.as_heard(&brief.applied_to(&self.scene.setup)), precision, program)
    }

    pub fn room(&self) -> Result<Box<Room>> {
        Room::new(self.scene.recordings.target.as_deref(), &self.timing, self.channels)
    }

    pub fn output_settings(&self, brief: &Brief) -> OutputSettings {
        OutputSettings::new(&self.channels.playable(&brief.applied_to(&self.scene.setup)))
    }

    /// Plain stereo at the same latency, for when there is no good filter yet.
    pub fn write_plain(&mut self, brief: &Brief, program: &mut Program) {
        let setup = self.channels.playable(&brief.applied_to(&self.scene.setup));
        let taps = Taps::plain(&setup, &self.timing);
        self.writer.write(&taps.paths, taps.inputs, Precision::Full, &mut program.filter);
        program.alignment = Alignment::new(&setup, &self.timing);
    }

    fn write_setup(&mut self, setup: &Setup, precision: Precision, program: &mut Program) -> Result<()> {
        within("the sample rate", self.timing.rate_hz, RATE_HZ).context("plain stereo is playing")?;
        setup.validate()?;
        let speakers = setup.speakers.channels();
        let Channels { inputs, outputs } = self.channels;
        ensure!(
            speakers <= outputs,
            "the layout has {speakers} loudspeakers, but there are {outputs} outputs: use a wider variant of the plugin"
        );
        let taps = self.designer.as_mut().context("there is no designer")?.design(setup)?;
        ensure!(
            taps.inputs <= inputs,
            "the content has {} channels, but there are {inputs} inputs: use a wider variant of the plugin",
            taps.inputs
        );
        self.writer.write(&taps.paths, taps.inputs, precision, &mut program.filter);
        program.alignment = Alignment::new(setup, &self.timing);
        Ok(())
    }
}
