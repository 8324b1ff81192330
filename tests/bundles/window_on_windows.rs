//! The real editor inside a host's window, on Windows.

use crate::clap_host::Plugin;
use clack_extensions::gui::{GuiApiType, GuiConfiguration, PluginGui, Window};
use clack_extensions::render::RenderMode::Realtime;
use std::time::Duration;
use windows::Win32::UI::WindowsAndMessaging::{
    CreateWindowExW, DispatchMessageW, GW_CHILD, GetWindow, MSG, PM_REMOVE, PeekMessageW, WS_POPUP,
    WS_VISIBLE,
};
use windows_core::w;

fn run_messages() {
    for _ in 0..25 {
        let mut message = MSG::default();
        // SAFETY: the message is this thread's own.
        unsafe {
            if PeekMessageW(&mut message, None, 0, 0, PM_REMOVE).as_bool() {
                DispatchMessageW(&message);
            }
        }
        std::thread::sleep(Duration::from_millis(5));
    }
}

#[test]
#[ignore = "needs a display with OpenGL; `cargo xtask cross windows` starts one"]
fn the_editor_opens_and_closes_ten_times() {
    // SAFETY, throughout: the parent is this thread's, and outlives the editor.
    let style = WS_POPUP | WS_VISIBLE;
    let parent = unsafe {
        CreateWindowExW(
            Default::default(),
            w!("STATIC"),
            None,
            style,
            0,
            0,
            1180,
            720,
            None,
            None,
            None,
            None,
        )
    }
    .unwrap();
    let has_editor = || unsafe { GetWindow(parent, GW_CHILD) }.is_ok();
    let mut plugin = Plugin::new(2).start(Realtime);
    let instance = plugin.split().1;
    for _ in 0..10 {
        let handle = instance.plugin_handle();
        let gui = handle.get_extension::<PluginGui>().unwrap();
        gui.create(&handle, GuiConfiguration { api_type: GuiApiType::WIN32, is_floating: false }).unwrap();
        unsafe { gui.set_parent(&handle, Window::from_win32_hwnd(parent.0)) }.unwrap();
        gui.show(&handle).unwrap();
        run_messages();
        assert!(has_editor());
        gui.destroy(&handle);
        run_messages();
        assert!(!has_editor());
    }
}
