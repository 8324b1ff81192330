//! Every change goes through here, so that the host records it as a proper gesture and it can be undone.

use super::history::{History, Way};
use super::watch::Readings;
use super::widgets::{choice, menu, number};
use crate::audio::control::AudioControl;
use crate::audio::route::Route;
use crate::session::Session;
use crate::session::parameters::{ChoiceParam, Chosen, Listed, MOST_EDITS, Parameters, content_values};
use crossnull_engine::engine::MeasuringState;
use crossnull_engine::limits::{HEAD_RADIUS_M, MOST_OUTPUTS, USUAL_STAGE_WIDTH_DEG};
use crossnull_engine::measure::Finding;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{Choice, Content, HeadModel, Tracker};
use crossnull_engine::threads::{guarded, lock};
use egui::{Key, Modifiers, Ui};
use nice_plug::context::gui::GuiContext;
use nice_plug::prelude::{BoolParam, Enum, EnumParam, FloatParam, Param, ParamFlags, ParamPtr, PluginApi};
use std::cell::RefCell;
use std::f64::consts::TAU;
use std::ops::RangeInclusive;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};

/// Stereo starts this much wider than the real loudspeakers.
const WIDER_STAGE_DEG: f64 = 60.0;

/// The editor's way to the session and the host. Owned by the editor's thread.
pub struct Host {
    pub session: Arc<Session>,
    pub outputs: usize,
    /// Only the standalone has one.
    pub audio: Option<Arc<AudioControl>>,
    gui: GuiContext,
    history: Arc<Mutex<History>>,
    /// Parameters whose gesture lasts until the pointer is released.
    held: RefCell<Vec<ParamPtr>>,
}

/// Sets a parameter within a gesture.
///
/// # Safety
/// `param` is one of the session's.
unsafe fn set_in_gesture(session: &Session, gui: &GuiContext, param: ParamPtr, value: f32) {
    unsafe {
        gui.raw_set_parameter_normalized(param, value);
        // Ardour drops such an edit, where other hosts hand it back with the audio.
        if gui.plugin_api() == PluginApi::Vst3 && param.flags().contains(ParamFlags::NON_AUTOMATABLE) {
            let _ = param._internal_set_normalized_value(value);
            session.host.note_edit();
        }
    }
}

/// Switches off what the plugin has ended, so that the host and a controller show the truth.
fn show_ended(session: &Session, gui: &GuiContext) {
    let Parameters { compare, compare_ended, measure, measure_ended, .. } = &session.params;
    for (switch, ended) in [(compare, compare_ended), (measure, measure_ended)] {
        if switch.value() && ended.get() {
            // SAFETY: the switch is the session's.
            unsafe {
                gui.raw_begin_set_parameter(switch.as_ptr());
                set_in_gesture(session, gui, switch.as_ptr(), 0.0);
                gui.raw_end_set_parameter(switch.as_ptr());
            }
        }
    }
}

/// No test sound, sweep or B may outlive the sight of the controls that end them.
pub fn on_hidden(session: &Session, gui: &GuiContext) {
    session.stays_awake.store(false, Ordering::Relaxed);
    session.end_auditions();
    // The framework panics if the host has destroyed the plugin with its window open.
    let _ = guarded("switching off", || {
        show_ended(session, gui);
        Ok(())
    });
}

impl Host {
    pub fn new(
        session: Arc<Session>,
        gui: GuiContext,
        outputs: usize,
        audio: Option<Arc<AudioControl>>,
        history: Arc<Mutex<History>>,
    ) -> Self {
        Self { session, outputs, audio, gui, history, held: RefCell::default() }
    }

    pub fn params(&self) -> &Parameters {
        &self.session.params
    }

    /// The application opens as many outputs as are needed. A plugin has its own width.
    pub fn most_outputs(&self) -> usize {
        if self.audio.is_some() { MOST_OUTPUTS } else { self.outputs }
    }

    /// A host gets the keys too and would do something else with them, so only the application has them.
    pub fn takes_key(&self, ui: &Ui, modifiers: Modifiers, key: Key) -> bool {
        self.audio.is_some()
            && !ui.ctx().text_edit_focused()
            && ui.input_mut(|input| input.consume_key(modifiers, key))
    }

