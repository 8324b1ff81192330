//! Files dropped on the window. The window's crate takes drops but does not pass them on, so each system's
//! are led past it. macOS has no such way yet.

#[cfg(windows)]
mod windows;
#[cfg(target_os = "linux")]
mod x11;

use anyhow::Result;
use crossnull_engine::threads::Background;
use raw_window_handle::RawWindowHandle;
use std::path::PathBuf;

pub const IS_SUPPORTED: bool = cfg!(any(windows, target_os = "linux"));

/// Calls `deliver` with each drop, until the window closes or the thread that is returned is dropped.
#[cfg_attr(target_os = "macos", allow(unused_variables))]
pub fn attach(
    window: RawWindowHandle,
    deliver: impl Fn(Vec<PathBuf>) + Send + 'static,
) -> Result<Option<Background>> {
    match window {
        #[cfg(target_os = "linux")]
        RawWindowHandle::Xcb(_) | RawWindowHandle::Xlib(_) => {
            x11::attach(super::x11::window_id(window)?, deliver).map(Some)
        }
        #[cfg(windows)]
        RawWindowHandle::Win32(handle) => {
            windows::attach(handle.hwnd.get(), Box::new(deliver)).map(|()| None)
        }
        _ => Ok(None),
    }
}
