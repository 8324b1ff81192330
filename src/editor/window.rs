//! Lays out the bars, the page, the room and the monitor.

use super::files::{Files, Job};
use super::history::History;
use super::host::Host;
use super::page::Page;
use super::steps::{self, Steps};
use super::views::profiles::Profiles;
use super::watch::{Readings, Watch};
use super::{bars, drop_target, help, look, monitor, room, summary, transport, typed, units, views};
use crate::audio::control::AudioControl;
use crate::session::Session;
use crate::user_folder::UserFolder;
use crossnull_engine::measure::Task;
use crossnull_engine::scene::Scene;
use crossnull_engine::threads::{Background, guarded, lock};
use egui::{Panel, RichText, ScrollArea, Ui};
use nice_plug::context::gui::GuiContext;
use nice_plug_egui::resizable_window::ResizableWindow;
use nice_plug_egui::{Frame, RepaintNotifier};
use raw_window_handle::{HasWindowHandle, RawWindowHandle};
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// All that the editor remembers, open or closed. The editor's thread draws it, and the host's closes it.
pub struct Window {
    pub session: Arc<Session>,
    outputs: usize,
    pub repaint: RepaintNotifier,
    page: Page,
    steps: Steps,
    pub audio: Option<Arc<AudioControl>>,
    pub files: Files,
    profiles: Profiles,
    pub history: Arc<Mutex<History>>,
    /// Files that were dropped since the last frame.
    pub dropped: Arc<Mutex<Vec<PathBuf>>>,
    /// Some once the open window takes drops, with the thread that some systems need for that.
    drop_target: Option<Option<Background>>,
    /// What exists only while the window is open.
    pub open: Option<(Host, Watch, room::RoomView)>,
}

pub fn raw_handle(frame: &Frame) -> anyhow::Result<RawWindowHandle> {
    let window = frame.baseview_window().window_handle().map_err(|error| anyhow::anyhow!("{error}"))?;
    Ok(window.as_raw())
}

impl Window {
    pub fn new(
        session: Arc<Session>,
        outputs: usize,
        audio: Option<Arc<AudioControl>>,
        files: Files,
        folder: UserFolder,
    ) -> Self {
        let page =
            if audio.is_some() && steps::is_set_up(&session.scene()) { Page::Home } else { Page::Tape };
        Self {
            session,
            outputs,
            repaint: RepaintNotifier::new(),
            page,
            steps: Steps::default(),
            audio,
            files,
            profiles: Profiles::new(folder),
            history: Arc::default(),
            dropped: Arc::default(),
            drop_target: None,
            open: None,
        }
    }

    fn take_drops(&self, frame: &Frame) -> anyhow::Result<Option<Background>> {
        let dropped = self.dropped.clone();
        let repaint = self.repaint.clone();
        drop_target::attach(raw_handle(frame)?, move |paths| {
            *lock(&dropped) = paths;
            repaint.request_repaint();
        })
    }

    pub fn open(
        &mut self,
        context: &egui::Context,
        gui: GuiContext,
        repaint: impl Fn() + Clone + Send + 'static,
    ) -> anyhow::Result<()> {
        look::apply(context);
        let host =
            Host::new(self.session.clone(), gui, self.outputs, self.audio.clone(), self.history.clone());
        let shared = &self.session.shared;
        if self.outputs == 2 && !host.has_sidechain() && shared.measuring.task() == Task::default() {
            shared.measuring.set_task(Task {
                one_microphone: true,
                from_file: self.audio.is_none(),
                ..Task::default()
            });
        }
        self.open = Some((
            host,
            Watch::start(&self.session, self.audio.clone(), repaint)?,
            room::RoomView::default(),
        ));
        Ok(())
    }

