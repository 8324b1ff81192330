//! What the designer hands to the audio thread, and how it is made.

use super::imitation::Room;
use crate::acoustics::recordings::Learned;
use crate::design::alignment::Alignment;
use crate::design::timing::Timing;
use crate::design::{Designer, Scene};
use crate::dsp::convolver::{Filter, FilterWriter, Precision};
use crate::scene::choices::HeadModel;
use crate::scene::controls::{Controls, Shaping};
use crate::scene::pose::Placement;
use crate::scene::setup::Setup;
use anyhow::{Result, ensure};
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

pub struct Programmer {
    timing: Timing,
    channels: Channels,
    scene: Arc<Scene>,
    designer: Designer,
    writer: FilterWriter,
}

impl Programmer {
    pub fn new(timing: Timing, channels: Channels, scene: Arc<Scene>) -> Self {
        Self {
            timing,
            channels,
            designer: Designer::new(timing, scene.recordings.clone()),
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
            self.designer.learn(learned);
        }
    }

    /// Overwrites `program`, or leaves it unusable and says why.
    pub fn write(&mut self, brief: &Brief, precision: Precision, program: &mut Program) -> Result<()> {
        self.write_setup(&self.scene.as_heard(&brief.applied_to(&self.scene.setup)), precision, program)
    }

    pub fn room(&self) -> Result<Box<Room>> {
        Room::new(self.scene.recordings.target.as_deref(), &self.timing, self.channels)
    }

    /// Plain stereo at the same latency, for when there is no good filter yet.
    pub fn write_plain(&mut self, program: &mut Program) -> Result<()> {
        let mut setup = Setup::default();
        (setup.head.model, setup.filter.amount) = (HeadModel::FreeField, 0.0);
        self.write_setup(&setup, Precision::Full, program)
    }

    fn write_setup(&mut self, setup: &Setup, precision: Precision, program: &mut Program) -> Result<()> {
        setup.validate()?;
        let (speakers, Channels { inputs, outputs }) = (setup.speakers.channels(), self.channels);
        ensure!(
            speakers <= outputs,
            "the layout has {speakers} loudspeakers, but there are {outputs} outputs: use a wider variant of the plugin"
        );
        let taps = self.designer.design(setup)?;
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