    pub fn begin_frame(&mut self, ui: &Ui, readings: &Readings) {
        if !ui.input(|input| input.pointer.any_down()) {
            self.release();
        }
        show_ended(&self.session, &self.gui);
        let loads = self.session.loads.load(Ordering::Relaxed);
        if lock(&self.history).loads != loads {
            let mut history = lock(&self.history);
            *history = History::default();
            history.loads = loads;
        }
        // Only the host may move a parameter, so a finished measurement is taken up here.
        let measuring = &readings.microphones.measuring;
        let was_measuring = std::mem::replace(&mut lock(&self.history).was_measuring, measuring.is_busy());
        match (was_measuring, measuring.is_busy()) {
            (false, true) if matches!(measuring, MeasuringState::Sweeping { .. }) => {
                self.expect_measurement()
            }
            (true, false) => {
                self.set(&self.params().measure, false);
                self.take_up(measuring);
            }
            _ => {}
        }
    }

    pub fn end_frame(&self, ui: &Ui) {
        if !ui.input(|input| input.pointer.any_down()) {
            lock(&self.history).end_gesture();
        }
    }

    pub fn can_go(&self, way: Way) -> bool {
        lock(&self.history).can_go(way)
    }

    pub fn go(&self, way: Way) {
        let Some(step) = lock(&self.history).go(way) else { return };
        if let Some(scene) = step.scene {
            self.note_edit();
            let controls = scene.setup.controls();
            self.session.adopt(scene, &controls);
        }
        for (param, value) in step.params {
            self.hold_normalised(param, value);
        }
        if let Some(route) = step.route {
            self.set_route(route);
        }
        self.release();
        lock(&self.history).arrive(way);
    }

    pub fn route(&self) -> Option<Route> {
        self.audio.as_ref().map(|audio| lock(&audio.route).clone())
    }

    pub fn set_route(&self, route: Route) {
        if let Some(audio) = self.audio.as_ref().filter(|audio| *lock(&audio.route) != route) {
            let before = std::mem::replace(&mut *lock(&audio.route), route);
            lock(&self.history).open.route.get_or_insert(before);
        }
    }

    /// Call before a recording is taken.
    pub fn expect_measurement(&self) {
        lock(&self.history).before_measuring = Some(self.session.scene());
    }

