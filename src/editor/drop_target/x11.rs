//! The XDND protocol, spoken by a hidden window that stands in for the editor's.

use anyhow::Result;
use crossnull_engine::threads::Background;
use std::ffi::OsString;
use std::os::unix::ffi::OsStringExt;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Duration;
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    Atom, AtomEnum, ClientMessageEvent, ConnectionExt, EventMask, PropMode, WindowClass,
};
use x11rb::rust_connection::RustConnection;
use x11rb::wrapper::ConnectionExt as _;

const VERSION: u32 = 5;
const POLL: Duration = Duration::from_millis(50);

x11rb::atom_manager! {
    Atoms: AtomsCookie {
        XdndActionCopy,
        XdndAware,
        XdndDrop,
        XdndFinished,
        XdndPosition,
        XdndProxy,
        XdndSelection,
        XdndStatus,
        UriList: b"text/uri-list",
    }
}

/// Owned by its thread.
struct Proxy {
    x11: RustConnection,
    atoms: Atoms,
    editor: u32,
    own: u32,
    /// The window that dropped.
    source: u32,
}

fn paths_in(uri_list: &[u8]) -> Vec<PathBuf> {
    let path = |line: &[u8]| {
        let address = line.strip_prefix(b"file:")?;
        // A host's name may stand between the slashes.
        let path = address
            .strip_prefix(b"//")
            .map_or(Some(address), |rest| Some(&rest[rest.iter().position(|&byte| byte == b'/')?..]))?;
        Some(OsString::from_vec(percent_encoding::percent_decode(path).collect()).into())
    };
    uri_list.split(|byte| b"\r\n\0".contains(byte)).filter_map(path).collect()
}

impl Proxy {
    fn tell(&self, source: u32, kind: Atom, data: [u32; 5]) -> Result<()> {
        self.x11.send_event(
            false,
            source,
            EventMask::NO_EVENT,
            ClientMessageEvent::new(32, source, kind, data),
        )?;
        Ok(())
    }

    fn serve(&mut self, deliver: &impl Fn(Vec<PathBuf>)) -> Result<()> {
        let Self { atoms, editor, own, .. } = *self;
        while let Some(event) = self.x11.poll_for_event()? {
            match event {
                Event::ClientMessage(message) if message.type_ == atoms.XdndPosition => {
                    self.tell(
                        message.data.as_data32()[0],
                        atoms.XdndStatus,
                        [editor, 1, 0, 0, atoms.XdndActionCopy],
                    )?;
                }
                Event::ClientMessage(message) if message.type_ == atoms.XdndDrop => {
                    let [source, _, time, ..] = message.data.as_data32();
                    self.source = source;
                    self.x11.convert_selection(
                        own,
                        atoms.XdndSelection,
                        atoms.UriList,
                        atoms.XdndSelection,
                        time,
                    )?;
                }
                Event::SelectionNotify(_) => {
                    let list =
                        self.x11.get_property(true, own, atoms.XdndSelection, AtomEnum::ANY, 0, 1 << 18)?;
                    let paths = paths_in(&list.reply()?.value);
                    let is_taken = u32::from(!paths.is_empty());
                    self.tell(
                        self.source,
                        atoms.XdndFinished,
                        [editor, is_taken, is_taken * atoms.XdndActionCopy, 0, 0],
                    )?;
                    deliver(paths);
                }
                _ => {}
            }
        }
        Ok(self.x11.flush()?)
    }
}

pub fn attach(editor: u32, deliver: impl Fn(Vec<PathBuf>) + Send + 'static) -> Result<Background> {
    let (x11, screen) = RustConnection::connect(None)?;
    let atoms = Atoms::new(&x11)?.reply()?;
    let own = x11.generate_id()?;
    x11.create_window(
        0,
        own,
        x11.setup().roots[screen].root,
        0,
        0,
        1,
        1,
        0,
        WindowClass::INPUT_ONLY,
        0,
        &Default::default(),
    )?;
    for window in [own, editor] {
        x11.change_property32(PropMode::REPLACE, window, atoms.XdndAware, AtomEnum::ATOM, &[VERSION])?;
        x11.change_property32(PropMode::REPLACE, window, atoms.XdndProxy, AtomEnum::WINDOW, &[own])?;
    }
    let mut proxy = Proxy { x11, atoms, editor, own, source: 0 };
    Background::spawn("drops", move |closing| {
        while !closing.load(Ordering::Acquire) && proxy.serve(&deliver).is_ok() {
            std::thread::park_timeout(POLL);
        }
    })
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn a_list_of_addresses_gives_its_files() {
        let list = b"# two\r\nfile:///home/m%C3%BCller/my%20head.sofa\r\nhttps://example.org/a\r\nfile://desk/b.toml\r\n";
        assert_eq!(paths_in(list), ["/home/müller/my head.sofa", "/b.toml"].map(PathBuf::from));
    }
}
