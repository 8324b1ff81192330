//! The window. It reads the session and sets parameters; all computing is on threads of its own.

mod bars;
pub mod camera;
mod drop_target;
mod files;
mod headroom;
mod help;
mod history;
mod host;
mod lifetime;
mod look;
mod monitor;
mod page;
mod plots;
mod presets;
mod room;
mod steps;
mod summary;
#[cfg(test)]
mod tests;
mod transport;
mod typed;
mod units;
mod views;
mod visibility;
mod watch;
mod widgets;
mod window;
#[cfg(target_os = "linux")]
mod x11;

use crate::audio::control::AudioControl;
use crate::session::Session;
use crate::user_folder::UserFolder;
use files::{Files, Job};
pub use lifetime::Editor;
#[cfg(test)]
use look::SIZE;
use look::SMALLEST;
use nice_plug::editor::ResizeHint;
use nice_plug::editor::dpi::LogicalSize;
use nice_plug_egui::{EguiEditorState, EguiNiceSettings};
use std::sync::Arc;
use window::Window;

/// EGL leaves a destructor on each thread that uses it. The window's crate unloads it before that thread
/// ends, which can crash a host that has two editors open.
#[cfg(target_os = "linux")]
fn keep_egl_loaded() {
    static ONCE: std::sync::Once = std::sync::Once::new();
    // SAFETY: it only loads the library that the window would, if the system has it.
    ONCE.call_once(|| {
        _ = unsafe { libc::dlopen(c"libEGL.so.1".as_ptr(), libc::RTLD_LAZY | libc::RTLD_NODELETE) }
    });
}

pub fn editor(session: Arc<Session>, outputs: usize, audio: Option<Arc<AudioControl>>) -> Option<Editor> {
    #[cfg(target_os = "linux")]
    keep_egl_loaded();
    let hint = ResizeHint::resizable().with_min_logical_size(LogicalSize::new(SMALLEST[0], SMALLEST[1]));
    let settings = EguiNiceSettings::new().with_tile("Crossnull").with_resize_hint(hint);
    let zoom = help::zoom(&UserFolder::usual().preferences().unwrap_or_default());
    let size = help::size_at(zoom);
    let window = Window::new(session, outputs, audio, Files::new(Job::ask), UserFolder::usual());
    Editor::new(window, EguiEditorState::from_size(LogicalSize::new(size.x, size.y), zoom), settings)
}
