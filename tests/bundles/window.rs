//! The real editor inside a host's window.

use crate::clap_host::{Host, Plugin};
use crate::support::noise;
use clack_extensions::gui::{GuiApiType, GuiConfiguration, PluginGui, Window};
use clack_extensions::render::RenderMode::Realtime;
use clack_host::prelude::PluginInstance;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use x11rb::connection::Connection;
use x11rb::protocol::Event;
use x11rb::protocol::xproto::{
    AtomEnum, ClientMessageEvent, ConnectionExt, EventMask, ImageFormat, PropMode, SELECTION_NOTIFY_EVENT,
    SelectionNotifyEvent, SelectionRequestEvent, WindowClass,
};
use x11rb::wrapper::ConnectionExt as _;

/// The connection, the root and the window. Tests share the screen, so each has its own `top`.
fn host_window(top: i16, [width, height]: [u16; 2]) -> (impl Connection, u32, u32) {
    let (x11, screen) = x11rb::connect(None).unwrap();
    let window = x11.generate_id().unwrap();
    let root = x11.setup().roots[screen].root;
    let class = WindowClass::INPUT_OUTPUT;
    x11.create_window(0, window, root, 0, top, width, height, 0, class, 0, &Default::default()).unwrap();
    x11.map_window(window).unwrap().check().unwrap();
    (x11, root, window)
}

fn show_editor(instance: &mut PluginInstance<Host>, parent: u32) -> PluginGui {
    let gui = instance.plugin_handle().get_extension::<PluginGui>().unwrap();
    let handle = instance.plugin_handle();
    gui.create(&handle, GuiConfiguration { api_type: GuiApiType::X11, is_floating: false }).unwrap();
    // SAFETY: the parent outlives the editor.
    unsafe { gui.set_parent(&handle, Window::from_x11_handle(parent.into())) }.unwrap();
    gui.show(&handle).unwrap();
    gui
}

#[test]
#[ignore = "needs an X server; `cargo xtask test` starts one"]
fn the_editor_draws_and_survives_50_openings_while_audio_runs() {
    let (x11, _, parent) = host_window(0, [1180, 720]);
    let colours = || {
        let image =
            x11.get_image(ImageFormat::Z_PIXMAP, parent, 0, 0, 600, 300, !0).unwrap().reply().unwrap();
        image.data.chunks(4).map(<[u8]>::to_vec).collect::<std::collections::HashSet<_>>().len()
    };

    let mut plugin = Plugin::new(2).start(Realtime);
    let input = noise(2, 4096, 1);
    let finished = AtomicBool::new(false);
    let (mut player, instance) = plugin.split();
    std::thread::scope(|scope| {
        let audio = scope.spawn(|| {
            let mut rounds = Vec::new();
            while !finished.load(Ordering::Relaxed) {
                rounds.push(player.play(&input, &[], || 256));
                std::thread::sleep(Duration::from_millis(20));
            }
            rounds
        });
        let drawn = (0..50).filter(|_| {
            let gui = show_editor(instance, parent);
            let drawn = (0..1000).any(|_| {
                std::thread::sleep(Duration::from_millis(10));
                instance.call_on_main_thread_callback();
                colours() > 50
            });
            gui.destroy(&instance.plugin_handle());
            x11.clear_area(false, parent, 0, 0, 0, 0).unwrap().check().unwrap();
            drawn
        });
        let drawn = std::panic::catch_unwind(std::panic::AssertUnwindSafe(|| drawn.count()));
        finished.store(true, Ordering::Relaxed);
        let rounds = audio.join().unwrap();
        assert_eq!(drawn.unwrap(), 50);
        assert!(
            rounds.len() > 3
                && rounds[2..]
                    .iter()
                    .all(|round| *round == rounds[2] && round[0].iter().any(|&sample| sample != 0.0))
        );
    });
}

