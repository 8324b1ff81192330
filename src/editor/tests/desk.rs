//! The editor in a headless harness, with a mock host.

use super::*;
use egui_kittest::Harness;
use nice_plug::context::gui::{GuiContext, GuiContextInner};
use nice_plug::prelude::{ParamPtr, PluginApi, PluginState};
use std::path::Path;
use std::sync::Mutex;

/// Applies changes at once, and logs each as (b)egin, (s)et or (e)nd.
#[derive(Default)]
pub struct MockHost(pub Mutex<Vec<(char, ParamPtr)>>);

impl GuiContextInner for MockHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Clap
    }
    unsafe fn raw_begin_set_parameter(&self, param: ParamPtr) {
        lock(&self.0).push(('b', param));
    }
    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        unsafe { param._internal_set_normalized_value(normalized) };
        lock(&self.0).push(('s', param));
    }
    unsafe fn raw_end_set_parameter(&self, param: ParamPtr) {
        lock(&self.0).push(('e', param));
    }
    fn get_state(&self) -> PluginState {
        unimplemented!("the editor never asks")
    }
    fn set_state(&self, _: PluginState) {
        unimplemented!("the editor never asks")
    }
    fn request_restart(&self) {}
}

pub struct Desk {
    pub harness: Harness<'static, Window>,
    pub session: Arc<Session>,
    pub host: Arc<MockHost>,
    pub repaints: Arc<std::sync::atomic::AtomicUsize>,
}

impl Desk {
    pub fn new(scene: Scene) -> Self {
        Self::with(Session::new(scene), UserFolder(None), None)
    }

    pub fn standalone(audio: &Arc<AudioControl>) -> Self {
        Self::with(Session::new(Scene::default()), UserFolder(None), Some(audio.clone()))
    }

    /// The system has no file dialog.
    pub fn with(session: Session, folder: UserFolder, audio: Option<Arc<AudioControl>>) -> Self {
        Self::of_width(2, session, folder, audio)
    }

    pub fn of_width(
        channels: usize,
        session: Session,
        folder: UserFolder,
        audio: Option<Arc<AudioControl>>,
    ) -> Self {
        let session = Arc::new(session);
        let host = Arc::new(MockHost::default());
        let repaints = Arc::<std::sync::atomic::AtomicUsize>::default();
        let window = Window::new(session.clone(), channels, audio, Files::new(|_| Vec::new()), folder);
        let mut harness = Harness::builder()
            .with_size(SIZE)
            .with_max_steps(20)
            .build_ui_state(|ui, window: &mut Window| window.show(ui), window);
        let context = harness.ctx.clone();
        let counted = repaints.clone();
        harness
            .state_mut()
            .open(&context, GuiContext::new(host.clone()), move || {
                _ = counted.fetch_add(1, Ordering::Relaxed)
            })
            .unwrap();
        harness.run();
        let mut desk = Self { harness, session, host, repaints };
        desk.click("Expert pages");
        desk
    }

    pub fn click(&mut self, label: &str) {
        self.harness.get_by_label(label).click_accesskit();
        self.harness.run_steps(3);
    }

    pub fn wait_for(&mut self, text: &str) {
        for _ in 0..3000 {
            self.harness.step();
            if self.shows(text) {
                return self.harness.run_steps(2);
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        let shown = self.harness.query_all_by_label_contains("").filter_map(|node| node.value());
        panic!("`{text}` never showed among {:?}", shown.collect::<Vec<_>>());
    }

    /// Replaces a field's text, and presses Enter.
    pub fn enter(&mut self, label: &str, text: &str) {
        self.harness.get_by_label(label).focus();
        self.harness.run_steps(2);
        self.harness.key_press_modifiers(egui::Modifiers::COMMAND, egui::Key::A);
        self.harness.event(egui::Event::Text(text.into()));
        self.harness.run_steps(2);
        self.harness.key_press(egui::Key::Enter);
        self.harness.run_steps(3);
    }

    pub fn pick(&mut self, menu: &str, option: &str) {
        self.harness.get_by_role_and_label(egui::accesskit::Role::ComboBox, menu).click_accesskit();
        self.harness.run_steps(3);
        self.harness.get_by_role_and_label(egui::accesskit::Role::Button, option).click_accesskit();
        self.harness.run_steps(3);
    }

    pub fn shows(&self, text: &str) -> bool {
        self.harness.query_all_by_label_contains(text).next().is_some()
    }

    pub fn use_file(&mut self, button: &str, path: &Path) {
        self.click(button);
        self.wait_for("type the path");
        self.enter("Path", &path.display().to_string());
    }

    pub fn drop_files(&mut self, paths: &[&Path]) {
        *lock(&self.harness.state().dropped) = paths.iter().map(PathBuf::from).collect();
        self.harness.run_steps(2);
    }

    pub fn drag(&mut self, label: &str, by: egui::Vec2) {
        let start = self.harness.get_by_label(label).rect().center();
        self.harness.hover_at(start);
        self.harness.drag_at(start);
        for step in 1..=4 {
            self.harness.hover_at(start + by * step as f32 / 4.0);
        }
        self.harness.drop_at(start + by);
        self.harness.run_steps(3);
    }

    pub fn gestures(&self, param: &impl Param) -> String {
        lock(&self.host.0).iter().filter(|event| event.1 == param.as_ptr()).map(|event| event.0).collect()
    }
}
