//! Notices when the window is shown and hidden. Ardour hides an editor without telling it or closing it.

use anyhow::Result;
use crossnull_engine::threads::Background;
use raw_window_handle::RawWindowHandle;
use std::sync::atomic::Ordering;
use std::time::Duration;

const POLL: Duration = Duration::from_millis(40);

/// What the window's own thread knows.
#[cfg_attr(not(target_os = "linux"), allow(dead_code, reason = "each system needs its own part"))]
pub struct Facts {
    pub has_drawn: bool,
    /// A second start of the application wants it in front.
    pub is_called: bool,
}

/// Acts on the facts, and says whether the window is on the screen.
type Probe = Box<dyn Fn(Facts) -> Result<bool> + Send>;

#[cfg(target_os = "linux")]
fn probe(window: RawWindowHandle) -> Result<Probe> {
    let window = super::x11::X11Window::connect(window)?;
    Ok(Box::new(move |Facts { has_drawn, is_called }| {
        if is_called {
            window.raise()?;
        }
        let is_shown = window.is_shown()?;
        if is_shown && !has_drawn {
            window.start_drawing();
        }
        Ok(is_shown)
    }))
}

#[cfg(windows)]
fn probe(window: RawWindowHandle) -> Result<Probe> {
    use windows::Win32::Foundation::HWND;
    use windows::Win32::UI::WindowsAndMessaging::{
        IsWindowVisible, SW_RESTORE, SetForegroundWindow, ShowWindowAsync,
    };

    let RawWindowHandle::Win32(handle) = window else { anyhow::bail!("the window is not a Win32 one") };
    let window = handle.hwnd.get();
    // SAFETY: the calls accept any handle, even one whose window has gone.
    Ok(Box::new(move |facts| unsafe {
        let window = HWND(window as _);
        if facts.is_called {
            let _ = (ShowWindowAsync(window, SW_RESTORE), SetForegroundWindow(window));
        }
        Ok(IsWindowVisible(window).as_bool())
    }))
}

#[cfg(not(any(windows, target_os = "linux")))]
fn probe(_: RawWindowHandle) -> Result<Probe> {
    anyhow::bail!("on this system only the host can say that the window is hidden")
}

/// Tells `changed` whether the window is shown at each change, until the thread that is returned is dropped.
pub fn watch(
    window: RawWindowHandle,
    facts: impl Fn() -> Facts + Send + 'static,
    changed: impl Fn(bool) + Send + 'static,
) -> Result<Background> {
    let probe = probe(window)?;
    Background::spawn("visibility", move |closing| {
        let mut was_shown = false;
        while !closing.load(Ordering::Acquire)
            && let Ok(is_shown) = probe(facts())
        {
            if std::mem::replace(&mut was_shown, is_shown) != is_shown {
                changed(is_shown);
            }
            std::thread::park_timeout(POLL);
        }
    })
}
