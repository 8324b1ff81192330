//! The window. It reads the session and sets parameters; all computing is on threads of its own.

mod camera;
mod files;
mod host;
mod look;
mod monitor;
mod plots;
mod presets;
mod room;
#[cfg(test)]
mod tests;
mod views;
mod watch;
mod widgets;

use crate::plugin::session::Session;
use crossnull_core::design::notices::{loudness_warning, notices};
use crossnull_core::measure::procedure::Task;
use crossnull_core::threads::guarded;
use egui::{Align, Layout, Panel, RichText, ScrollArea, Ui};
use files::Files;
use host::Host;
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::ResizeHint;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{
    EguiEditor, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, RepaintNotifier, baseview,
};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use views::Page;
use watch::Watch;

const SIZE: [f32; 2] = [1180.0, 720.0];
const SMALLEST: [f32; 2] = [880.0, 560.0];

/// The editor as the framework holds it.
pub type Editor = EguiEditor<Window>;

pub fn editor(session: Arc<Session>, outputs: usize) -> Option<Editor> {
    let hint = ResizeHint::resizable().with_min_logical_size(LogicalSize::new(SMALLEST[0], SMALLEST[1]));
    let repaint = RepaintNotifier::new();
    let settings = EguiNiceSettings::new().with_tile("Crossnull").with_resize_hint(hint);
    let window = Window {
        files: Files::default(),
        page: Page::Start,
        session,
        outputs,
        repaint: repaint.clone(),
        open: None,
    };
    nice_plug_egui::create_egui_editor(
        EguiEditorState::from_size(LogicalSize::new(SIZE[0], SIZE[1]), 1.0),
        repaint,
        settings,
        window,
    )
}

/// All that the editor remembers, open or closed. Owned by the editor's thread.
pub struct Window {
    session: Arc<Session>,
    outputs: usize,
    repaint: RepaintNotifier,
    page: Page,
    files: Files,
    /// What exists only while the window is open.
    open: Option<(Host, Watch, room::RoomView)>,
}

impl Window {
    fn open(
        &mut self,
        context: &egui::Context,
        gui: GuiContext,
        repaint: impl Fn() + Clone + Send + 'static,
    ) -> anyhow::Result<()> {
        look::apply(context);
        let host = Host::new(self.session.clone(), gui, self.outputs);
        let shared = &self.session.shared;
        if self.outputs == 2 && !host.has_sidechain() && shared.measuring_task() == Task::default() {
            shared.set_measuring_task(Task { one_microphone: true, from_file: true, ..Task::default() });
        }
        self.open = Some((host, Watch::start(&self.session, repaint)?, room::RoomView::default()));
        Ok(())
    }

    fn show(&mut self, ui: &mut Ui) {
        let Some((host, watch, room)) = &mut self.open else { return };
        let readings = watch.readings();
        let forecast = watch.forecast();
        host.begin_frame(ui, &readings);
        self.files.collect(ui, host);
        let scene = self.session.scene();
        if self.page != Page::Tune {
            self.session.shared.test_ear(None);
        }

        self.session
            .stays_awake
            .store(matches!(self.page, Page::Tune | Page::Measure | Page::Adapt), Ordering::Relaxed);

        Panel::top("top").frame(look::bar()).show(ui, |ui| {
            ui.horizontal(|ui| {
                ui.label(RichText::new("crossnull").size(19.0).color(look::ACCENT));
                ui.add_space(8.0);
                for (view, name) in Page::ALL {
                    ui.selectable_value(&mut self.page, view, name);
                }
                ui.with_layout(Layout::right_to_left(Align::Center), |ui| views::comparison(ui, host));
            });
        });
        Panel::bottom("status").frame(look::bar()).show(ui, |ui| {
            let problems = self.files.failure.iter().chain(&readings.problems);
            let lines: Vec<_> = problems.map(|problem| (look::sentence(problem), look::BAD)).chain(notices(&scene).into_iter().map(|notice| (notice, look::WARM))).collect();
            for (line, colour) in lines.iter().take(3) { ui.label(RichText::new(line).color(*colour));
}
            let flat_gain_db = forecast.as_ref().map_or(0.0, |forecast| forecast.flat_gain_db);
            if let Some(warning) = loudness_warning(flat_gain_db, scene.setup.output.gain_db) {
                ui.horizontal(|ui| {
                    ui.label(RichText::new(warning).color(look::WARM));
                    if ui.button("Match the level").on_hover_text("Turns Output Gain down by as much").clicked() {
                        host.set(&host.params().gain, -flat_gain_db as f32);
                    }
                });
            } else if lines.is_empty() {
                ui.label(RichText::new(self.files.success.as_deref().unwrap_or("Drag the head, the loudspeakers or the walls. Hover over anything for an explanation.")).color(look::QUIET));
            }
        });
        let side = (0.26 * ui.available_width()).clamp(270.0, 340.0);
        Panel::left("controls").resizable(false).exact_size(side + 20.0).frame(look::side()).show(ui, |ui| {
            ScrollArea::vertical()
                .id_salt(self.page as u8)
                .auto_shrink(false)
                .show(ui, |ui| self.page.show(ui, host, &scene, &readings, &mut self.files));
        });
        Panel::right("monitor")
            .resizable(false)
            .exact_size(side)
            .frame(look::side())
            .show(ui, |ui| monitor::show(ui, forecast.as_deref(), &readings));
        egui::CentralPanel::no_frame()
            .show(ui, |ui| room.show(ui, host, &scene.setup, readings.tracked, forecast.as_deref()));
    }
}

impl NiceEguiApp for Window {
    fn build(
        &mut self,
        context: egui::Context,
        gui: GuiContext,
        _: &mut Frame,
    ) -> Result<(), baseview::HandlerError> {
        let repaint = self.repaint.clone();
        self.open(&context, gui, move || repaint.request_repaint())
            .map_err(|error| baseview::HandlerError::from_boxed(error.into()))
    }

    fn ui(&mut self, ui: &mut Ui, _: &mut Frame) {
        ResizableWindow::new("window").min_size(SMALLEST.into()).show(ui, |ui| {
            // A panic must not reach the host's event loop.
            if let Err(error) = guarded("drawing the window", || {
                self.show(ui);
                Ok(())
            }) {
                ui.label(RichText::new(look::sentence(&error.to_string())).color(look::BAD));
            }
        });
    }

    /// Neither the test noise nor the comparison may outlive the only place that can end them.
    fn editor_closed(&mut self) {
        self.open = None;
        self.session.stays_awake.store(false, Ordering::Relaxed);
        self.session.shared.test_ear(None);
        self.session.comparing.store(false, Ordering::Relaxed);
    }
}
