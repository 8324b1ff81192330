//! The framework's editor, with a close that is finished when it returns.
//!
//! The framework never tells the editor that it has closed. On Linux it also leaves the window's thread
//! running, which crashes a host that then quits or unloads the plugin.

use super::window::Window;
use crossnull_engine::threads::lock;
use nice_plug::context::gui::GuiContext;
use nice_plug::editor::dpi::NativeSize;
use nice_plug::editor::{EditorHandle, HostMethods, ParentWindowHandle, ResizeHint, SpawnedEditor};
use nice_plug_egui::{EguiEditor, EguiEditorState, EguiNiceSettings, Frame, NiceEguiApp, baseview};
use std::error::Error;
use std::path::PathBuf;
use std::sync::{Arc, Mutex};
use std::time::{Duration, Instant};

/// A graphics driver that hangs must not hang the host.
const PATIENCE: Duration = Duration::from_secs(5);

type EguiHandle = <EguiEditor<App> as nice_plug::editor::Editor>::Handle;

/// Shared by the thread that draws and the host's.
#[derive(Clone)]
pub struct App {
    window: Arc<Mutex<Window>>,
    /// On Linux, the folder in `/proc` that lasts as long as the window's thread.
    thread: Arc<Mutex<Option<PathBuf>>>,
}

impl NiceEguiApp for App {
    fn build(
        &mut self,
        context: egui::Context,
        gui: GuiContext,
        _: &mut Frame,
    ) -> Result<(), baseview::HandlerError> {
        if cfg!(target_os = "linux") {
            *lock(&self.thread) = std::fs::canonicalize("/proc/thread-self").ok();
            // The clipboard's thread ends a little after the window's.
            crossnull_engine::threads::keep_library_loaded();
        }
        let mut window = lock(&self.window);
        let repaint = window.repaint.clone();
        window
            .open(&context, gui, move || repaint.request_repaint())
            .map_err(|error| baseview::HandlerError::from_boxed(error.into()))
    }

    fn ui(&mut self, ui: &mut egui::Ui, frame: &mut Frame) {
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
    app: App,
}

impl Editor {
    pub fn new(window: Window, state: Arc<EguiEditorState>, settings: EguiNiceSettings) -> Option<Self> {
        let repaint = window.repaint.clone();
        let app = App { window: Arc::new(Mutex::new(window)), thread: Arc::default() };
        Some(Self { egui: nice_plug_egui::create_egui_editor(state, repaint, settings, app.clone())?, app })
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
        let SpawnedEditor { handle, window } = self.egui.spawn(parent, wait_for_parent, scale, gui, host)?;
        Ok(SpawnedEditor { handle: Handle(handle), window: OpenWindow { native: window, _closer: closer } })
    }

    fn size(&self) -> NativeSize<u32> {
        self.egui.size()
    }

    fn resize_hint(&self) -> ResizeHint {
        self.egui.resize_hint()
    }
}

/// Passes every call on.
pub struct Handle(EguiHandle);

impl EditorHandle for Handle {
    type Window = OpenWindow;
    type Error = baseview::Error;

    fn run_until_closed(window: OpenWindow) -> Result<(), Self::Error> {
        EguiHandle::run_until_closed(window.native)
    }

    fn set_parent(&self, parent: ParentWindowHandle, window: &OpenWindow) -> Result<(), Self::Error> {
        self.0.set_parent(parent, &window.native)
    }

    fn show(&self, window: &OpenWindow) -> Result<(), Self::Error> {
        self.0.show(&window.native)
    }

    fn hide(&self, window: &OpenWindow) -> Result<(), Self::Error> {
        self.0.hide(&window.native)
    }

    fn host_main_thread_callback(&self, window: &OpenWindow) {
        self.0.host_main_thread_callback(&window.native);
    }

    fn set_size(&self, size: NativeSize<u32>, window: &OpenWindow) -> Result<(), Self::Error> {
        self.0.set_size(size, &window.native)
    }

    fn adjust_size(&self, size: NativeSize<u32>, window: &OpenWindow) -> Option<NativeSize<u32>> {
        self.0.adjust_size(size, &window.native)
    }

    fn set_fallback_scale_factor(&self, scale: f64, window: &OpenWindow) -> Result<(), Self::Error> {
        self.0.set_fallback_scale_factor(scale, &window.native)
    }

    fn state_changed(&self) {
        self.0.state_changed();
    }

    fn param_value_changed(&self, id: &str, value: f32) {
        self.0.param_value_changed(id, value);
    }

    fn param_modulation_changed(&self, id: &str, offset: f32) {
        self.0.param_modulation_changed(id, offset);
    }
}
