//! The framework's editor, with a close that is finished when it returns.
//!
//! The framework never tells the editor that it has closed. On Linux it also leaves the window's thread
//! running, which crashes a host that then quits or unloads the plugin.

use super::host::on_hidden;
use super::look::SMALLEST;
use super::visibility;
use super::window::{Window, raw_handle};
use crate::session::Session;
use crossnull_engine::threads::{Background, guarded, lock};
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::{LogicalSize, NativeSize};
use nice_plug::editor::{EditorHandle, HostMethods, ParentWindowHandle, ResizeHint, SpawnedEditor};
use nice_plug_egui::{EguiEditor, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, baseview};
use std::error::Error;
use std::path::PathBuf;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// A graphics driver that hangs must not hang the host.
const PATIENCE: Duration = Duration::from_secs(5);

type EguiHandle = <EguiEditor<App> as nice_plug::editor::Editor>::Handle;

/// How far the window has come since it was opened.
#[derive(Default)]
struct Opening {
    is_shown: AtomicBool,
    has_drawn: AtomicBool,
    /// The size that it takes once it is shown.
    size: Mutex<Option<egui::Vec2>>,
}

/// Shared by the thread that draws and the host's.
#[derive(Clone)]
pub struct App {
    window: Arc<Mutex<Window>>,
    session: Arc<Session>,
    opening: Arc<Opening>,
    visibility: Arc<Mutex<Option<Background>>>,
    /// On Linux, the folder in `/proc` that lasts as long as the window's thread.
    thread: Arc<Mutex<Option<PathBuf>>>,
}

impl App {
    fn watch_visibility(&self, frame: &Frame, gui: GuiContext) -> anyhow::Result<Background> {
        let (session, repaint) = (self.session.clone(), lock(&self.window).repaint.clone());
        let (drawing, showing) = (self.opening.clone(), self.opening.clone());
        let changed = move |is_shown| {
            showing.is_shown.store(is_shown, Ordering::Relaxed);
            if is_shown { repaint.request_repaint() } else { on_hidden(&session, &gui) }
        };
        let audio = lock(&self.window).audio.clone();
        let facts = move || visibility::Facts {
            has_drawn: drawing.has_drawn.load(Ordering::Relaxed),
            is_called: audio.as_ref().is_some_and(|audio| audio.is_called.swap(false, Ordering::Relaxed)),
        };
        visibility::watch(raw_handle(frame)?, facts, changed)
    }
}

impl NiceEguiApp for App {
    fn build(
        &mut self,
        context: egui::Context,
        gui: GuiContext,
        frame: &mut Frame,
    ) -> Result<(), baseview::HandlerError> {
        if cfg!(target_os = "linux") {
            *lock(&self.thread) = std::fs::canonicalize("/proc/thread-self").ok();
            // The clipboard's thread ends a little after the window's.
            crossnull_engine::threads::keep_library_loaded();
        }
        #[cfg(target_os = "linux")]
        if self.session.host.is_ardour() {
            // Without it the window's own frame still resizes it.
            let _ = raw_handle(frame)
                .and_then(super::x11::X11Window::connect)
                .and_then(|window| window.resize_without_asking_parent());
        }
        *lock(&self.visibility) =
            guarded("watching the window", || self.watch_visibility(frame, gui.clone())).ok();
        let mut window = lock(&self.window);
        let repaint = window.repaint.clone();
        window
            .open(&context, gui, move || repaint.request_repaint())
            .map_err(|error| baseview::HandlerError::from_boxed(error.into()))
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
        self.opening.has_drawn.store(true, Ordering::Relaxed);
        if let Some(size) =
            lock(&self.opening.size).take_if(|_| self.opening.is_shown.load(Ordering::Relaxed))
        {
            ui.send_viewport_cmd(egui::ViewportCommand::InnerSize(size));
        }
        lock(&self.window).draw(ui, frame);
    }
}

/// Finishes the close when it is dropped.
struct Closer(App);

impl Drop for Closer {
    fn drop(&mut self) {
        let thread = lock(&self.0.thread).take();
        let start = Instant::now();
        while thread.as_ref().is_some_and(|thread| thread.exists()) && start.elapsed() < PATIENCE {
            std::thread::sleep(Duration::from_millis(1));
        }
        *lock(&self.0.visibility) = None;
        self.0.opening.is_shown.store(false, Ordering::Relaxed);
        self.0.opening.has_drawn.store(false, Ordering::Relaxed);
        // It is locked only by a frame that hangs, or by one from which the host closes the window.
        if let Ok(mut window) = self.0.window.try_lock() {
            window.close();
        }
    }
}

