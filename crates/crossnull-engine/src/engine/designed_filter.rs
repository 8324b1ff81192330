//! What the designer hands to the audio thread, and how it is made.

use super::channels::Channels;
use super::designed_controller::DesignedController;
use super::output_stage::OutputSettings;
use super::target_stage::TargetConvolver;
use crate::acoustics::recordings::Learned;
use crate::acoustics::scene::Scene;
use crate::design::Designer;
use crate::design::alignment::Alignment;
use crate::design::sensitivity::Sensitivity;
use crate::design::taps::Taps;
use crate::design::timing::Timing;
use crate::dsp::convolver::{Filter, FilterWriter, Precision};
use crate::scene::choices::Method;
use crate::scene::controls::{Controls, DesignSettings};
use crate::scene::limits::{RATE_HZ, within};
use crate::scene::pose::Placement;
use crate::scene::setup::Setup;
use anyhow::{Context, Result, ensure};
use std::sync::Arc;
use std::time::Duration;

/// A filter and its delays. Made on the designer thread, played on the audio thread, and sent back.
#[derive(Default)]
pub struct DesignedFilter {
    pub filter: Filter,
    pub alignment: Alignment,
    pub sensitivity: Sensitivity,
    /// Plays in the filter's place. The audio thread takes it out.
    pub controller: Option<Box<DesignedController>>,
}

impl AsRef<Filter> for Box<DesignedFilter> {
    fn as_ref(&self) -> &Filter {
        &self.filter
    }
}

/// What a design depends on besides the scene.
#[derive(Clone, Copy, PartialEq)]
pub struct DesignInputs {
    pub placement: Placement,
    pub settings: DesignSettings,
    pub comparing: bool,
    /// What adaptation learns is applied to the inverse filter alone.
    pub is_learning: bool,
    /// Counts what adaptation has learned.
    pub revision: u64,
}

impl DesignInputs {
    pub fn of(controls: &Controls) -> Self {
        Self {
            placement: controls.placement,
            settings: controls.settings,
            comparing: controls.comparing,
            is_learning: controls.adaptation.learns(),
            revision: 0,
        }
    }

    pub fn applied_to(&self, setup: &Setup) -> Setup {
        let mut setup = setup.clone();
        setup.place(self.placement);
        setup.apply_settings(&self.settings);
        setup
    }
}

/// Makes [`DesignedFilter`]s for one scene. Owned by the designer thread.
pub struct FilterMaker {
    timing: Timing,
    channels: Channels,
    scene: Arc<Scene>,
    /// None at a rate that filters cannot be designed for.
    designer: Option<Designer>,
    writer: FilterWriter,
    prefilter_writer: FilterWriter,
    /// Why the last design has no controller, though one was asked for.
    pub refusal: Option<String>,
}

impl FilterMaker {
    pub fn new(timing: Timing, channels: Channels, scene: Arc<Scene>) -> Self {
        Self {
            timing,
            channels,
            designer: RATE_HZ
                .contains(&timing.rate_hz)
                .then(|| Designer::new(timing, scene.recordings.clone())),
            writer: FilterWriter::new(timing.partitioning()),
            prefilter_writer: FilterWriter::new(timing.partitioning()),
            refusal: None,
            scene,
        }
    }

    /// The least time between designs for a moving head.
    pub fn period(&self) -> Duration {
        Duration::from_secs_f64(self.timing.period_s())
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

    /// Overwrites `designed`, or leaves it unusable and says why.
    pub fn write(
        &mut self,
        design_inputs: &DesignInputs,
        precision: Precision,
        designed: &mut DesignedFilter,
    ) -> Result<()> {
        let mut setup = self.scene.as_heard(&design_inputs.applied_to(&self.scene.setup));
        within("the sample rate", self.timing.rate_hz, RATE_HZ).context("plain stereo is playing")?;
        setup.validate()?;
        let speakers = setup.speakers.channels();
        let Channels { inputs, outputs } = self.channels;
        ensure!(
            speakers <= outputs,
            "the layout has {speakers} loudspeakers, but there are {outputs} outputs: use a wider variant of the plugin"
        );
        setup.input.content = setup.input.content.within(inputs);
        let designer = self.designer.as_mut().context("there is no designer")?;
        let taps = if design_inputs.comparing {
            designer.level_matched_stereo(&setup)?
        } else {
            designer.design(&setup)?
        };
        ensure!(
            taps.inputs <= inputs,
            "the content has {} channels, but there are {inputs} inputs: use a wider variant of the plugin",
            taps.inputs
        );
        self.writer.write(&taps.paths, taps.inputs, precision, &mut designed.filter);
        (designed.controller, self.refusal) = (None, None);
        if design_inputs.comparing {
            setup.filter.amount = 0.0;
        } else if setup.filter.method == Method::Hinf && !design_inputs.is_learning {
            match designer.controller(&setup) {
                Ok(synthesis) => {
                    designed.controller =
                        Some(DesignedController::new(synthesis, &setup, &mut self.prefilter_writer))
                }
                Err(error) => self.refusal = Some(format!("the H-infinity controller is refused: {error:#}")),
            }
        }
        designed.alignment = Alignment::new(&setup, &self.timing);
        designed.sensitivity = Sensitivity::new(&setup);
        Ok(())
    }

    pub fn target(&self) -> Result<Box<TargetConvolver>> {
        TargetConvolver::new(self.scene.recordings.target.as_deref(), &self.timing, self.channels)
    }

    pub fn output_settings(&self, design_inputs: &DesignInputs) -> OutputSettings {
        OutputSettings::new(&self.channels.playable(&design_inputs.applied_to(&self.scene.setup)))
    }

    /// Plain stereo at the same latency, for when there is no good filter yet.
    pub fn write_plain(&mut self, design_inputs: &DesignInputs, designed: &mut DesignedFilter) {
        let setup = self.channels.playable(&design_inputs.applied_to(&self.scene.setup));
        let taps = Taps::plain(&setup, &self.timing);
        designed.controller = None;
        self.writer.write(&taps.paths, taps.inputs, Precision::Full, &mut designed.filter);
        designed.alignment = Alignment::new(&setup, &self.timing);
        designed.sensitivity = Sensitivity::new(&setup);
    }
}
