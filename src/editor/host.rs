//! Every change goes through here, so that the host records it as a proper gesture.

use super::watch::Readings;
use super::widgets::{choice, number};
use crate::plugin::parameters::{ChoiceParam, Chosen, Listed, MOST_EDITS, Parameters};
use crate::plugin::session::Session;
use crossnull_core::acoustics::scene::Scene;
use crossnull_core::engine::MeasuringState;
use crossnull_core::measure::procedure::Finding;
use crossnull_core::scene::choices::{Choice, HeadModel};
use crossnull_core::scene::setup::Tracker;
use egui::Ui;
use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::{BoolParam, FloatParam, Param, ParamPtr, Params, PluginApi};
use std::cell::RefCell;
use std::ops::RangeInclusive;
use std::sync::Arc;

/// The editor's way to the session and the host. Owned by the editor's thread.
pub struct Host {
    pub session: Arc<Session>,
    pub outputs: usize,
    gui: GuiContext,
    /// Parameters whose gesture lasts until the pointer is released.
    held: RefCell<Vec<ParamPtr>>,
    was_measuring: bool,
}

impl Host {
    pub fn new(session: Arc<Session>, gui: GuiContext, outputs: usize) -> Self {
        Self { session, outputs, gui, held: RefCell::default(), was_measuring: false }
    }

    pub fn params(&self) -> &Parameters {
        &self.session.params
    }

    pub fn begin_frame(&mut self, ui: &Ui, readings: &Readings) {
        if !ui.input(|input| input.pointer.any_down()) {
            self.release();
        }
        // Only the host may move a parameter, so a finished measurement is taken up here.
        let measuring = &readings.microphones.measuring;
        if std::mem::replace(&mut self.was_measuring, matches!(measuring, MeasuringState::Sweeping { .. }))
            && !self.was_measuring
        {
            self.set(&self.params().measure, false);
            self.take_up(measuring);
        }
    }

    /// Plays the head that a recording has given, if it has given one.
    pub fn take_up(&self, state: &MeasuringState) {
        if let MeasuringState::Done(Finding::Measured { .. }) = state {
            self.choose(&self.params().head_model, HeadModel::Measured);
            self.mark_edited();
        }
    }

    /// Only the stereo CLAP has one.
    pub fn has_sidechain(&self) -> bool {
        self.outputs == 2 && self.gui.plugin_api() == PluginApi::Clap
    }

    fn release(&self) {
        // SAFETY: every pointer is to a parameter of the session, which `self` keeps alive.
        for param in self.held.borrow_mut().drain(..) {
            unsafe { self.gui.raw_end_set_parameter(param) };
        }
    }

    /// Begins a gesture or continues one.
    fn hold_normalised(&self, param: ParamPtr, value: f32) {
        let mut held = self.held.borrow_mut();
        // SAFETY: as above.
        unsafe {
            if !held.contains(&param) {
                self.gui.raw_begin_set_parameter(param);
                held.push(param);
            }
            self.gui.raw_set_parameter_normalized(param, value);
        }
    }

    pub fn drag(&self, param: &FloatParam, value: f64) {
        self.hold_normalised(param.as_ptr(), param.preview_normalized(value as f32));
    }

    /// One whole gesture.
    pub fn set<P: Param>(&self, param: &P, value: P::Plain) {
        self.hold_normalised(param.as_ptr(), param.preview_normalized(value));
        self.release();
    }

    /// Tells the host that there is something to save. A whole drag is one gesture.
    pub fn mark_edited(&self) {
        let count = &self.params().edit_count;
        if !self.held.borrow().contains(&count.as_ptr()) {
            self.hold_normalised(
                count.as_ptr(),
                count.preview_normalized((count.value() + 1) % (MOST_EDITS + 1)),
            );
        }
    }

    /// For settings that are not parameters.
    pub fn edit(&self, edit: impl FnOnce(&mut Scene)) {
        self.session.edit(edit);
        self.mark_edited();
    }

    pub fn configure_tracker(&self, settings: &Tracker) {
        self.session.tracking.configure(settings);
        self.mark_edited();
    }

    /// Makes the parameters and everything else as in `scene`. Those that a setup lacks stay as they are.
    pub fn adopt(&self, scene: Scene) {
        let wanted = Parameters::new(&scene.setup);
        let Parameters { bypass, pose_timing, host_delay, edit_count, .. } = self.params();
        let kept = [bypass.as_ptr(), pose_timing.as_ptr(), host_delay.as_ptr(), edit_count.as_ptr()];
        for ((_, param, _), (_, value, _)) in self.params().param_map().into_iter().zip(wanted.param_map()) {
            // SAFETY: `wanted` and the session both outlive the loop.
            let [now, value] = [param, value].map(|param| unsafe { param.unmodulated_normalized_value() });
            if now != value && !kept.contains(&param) {
                self.hold_normalised(param, value);
            }
        }
        self.session.adopt(scene, &wanted.controls());
        self.mark_edited();
        self.release();
    }

    pub fn slider(&self, ui: &mut Ui, param: &FloatParam, name: &str, tip: &str) {
        self.slider_within(
            ui,
            param,
            name,
            tip,
            f64::from(param.preview_plain(0.0))..=f64::from(param.preview_plain(1.0)),
        );
    }

    pub fn slider_within(
        &self,
        ui: &mut Ui,
        param: &FloatParam,
        name: &str,
        tip: &str,
        range: RangeInclusive<f64>,
    ) {
        let mut value = f64::from(param.value());
        if number(ui, name, tip, &mut value, range, param.unit()) {
            self.drag(param, value);
            ui.request_repaint();
        }
    }

    pub fn choose<C: Choice>(&self, param: &ChoiceParam<C>, value: C) {
        self.set(param, Listed(value));
    }

    pub fn menu<C: Choice>(&self, ui: &mut Ui, param: &ChoiceParam<C>, name: &str, tip: &str) {
        let mut value = param.chosen();
        if choice(ui, name, tip, &mut value) {
            self.choose(param, value);
        }
    }

    pub fn switch(&self, ui: &mut Ui, param: &BoolParam, name: &str, tip: &str) {
        let mut value = param.value();
        if ui.checkbox(&mut value, name).on_hover_text(tip).changed() {
            self.set(param, value);
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.release();
    }
}