    /// Plays the head that a recording has given, if it has given one.
    pub fn take_up(&self, state: &MeasuringState) {
        let before = lock(&self.history).before_measuring.take();
        if before.is_some() && matches!(state, MeasuringState::Done(finding) if finding.gives_a_head()) {
            lock(&self.history).open.scene = before;
            self.choose(&self.params().head_model, HeadModel::Measured);
            self.note_edit();
            if let MeasuringState::Done(Finding::Swayed { lag_ms: swayed_lag_ms @ Some(_), .. }) = *state {
                let tracking = &self.session.tracking;
                let swayed_output_ms = tracking.output_ms();
                tracking.configure(&Tracker { swayed_lag_ms, swayed_output_ms, ..tracking.settings() });
            }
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
        let Parameters { edit_count, measure, recentre, compare, .. } = self.params();
        let is_setting =
            ![edit_count.as_ptr(), measure.as_ptr(), recentre.as_ptr(), compare.as_ptr()].contains(&param);
        // SAFETY: as above.
        let before = unsafe { param.unmodulated_normalized_value() };
        let mut history = lock(&self.history);
        if is_setting && before != value && history.open.params.iter().all(|noted| noted.0 != param) {
            history.open.params.push((param, before));
        }
        drop(history);
        let mut held = self.held.borrow_mut();
        // SAFETY: as above.
        unsafe {
            if !held.contains(&param) {
                self.gui.raw_begin_set_parameter(param);
                held.push(param);
            }
            set_in_gesture(&self.session, &self.gui, param, value);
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

    /// Call before a setting that is no parameter changes. It tells the host that there is something to save.
    /// A whole drag is one gesture.
    pub fn note_edit(&self) {
        lock(&self.history).open.scene.get_or_insert_with(|| self.session.scene());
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
        self.note_edit();
        self.session.edit(edit);
    }

    pub fn configure_tracker(&self, settings: &Tracker) {
        self.note_edit();
        self.session.tracking.configure(settings);
    }

    /// Makes the parameters and everything else as in `scene`. Those that a setup lacks stay as they are.
    pub fn adopt(&self, scene: Scene) {
        self.note_edit();
        let controls = Parameters::new(&scene.setup).controls();
        for (param, value) in self.params().changes_for(&scene.setup) {
            self.hold_normalised(param, value);
        }
        self.session.adopt(scene, &controls);
        self.release();
    }

    /// A parameter's control has the parameter's name, so it is the same here and in the host.
    pub fn slider(&self, ui: &mut Ui, param: &FloatParam, tip: &str) {
        self.slider_within(
            ui,
            param,
            tip,
            f64::from(param.preview_plain(0.0))..=f64::from(param.preview_plain(1.0)),
        );
    }

    /// Head Radius, as it is measured.
    pub fn head_circumference(&self, ui: &mut Ui) {
        let param = &self.params().head_radius;
        let mut round_m = TAU * f64::from(param.value());
        let tip =
            "A tape round your head, just above the ears, as for a hat. It sets the Head Radius parameter";
        let range = TAU * HEAD_RADIUS_M.start()..=TAU * HEAD_RADIUS_M.end();
        // A SOFA file or a measurement has its own.
        ui.add_enabled_ui(
            !matches!(self.params().head_model.chosen(), HeadModel::Sofa | HeadModel::Measured),
            |ui| {
                if number(ui, "Head Circumference", tip, &mut round_m, range, " m") {
                    self.drag(param, round_m / TAU);
                }
            },
        );
    }

    pub fn slider_within(&self, ui: &mut Ui, param: &FloatParam, tip: &str, range: RangeInclusive<f64>) {
        let mut value = f64::from(param.value());
        if number(ui, param.name(), tip, &mut value, range, param.unit()) {
            self.drag(param, value);
            ui.request_repaint();
        }
    }

    pub fn choose<C: Choice>(&self, param: &ChoiceParam<C>, value: C) {
        self.set(param, Listed(value));
    }

    pub fn menu<C: Choice>(&self, ui: &mut Ui, param: &ChoiceParam<C>, tip: &str) {
        let mut value = param.chosen();
        if choice(ui, param.name(), tip, &mut value) {
            self.choose(param, value);
        }
    }

    /// For a parameter that no setup file holds.
    pub fn host_menu<E: Enum + PartialEq + 'static>(&self, ui: &mut Ui, param: &EnumParam<E>, tip: &str) {
        let mut index = param.value().to_index();
        if menu(ui, param.name(), tip, &mut index, E::variants().iter().map(|&name| name.into()).enumerate())
        {
            self.set(param, E::from_index(index));
        }
    }

    /// One menu for both of the content's parameters.
    pub fn content_menu(&self, ui: &mut Ui) {
        let tip = "Binaural is anything made for headphones. The rest is placed round you, and needs as many inputs as it has channels. A file of more than two says for itself.";
        let mut content = self.params().content();
        if choice(ui, "Content", tip, &mut content) {
            self.set_content(content);
        }
    }

    pub fn set_content(&self, content: Content) {
        let span_deg = self.session.scene().setup.speakers.stereo_span_deg();
        // Virtual loudspeakers where the real ones stand would change nothing.
        if content == Content::Stereo
            && f64::from(self.params().stage_width.value()) < span_deg + 0.5 * WIDER_STAGE_DEG
        {
            self.set(&self.params().stage_width, (span_deg + WIDER_STAGE_DEG).round() as f32);
        } else if content.channels() > 2 && self.params().content() == Content::Stereo {
            self.set(&self.params().stage_width, USUAL_STAGE_WIDTH_DEG as f32);
        }
        let (basic, spatial) = content_values(content);
        self.set(&self.params().basic_content, basic);
        self.set(&self.params().spatial_content, spatial);
    }

    pub fn switch(&self, ui: &mut Ui, param: &BoolParam, tip: &str) {
        let mut value = param.value();
        if ui.checkbox(&mut value, param.name()).on_hover_text(tip).changed() {
            self.set(param, value);
        }
    }
}

impl Drop for Host {
    fn drop(&mut self) {
        self.release();
        on_hidden(&self.session, &self.gui);
    }
}
