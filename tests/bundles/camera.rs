//! A film, through the camera tracker and a socket, steers the built plugin.

use crate::clap_host::Plugin;
use crate::support::{RATE_HZ, noise};
use clack_extensions::render::RenderMode::Realtime;
use crossnull_engine::acoustics::listener::hear;
use crossnull_engine::acoustics::metrics::{band_ratios_db, mean};
use crossnull_engine::dsp::spectrum::Grid;
use crossnull_engine::dsp::{Planar, fft};
use crossnull_engine::geometry::Motion;
use serde_json::json;
use std::net::UdpSocket;
use std::path::Path;
use std::process::Command;

const FRAMES: usize = 1 << 15;

/// With its tracker on a free port, which is returned too.
pub fn listening() -> (Plugin, u16) {
    let port = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let field =
        json!({ "format": 1, "setup": { "tracker": { "enabled": true, "port": port, "lag_ms": 0 } } });
    let params = json!({ "head_model": { "string": "sphere" } });
    let state = json!({ "version": "0.1.0", "params": params, "fields": { "crossnull": field.to_string() } })
        .to_string();
    let mut plugin = Plugin::new(2);
    plugin.load(&[&(state.len() as u64).to_le_bytes(), state.as_bytes()].concat());
    (plugin.start(Realtime), port)
}

/// For a sphere that leans as the film's head does at its end.
fn separation_db(plugin: &mut Plugin) -> f64 {
    let mut input = [noise(1, FRAMES, 1).remove(0), vec![0.0; FRAMES]];
    input[0][FRAMES - 4000..].fill(0.0);
    let feeds = Planar::from_channels(&plugin.play(&input, &[], || 256));
    let scene = crossnull_testing::scene("head = { model = 'sphere', y_m = 0.1, yaw_deg = 10 }");
    let still = Motion::still(scene.setup.placement());
    let ears = hear(&feeds, RATE_HZ.into(), &scene.acoustics().unwrap(), &still).unwrap();
    let [left, right] = [0, 1].map(|ear| fft::forward(&ears[ear], FRAMES));
    mean(band_ratios_db(&left, &right, Grid::of_fft(RATE_HZ.into(), FRAMES)))
}

/// In real time the plugin waits for nothing, so the test plays on until it has followed.
fn comes_to(plugin: &mut Plugin, is_there: fn(f64) -> bool, mut meanwhile: impl FnMut()) -> bool {
    (0..300).any(|_| {
        meanwhile();
        std::thread::sleep(std::time::Duration::from_millis(50));
        is_there(separation_db(plugin))
    })
}

#[test]
#[ignore = "needs the film and the models that `cargo xtask test` makes"]
fn a_film_steers_the_plugin() {
    let (mut plugin, port) = listening();
    assert!(separation_db(&mut plugin) < 8.0);
    let status = Command::new(Path::new(env!("CARGO_BIN_EXE_crossnull")).with_file_name("crossnull-camera"))
        .args(["--no-window", "--lag-ms", "67", "--distance-m", "0.8", "--pupils-mm", "68.5"])
        .args(["--port", &port.to_string(), "--video", &std::env::var("CROSSNULL_FILM").unwrap()])
        .status();
    assert!(status.unwrap().success());
    assert!(comes_to(&mut plugin, |found_db| found_db >= 20.0, || {}));
}

#[test]
fn the_recentre_parameter_makes_the_tracked_pose_the_seat() {
    let (mut plugin, port) = listening();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let leaning = [10.0, 0.0, 0.0, -10.0, 0.0, 0.0].map(f64::to_le_bytes).concat();
    let send = || _ = socket.send_to(&leaning, ("127.0.0.1", port));
    assert!(comes_to(&mut plugin, |found_db| found_db >= 30.0, send));
    let press = plugin.change(0, "Recentre", "On");
    plugin.play(&noise(2, 256, 1), &[press], || 256);
    assert!(comes_to(&mut plugin, |found_db| found_db < 8.0, send));
}
