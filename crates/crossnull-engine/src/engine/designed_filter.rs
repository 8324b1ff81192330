//! What the designer hands to the audio thread, and how it is made.

use super::designed_controller::DesignedController;
use crate::design::alignment::Alignment;
use crate::design::sensitivity::Sensitivity;
use crate::design::{Designer, HinfPlan, Spec, Taps, Timing};
use crate::dsp::convolver::{Filter, FilterWriter, Precision};
use anyhow::{Result, anyhow};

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

/// Makes [`DesignedFilter`]s from specs of one timing. Owned by the designer thread.
pub struct FilterMaker {
    designer: Designer,
    writer: FilterWriter,
    prefilter_writer: FilterWriter,
    /// Why the last design has no controller, though one was asked for.
    pub refusal: Option<String>,
}

impl FilterMaker {
    /// With nothing cached.
    pub fn new(timing: &Timing) -> Self {
        Self {
            designer: Designer::default(),
            writer: FilterWriter::new(timing.partitioning()),
            prefilter_writer: FilterWriter::new(timing.partitioning()),
            refusal: None,
        }
    }

    /// Overwrites `designed`, or leaves it unusable and says why.
    pub fn write(&mut self, spec: &Spec, precision: Precision, designed: &mut DesignedFilter) -> Result<()> {
        let taps = self.designer.design(spec)?;
        designed.fill(spec, taps, precision, &mut self.writer);
        self.refusal = None;
        let synthesis = match &spec.hinf {
            HinfPlan::NotWanted | HinfPlan::GivesWayToAdaptation => return Ok(()),
            HinfPlan::Refused(reason) => Err(anyhow!("{reason}")),
            HinfPlan::Plays(design) => self.designer.controller(spec, *design),
        };
        match synthesis {
            Ok(synthesis) => {
                designed.controller =
                    Some(DesignedController::new(synthesis, &spec.acoustics.rig, &mut self.prefilter_writer));
            }
            Err(error) => self.refusal = Some(format!("the H-infinity controller is refused: {error:#}")),
        }
        Ok(())
    }

    /// Overwrites `designed` with plain stereo at the same latency, which needs no model and cannot fail.
    pub fn write_plain(&mut self, spec: &Spec, designed: &mut DesignedFilter) {
        designed.fill(spec, &Taps::plain(spec), Precision::Full, &mut self.writer);
    }
}

impl DesignedFilter {
    fn fill(&mut self, spec: &Spec, taps: &Taps, precision: Precision, writer: &mut FilterWriter) {
        writer.write(&taps.paths, taps.inputs, precision, &mut self.filter);
        self.alignment = Alignment::new(spec);
        self.sensitivity = Sensitivity::new(spec);
        self.controller = None;
    }
}
