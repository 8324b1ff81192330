//! The real editor inside a host's window.

use crate::clap_host::Plugin;
use crate::support::noise;
use clack_extensions::gui::{GuiApiType, GuiConfiguration, PluginGui, Window};
use clack_extensions::render::RenderMode::Realtime;
use std::sync::atomic::{AtomicBool, Ordering};
use std::time::Duration;
use x11rb::connection::Connection;
use x11rb::protocol::xproto::{ConnectionExt, ImageFormat, WindowClass};

#[test]
#[ignore = "needs an X server; `cargo xtask test` starts one"]
fn the_editor_draws_and_survives_50_openings_while_audio_runs() {
    let (x11, screen) = x11rb::connect(None).unwrap();
    let parent = x11.generate_id().unwrap();
    let root = x11.setup().roots[screen].root;
    x11.create_window(0, parent, root, 0, 0, 1180, 720, 0, WindowClass::INPUT_OUTPUT, 0, &Default::default())
        .unwrap();
    x11.map_window(parent).unwrap().check().unwrap();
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
            let gui = instance.plugin_handle().get_extension::<PluginGui>().unwrap();
            let handle = instance.plugin_handle();
            gui.create(&handle, GuiConfiguration { api_type: GuiApiType::X11, is_floating: false }).unwrap();
            // SAFETY: the parent outlives the editor.
            unsafe { gui.set_parent(&handle, Window::from_x11_handle(parent.into())) }.unwrap();
            gui.show(&handle).unwrap();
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