    pub fn show(&mut self, ui: &mut Ui) {
        let Some((host, watch, _)) = &mut self.open else { return };
        let readings = watch.readings();
        let forecast = watch.forecast();
        host.begin_frame(ui, &readings);
        if ui.input(|input| input.pointer.any_pressed()) {
            typed::forget_refusal(ui.ctx());
        }
        self.files.collect(host, self.page);
        let dropped = std::mem::take(&mut *lock(&self.dropped));
        if !dropped.is_empty() {
            self.files.start(host, Job::Open, dropped);
        }
        self.profiles.refresh(&self.files);
        transport::take_keys(ui, host);
        units::use_inches(ui.ctx(), self.profiles.preferences.inches);
        self.steps.update(host, &self.session.scene(), &readings, &self.files);
        Panel::top("top").frame(look::bar()).show(ui, |ui| {
            bars::top(ui, host, &readings, &mut self.files, &mut self.profiles);
            self.steps.tabs(ui, host, &mut self.page, |ui| {
                help::menu(ui, host, &mut self.files, &mut self.profiles)
            });
        });

        let scene = self.session.scene();
        let shared = &self.session.shared;
        if shared.test_sound().is_some_and(|sound| !self.page.owns(sound)) {
            shared.play_test_sound(None);
        }
        self.session.stays_awake.store(self.page.can_start_a_sound(), Ordering::Relaxed);
        self.session.checks_levels.fetch_and(self.page.uses_microphones(), Ordering::Relaxed);
        if let Some(audio) = &self.audio {
            audio
                .wants_devices
                .store(self.page == Page::Audio || self.page.uses_microphones(), Ordering::Relaxed);
            audio.wants_microphones.store(self.page.uses_microphones(), Ordering::Relaxed);
        }
        let outputs = if self.audio.is_some() { readings.audio.outputs() } else { self.outputs };
        let mismatches = self.session.mismatches(self.outputs, outputs, self.page.uses_microphones());
        Panel::bottom("status").frame(look::bar()).show(ui, |ui| {
            if self.page != Page::Home {
                transport::bar(ui, host);
            }
            if bars::offer_to_set_up(ui, host, &readings) {
                self.page = Page::Tape;
            }
            bars::status(ui, host, &scene, &readings, forecast.as_deref(), &mismatches, &mut self.files)
        });
        self.show_page(ui, &scene, &readings);
        if self.files.is_busy() {
            ui.request_repaint_after(Duration::from_millis(50));
        }
    }

    /// All between the bars.
    fn show_page(&mut self, ui: &mut Ui, scene: &Scene, readings: &Readings) {
        let Self { open: Some((host, watch, room)), page, files, profiles, steps, .. } = self else { return };
        let forecast = watch.forecast();
        let forecast = forecast.as_deref();
        if *page == Page::Home {
            views::home::Home { host, scene, readings, forecast }.show(ui, room, page, files, profiles);
            return host.end_frame(ui);
        }
        // The settings that are shown are another output's, and must not be changed for this one.
        let is_locked = readings.audio.left_alone().is_some();
        let side = (0.26 * ui.available_width()).clamp(270.0, 340.0);
        Panel::left("controls").resizable(false).exact_size(side + 70.0).frame(look::side()).show(ui, |ui| {
            let shown = *page;
            if is_locked && shown != Page::Audio {
                ui.disable();
            }
            if Page::STEPS.contains(&shown) {
                Panel::bottom(egui::Id::unique(("actions", shown as u8))).frame(look::foot()).show(
                    ui,
                    |ui| {
                        if shown == Page::Measure {
                            // In a scope, so that the buttons keep their IDs as its lines come and go.
                            ui.scope(|ui| views::recording::progress(ui, host, scene, readings));
                        }
                        ui.horizontal_wrapped(|ui| {
                            if shown == Page::Measure {
                                views::recording::buttons(ui, host, scene, readings, files);
                            }
                            steps.button(ui, host, page);
                        });
                    },
                );
            }
            ScrollArea::vertical().id_salt(shown as u8).auto_shrink(false).show(ui, |ui| {
                views::show(shown, ui, host, scene, readings, files, profiles);
            });
        });
        let right = Panel::right("monitor").resizable(false).exact_size(side).frame(look::side());
        right.show(ui, |ui| {
            ScrollArea::vertical().auto_shrink(false).show(ui, |ui| {
                if steps.shows_expert_pages {
                    monitor::show(ui, host, forecast, readings)
                } else {
                    summary::show(ui, *page, forecast, readings)
                }
            })
        });
        let task = host.session.shared.measuring.task();
        let is_swaying = *page == Page::Measure && task.goal.signal().is_of_chirps();
        egui::CentralPanel::no_frame().show(ui, |ui| {
            if is_swaying {
                let length_s = task.sweep(&scene.setup.speakers, 1000.0).frames() as f64 / 1000.0;
                views::sway_guide::show(ui, readings, length_s)
            } else if is_locked {
                room.picture(ui, host, &scene.setup, readings.tracked, forecast)
            } else {
                room.show(ui, host, &scene.setup, readings.tracked, forecast)
            }
        });
        host.end_frame(ui);
    }

    pub fn draw(&mut self, ui: &mut Ui, frame: &mut Frame) {
        if self.drop_target.is_none() {
            // Without it there is still the Open button.
            self.drop_target = Some(guarded("taking drops", || self.take_drops(frame)).unwrap_or(None));
        }
        ResizableWindow::new("window").min_size(look::SMALLEST.into()).show(ui, |ui| {
            // A panic must not reach the host's event loop.
            if let Err(error) = guarded("drawing the window", || {
                self.show(ui);
                Ok(())
            }) {
                ui.label(RichText::new(look::sentence(&error.to_string())).color(look::BAD));
            }
        });
    }

    pub fn close(&mut self) {
        self.open = None;
        self.drop_target = None;
    }
}