/// Speaks XDND as a file manager does, through the proxy that the window names.
fn drop_on(x11: &impl Connection, root: u32, window: u32, address: &str) -> bool {
    let atom = |name: &str| x11.intern_atom(false, name.as_bytes()).unwrap().reply().unwrap().atom;
    let proxy =
        x11.get_property(false, window, atom("XdndProxy"), AtomEnum::WINDOW, 0, 1).unwrap().reply().unwrap();
    let Some(proxy) = proxy.value32().and_then(|mut windows| windows.next()) else { return false };
    let source = x11.generate_id().unwrap();
    x11.create_window(0, source, root, 0, 0, 1, 1, 0, WindowClass::INPUT_ONLY, 0, &Default::default())
        .unwrap();
    x11.set_selection_owner(source, atom("XdndSelection"), 0u32).unwrap();
    let tell = |kind: &str, data: [u32; 5]| {
        let message = ClientMessageEvent::new(32, window, atom(kind), data);
        x11.send_event(false, proxy, EventMask::NO_EVENT, message).unwrap().check().unwrap();
    };
    tell("XdndEnter", [source, 5 << 24, atom("text/uri-list"), 0, 0]);
    tell("XdndPosition", [source, 0, 100 << 16 | 100, 0, atom("XdndActionCopy")]);
    let deadline = crossnull_testing::Deadline::new();
    loop {
        deadline.check("the answer to the drop");
        let Some(event) = x11.poll_for_event().unwrap() else {
            std::thread::sleep(Duration::from_millis(5));
            continue;
        };
        match event {
            Event::ClientMessage(message) if message.type_ == atom("XdndStatus") => {
                tell("XdndDrop", [source, 0, 0, 0, 0])
            }
            Event::ClientMessage(message) => return message.data.as_data32()[..2] == [window, 1],
            Event::SelectionRequest(SelectionRequestEvent {
                time,
                requestor,
                selection,
                target,
                property,
                ..
            }) => {
                x11.change_property8(PropMode::REPLACE, requestor, property, target, address.as_bytes())
                    .unwrap();
                let response_type = SELECTION_NOTIFY_EVENT;
                let answer = SelectionNotifyEvent {
                    response_type,
                    sequence: 0,
                    time,
                    requestor,
                    selection,
                    target,
                    property,
                };
                x11.send_event(false, requestor, EventMask::NO_EVENT, answer).unwrap().check().unwrap();
            }
            _ => {}
        }
    }
}

#[test]
#[ignore = "needs an X server; `cargo xtask test` starts one"]
fn a_file_dropped_on_the_window_is_opened_at_every_opening() {
    let (x11, root, parent) = host_window(750, [100, 100]);
    let folder = crate::support::Folder::new();
    let mut plugin = Plugin::new(2).start(Realtime);
    for name in ["my head.sofa", "your head.sofa"] {
        folder.write(name, include_bytes!("../fixtures/two-points.sofa"));
        let address = format!("file://{}\r\n", folder.path(name).display()).replace(' ', "%20");
        let gui = show_editor(plugin.split().1, parent);
        let mut is_dropped = false;
        let is_opened = (0..3000).any(|_| {
            std::thread::sleep(Duration::from_millis(10));
            plugin.split().1.call_on_main_thread_callback();
            let children = x11.query_tree(parent).unwrap().reply().unwrap().children;
            is_dropped = is_dropped || children.iter().any(|&editor| drop_on(&x11, root, editor, &address));
            String::from_utf8_lossy(&plugin.save()).contains(name)
        });
        gui.destroy(&plugin.split().1.plugin_handle());
        assert!(is_dropped && is_opened, "{name}");
    }
}

/// This thread and the unnamed ones that it led to, oldest first.
fn threads_with_this_name() -> Vec<std::path::PathBuf> {
    let name = |thread: &std::path::Path| std::fs::read(thread.join("comm")).ok();
    let threads = std::fs::read_dir("/proc/self/task").unwrap().flatten().map(|entry| entry.path());
    threads.filter(|thread| name(thread) == name("/proc/thread-self".as_ref())).collect()
}

#[test]
#[ignore = "needs an X server; `cargo xtask test` starts one"]
fn closing_ends_the_windows_thread_so_that_the_host_can_quit() {
    let (_x11, _, parent) = host_window(860, [10, 10]);
    let mut plugin = Plugin::new(2).start(Realtime);
    for _ in 0..5 {
        let before = threads_with_this_name();
        let gui = show_editor(plugin.split().1, parent);
        let thread = threads_with_this_name().into_iter().find(|thread| !before.contains(thread)).unwrap();
        gui.destroy(&plugin.split().1.plugin_handle());
        assert!(!thread.exists());
    }
}