/// The fields are dropped in this order.
pub struct OpenWindow {
    native: baseview::Window,
    _closer: Closer,
}

pub struct Editor {
    egui: EguiEditor<App>,
    state: Arc<EguiEditorState>,
    app: App,
}

impl Editor {
    pub fn new(window: Window, state: Arc<EguiEditorState>, settings: EguiNiceSettings) -> Option<Self> {
        let repaint = window.repaint.clone();
        let app = App {
            session: window.session.clone(),
            window: Arc::new(Mutex::new(window)),
            opening: Arc::default(),
            visibility: Arc::default(),
            thread: Arc::default(),
        };
        let egui = nice_plug_egui::create_egui_editor(state.clone(), repaint, settings, app.clone())?;
        Some(Self { egui, state, app })
    }

    /// Ardour never lets a window be smaller than it was at first. So it starts at its smallest, and then grows.
    fn start_small(&self, window: &baseview::Window) -> Result<(), baseview::Error> {
        let size = self.state.logical_size();
        *lock(&self.app.opening.size) = Some(egui::vec2(size.width, size.height));
        let zoom = self.state.user_scale_factor();
        window.resize(LogicalSize::new(zoom * SMALLEST[0], zoom * SMALLEST[1]))
    }
}

impl nice_plug::editor::Editor for Editor {
    type Handle = Handle;

    fn spawn(
        &self,
        parent: Option<ParentWindowHandle>,
        wait_for_parent: bool,
        scale: Option<f64>,
        gui: GuiContext,
        host: Option<HostMethods>,
    ) -> Result<SpawnedEditor<Handle>, Box<dyn Error>> {
        let closer = Closer(self.app.clone());
        let SpawnedEditor { handle, window } =
            self.egui.spawn(parent, wait_for_parent, scale, gui.clone(), host)?;
        if cfg!(target_os = "linux") && self.app.session.host.is_ardour() {
            self.start_small(&window)?;
        }
        let handle = Handle { egui: handle, session: self.app.session.clone(), gui };
        Ok(SpawnedEditor { handle, window: OpenWindow { native: window, _closer: closer } })
    }

    fn size(&self) -> NativeSize<u32> {
        self.egui.size()
    }

    fn resize_hint(&self) -> ResizeHint {
        self.egui.resize_hint()
    }
}

/// Passes every call on.
pub struct Handle {
    egui: EguiHandle,
    session: Arc<Session>,
    gui: GuiContext,
}

impl EditorHandle for Handle {
    type Window = OpenWindow;
    type Error = baseview::Error;

    fn run_until_closed(window: OpenWindow) -> Result<(), Self::Error> {
        EguiHandle::run_until_closed(window.native)
    }

    fn set_parent(&self, parent: ParentWindowHandle, window: &OpenWindow) -> Result<(), Self::Error> {
        self.egui.set_parent(parent, &window.native)
    }

    fn show(&self, window: &OpenWindow) -> Result<(), Self::Error> {
        self.egui.show(&window.native)
    }

    fn hide(&self, window: &OpenWindow) -> Result<(), Self::Error> {
        on_hidden(&self.session, &self.gui);
        self.egui.hide(&window.native)
    }

    fn host_main_thread_callback(&self, window: &OpenWindow) {
        self.egui.host_main_thread_callback(&window.native);
    }

    fn set_size(&self, size: NativeSize<u32>, window: &OpenWindow) -> Result<(), Self::Error> {
        self.egui.set_size(size, &window.native)
    }

    fn adjust_size(&self, size: NativeSize<u32>, window: &OpenWindow) -> Option<NativeSize<u32>> {
        self.egui.adjust_size(size, &window.native)
    }

    fn set_fallback_scale_factor(&self, scale: f64, window: &OpenWindow) -> Result<(), Self::Error> {
        self.egui.set_fallback_scale_factor(scale, &window.native)
    }

    fn state_changed(&self) {
        self.egui.state_changed();
    }

    fn param_value_changed(&self, id: &str, value: f32) {
        self.egui.param_value_changed(id, value);
    }

    fn param_modulation_changed(&self, id: &str, offset: f32) {
        self.egui.param_modulation_changed(id, offset);
    }
}
