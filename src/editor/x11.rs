//! What the editor asks of the X server itself, past the window's crate.

use anyhow::{Result, bail};
use raw_window_handle::RawWindowHandle;
use x11rb::protocol::present::ConnectionExt as _;
use x11rb::protocol::xproto::{
    ChangeWindowAttributesAux, ClientMessageEvent, ConnectionExt as _, EventMask, MapState,
};
use x11rb::rust_connection::RustConnection;

/// The editor's window, on a connection of its own.
pub struct X11Window {
    x11: RustConnection,
    id: u32,
}

pub fn window_id(window: RawWindowHandle) -> Result<u32> {
    match window {
        RawWindowHandle::Xcb(handle) => Ok(handle.window.get()),
        RawWindowHandle::Xlib(handle) => Ok(handle.window as u32),
        _ => bail!("the window is not an X11 one"),
    }
}

impl X11Window {
    pub fn connect(window: RawWindowHandle) -> Result<Self> {
        Ok(Self { id: window_id(window)?, x11: RustConnection::connect(None)?.0 })
    }

    /// Whether it and all its parents are mapped.
    pub fn is_shown(&self) -> Result<bool> {
        Ok(self.x11.get_window_attributes(self.id)?.reply()?.map_state == MapState::VIEWABLE)
    }

    /// If the window is mapped late, its crate asks for the first frame before it listens for the answer, and
    /// then waits for good. This has the answer sent again. Once a frame is drawn, any more are ignored.
    pub fn start_drawing(&self) {
        // Without the Present extension this fails, and the window draws by a timer.
        let _ = self.x11.present_notify_msc(self.id, 0, 0, 1, 0).map(|request| request.check());
    }

    /// Asks the window manager to show it, and to put it in front.
    pub fn raise(&self) -> Result<()> {
        let root = self.x11.query_tree(self.id)?.reply()?.root;
        let activate = self.x11.intern_atom(false, b"_NET_ACTIVE_WINDOW")?.reply()?.atom;
        // The 2 says that the user asked for it.
        let request = ClientMessageEvent::new(32, self.id, activate, [2, 0, 0, 0, 0]);
        let mask = EventMask::SUBSTRUCTURE_REDIRECT | EventMask::SUBSTRUCTURE_NOTIFY;
        Ok(self.x11.send_event(false, root, mask, request)?.check()?)
    }

    /// A GTK socket takes its child's requests for a new size and drops them, and then the host is never asked.
    pub fn resize_without_asking_parent(&self) -> Result<()> {
        let attributes = ChangeWindowAttributesAux::new().override_redirect(1);
        Ok(self.x11.change_window_attributes(self.id, &attributes)?.check()?)
    }
}
