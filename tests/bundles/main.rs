//! The built bundles in hosts: CLAP in one written by others.

mod auditions;
mod camera;
mod clap_host;
mod compatibility;
mod configurations;
mod latency_change;
mod live_tracker;
mod microphones;
mod other_systems;
mod refreshed;
#[cfg(all(target_os = "linux", target_env = "gnu"))]
mod soak;
#[path = "../support/mod.rs"]
mod support;
mod surround;
mod typing;
mod vst3_host;
mod vst3_modes;
#[cfg(all(target_os = "linux", feature = "editor"))]
mod window;
#[cfg(all(windows, feature = "editor"))]
mod window_on_windows;

use clack_extensions::render::RenderMode::{Offline, Realtime};
use clap_host::{Change, LARGEST_BLOCK, Plugin};
use support::{Folder, RATE_HZ, noise, null_db};

/// A parameter's name, its motion-file column, and its value's centre and swing.
type Lane = (&'static str, &'static str, f64, f64);
const HEAD: [Lane; 6] = [
    ("Head X", "x_m", 0.02, 0.05),
    ("Head Y", "y_m", -0.03, 0.15),
    ("Head Z", "z_m", 0.0, 0.04),
    ("Yaw", "yaw_deg", 3.0, 15.0),
    ("Pitch", "pitch_deg", 0.0, 8.0),
    ("Roll", "roll_deg", -2.0, 5.0),
];

/// The same movement as automation and as a motion file, with a point every 10 ms.
fn movement(plugin: &mut Plugin, lanes: &[Lane], frames: usize) -> (Vec<Change>, String) {
    let mut csv = lanes.iter().fold("time_s".to_string(), |header, lane| header + "," + lane.1);
    let mut changes = Vec::new();
    for time in (0..frames + 2000).step_by(480) {
        let time_s = time as f64 / f64::from(RATE_HZ);
        csv += &format!("\n{time_s}");
        for (index, &(name, _, centre, swing)) in lanes.iter().enumerate() {
            let value = centre + swing * (time_s * (2.0 + 0.3 * index as f64)).sin();
            csv += &format!(",{value}");
            changes.push(plugin.change(time, name, value));
        }
    }
    (changes, csv)
}

#[test]
fn a_bounce_with_automation_is_repeatable_at_any_block_size_and_nulls_against_render() {
    let input = noise(2, 72_000, 1);
    for (head, latency) in [("KEMAR", "Normal"), ("Average", "Normal"), ("Sphere", "Low"), ("Sphere", "Long")]
    {
        let plugin = || Plugin::new(2).with(&[("Head Model", head), ("Latency", latency)]).start(Offline);
        let (changes, csv) = movement(&mut plugin(), &HEAD, 80_000);
        let first = plugin().bounce(&input, &changes, || 512);
        let mut random = fastrand::Rng::with_seed(2);
        assert!(first == plugin().bounce(&input, &changes, || 512));
        assert!(
            first
                == plugin().bounce(&input, &changes, || [
                    1,
                    random.usize(1..100),
                    random.usize(1..=LARGEST_BLOCK)
                ][random.usize(..3)])
        );
        let rendered = Folder::new().render(
            &input,
            &format!("head.model = '{head}'\nfilter.latency = '{latency}'"),
            Some(&csv),
        );
        let null = null_db(&first, &rendered);
        assert!(null <= -80.0, "{head}, {latency}: {null} dB");
    }
}

fn h_infinity_in_playback() -> Plugin {
    Plugin::new(2).with(&[("Head Model", "Sphere"), ("Method", "H-infinity")]).start(Realtime)
}

fn as_a_sound_card_asks() -> usize {
    std::thread::sleep(std::time::Duration::from_secs_f64(256.0 / f64::from(RATE_HZ)));
    256
}

#[test]
fn in_playback_the_h_infinity_controller_goes_wherever_the_head_does() {
    let input = noise(2, 24_000, 1);
    let end =
        |audio: support::Audio| audio.iter().map(|feed| feed[12_000..20_000].to_vec()).collect::<Vec<_>>();
    let setup = "head = { model = 'sphere', y_m = 0.25, yaw_deg = 20 }\nfilter.method = 'hinf'";
    let wanted = end(Folder::new().render(&input, setup, None));
    let mut plugin = h_infinity_in_playback();
    plugin.play(&input, &[], as_a_sound_card_asks);
    let moved = [plugin.change(0, "Head Y", 0.25), plugin.change(0, "Yaw", 20.0)];
    plugin.play(&noise(2, 96_000, 2), &moved, as_a_sound_card_asks);
    let null = null_db(&end(plugin.bounce(&input, &[], as_a_sound_card_asks)), &wanted);
    assert!(null < -60.0, "{null}");
}

#[cfg(all(target_os = "linux", target_arch = "x86_64"))]
#[test]
fn the_bundles_need_no_sound_library() {
    let bundle = std::path::Path::new(env!("CARGO_BIN_EXE_crossnull")).with_file_name("libcrossnull.so");
    let listing = std::process::Command::new("readelf").arg("--dynamic").arg(bundle).output().unwrap().stdout;
    let listing = String::from_utf8(listing).unwrap();
    assert!(
        listing.contains("libc.so")
            && !["asound", "jack", "pipewire"].iter().any(|name| listing.contains(name))
    );
}

#[test]
fn latency_and_tail_are_the_measured_ones() {
    for latency in ["Low", "Normal", "Long"] {
        let mut plugin = Plugin::new(2).with(&[("Latency", latency)]).start(Realtime);
        let mut click = vec![vec![0.0; 30_000]; 2];
        click[0][0] = 0.1;
        click[1][0] = 0.1;
        let left = plugin.play(&click, &[], || 300).remove(0);
        assert_eq!(
            (0..left.len()).max_by(|&a, &b| left[a].abs().total_cmp(&left[b].abs())),
            Some(plugin.latency())
        );
        assert!(left.iter().rposition(|&sample| sample != 0.0).unwrap() <= plugin.tail());
    }
}

#[test]
fn a_new_latency_waits_for_the_restart_it_asks_for() {
    let mut plugin = Plugin::new(2).start(Realtime);
    let normal = plugin.latency();
    let change = plugin.change(0, "Latency", "Low");
    plugin.play(&noise(2, 512, 1), &[change], || 512);
    assert!(plugin.wants_restart() && plugin.latency() == normal);
    assert_eq!(plugin.start(Realtime).latency(), 240);
}

#[test]
fn state_round_trips_and_is_right_from_the_first_sample_even_while_active() {
    let settings = [
        ("Head Model", "KEMAR"),
        ("Head Y", "0.12"),
        ("Yaw", "-10"),
        ("Speaker Span", "40"),
        ("Max Boost", "14"),
        ("Output Gain", "-3"),
    ];
    let mut original = Plugin::new(2).with(&settings).start(Offline);
    let input = noise(2, 8000, 1);
    let state = original.save();
    let wanted = original.play(&input, &[], || 256);

    let mut idle = Plugin::new(2);
    idle.load(&state);
    assert_eq!(idle.save(), state);
    assert!(idle.start(Realtime).play(&input, &[], || 256) == wanted);

    let mut active = Plugin::new(2).start(Realtime);
    active.play(&vec![vec![0.0; 777]; 2], &[], || 256);
    active.load(&state);
    assert!(null_db(&active.play(&input, &[], || 256), &wanted) < -120.0);
    assert_eq!(active.save(), state);
}

#[test]
fn instances_come_and_go_mid_redesign() {
    let input = noise(2, 1024, 1);
    let mut random = fastrand::Rng::with_seed(1);
    let mut steady = Plugin::new(2).start(Offline);
    let mut others = Vec::new();
    let mut heard = Vec::new();
    for round in 0..60 {
        let mut plugin = Plugin::new([2, 16][round % 2]).with(&[("Latency", "Long")]).start(Realtime);
        let change = plugin.change(0, "Yaw", round);
        plugin.play(&input, &[change], || 256);
        others.push(plugin);
        others.retain(|_| random.bool());
        heard.extend(steady.play(&input, &[], || 256).remove(0));
    }
    let repeated: Vec<_> = input.iter().map(|channel| channel.repeat(60)).collect();
    assert!(heard == Plugin::new(2).start(Offline).play(&repeated, &[], || 256)[0]);
}

#[test]
fn the_stereo_plugin_comes_first() {
    let entry = clap_host::entry();
    let first = entry.get_plugin_factory().unwrap().plugin_descriptor(0).unwrap();
    assert_eq!((first.name(), first.id()), (Some(c"Crossnull"), Some(c"org.crossnull.stereo")));
}

#[test]
fn sixteen_loudspeakers_follow_the_head_and_the_walls() {
    let mut plugin = Plugin::new(16).with(&[("Head Model", "Sphere")]).start(Offline);
    let lanes = [HEAD[1], HEAD[3], ("Left Wall", "left_m", 1.2, 0.2), ("Right Wall", "right_m", 1.3, -0.3)];
    let input = noise(2, 30_000, 1);
    let (changes, csv) = movement(&mut plugin, &lanes, 30_000);
    let bounced = plugin.bounce(&input, &changes, || 333);
    let setup = "head.model = 'sphere'\nspeakers.layout = 'line'";
    assert!(null_db(&bounced, &Folder::new().render(&input, setup, Some(&csv))) < -80.0);
    assert!(
        null_db(
            &bounced,
            &Folder::new().render(&input, &format!("{setup}\nwalls.compensation = 'off'"), Some(&csv))
        ) > -20.0
    );
}

/// The state with its setup naming a SOFA file, as a script might write it.
/// A state's JSON follows its length.
fn framed(state: &serde_json::Value) -> Vec<u8> {
    let json = state.to_string().into_bytes();
    [(json.len() as u64).to_le_bytes().to_vec(), json].concat()
}

fn naming_sofa(state: &[u8], path: &std::path::Path) -> Vec<u8> {
    let mut outer: serde_json::Value = serde_json::from_slice(&state[8..]).unwrap();
    outer["params"]["head_model"] = serde_json::json!({ "string": "sofa" });
    outer["fields"]["crossnull"] =
        serde_json::json!({ "format": 1, "setup": { "head": { "model": "sofa", "file": path } } })
            .to_string()
            .into();
    framed(&outer)
}

#[test]
fn a_project_outlives_its_sofa_file_and_a_bad_file_changes_nothing() {
    let folder = Folder::new();
    let input = noise(2, 6000, 1);
    folder.write("me.sofa", include_bytes!("../fixtures/two-points.sofa"));
    let wanted = folder.render(&input, "head = { model = 'sofa', file = 'me.sofa' }", None);
    let mut plugin = Plugin::new(2);
    let named = naming_sofa(&plugin.save(), &folder.path("me.sofa"));
    plugin.load(&named);
    let project = plugin.save();
    std::fs::remove_file(folder.path("me.sofa")).unwrap();

    let mut reopened = Plugin::new(2);
    reopened.load(&project);
    let mut reopened = reopened.start(Offline);
    assert!(null_db(&reopened.bounce(&input, &[], || 512), &wanted) < -80.0);
    reopened.play(&vec![vec![0.0; 9000]; 2], &[], || 512);
    reopened.load(&named);
    assert!(null_db(&reopened.bounce(&input, &[], || 512), &wanted) < -80.0);
}

#[test]
fn switching_to_h_infinity_under_a_moving_head_is_smooth_and_repeatable() {
    let step = std::f64::consts::TAU * 300.0 / f64::from(RATE_HZ);
    let tone =
        vec![(0..150_000).map(|n| (0.1 * (step * f64::from(n)).sin()) as f32).collect(), vec![0.0; 150_000]];
    let bounce = |method: &str, block: usize| {
        let mut plugin = Plugin::new(2).with(&[("Head Model", "Sphere")]).start(Offline);
        let mut changes =
            movement(&mut plugin, &[("Head Y", "y_m", 0.0, 0.01), ("Yaw", "yaw_deg", 0.0, 0.4)], 150_000).0;
        changes.extend([plugin.change(9000, "Method", method), plugin.change(140_000, "Method", "Inverse")]);
        changes.sort_by_key(|change| change.time);
        plugin.play(&tone, &changes, || block)
    };
    let switched = bounce("H-infinity", 512);
    assert!(switched == bounce("H-infinity", 77));
    assert!(null_db(&switched, &bounce("Inverse", 512)) > -50.0, "the controller is heard");
    let roughness = |three: &[f32]| (three[0] - 2.0 * step.cos() as f32 * three[1] + three[2]).abs();
    assert!(switched.iter().all(|feed| feed[5000..].windows(3).map(roughness).all(|left| left < 2e-5)));
}

#[test]
fn a_host_can_be_said_to_delay_automation() {
    let bounce = |setting: &[(&str, &str)]| {
        let mut plugin = Plugin::new(2).with(setting).start(Offline);
        let changes = movement(&mut plugin, &HEAD, 12_000).0;
        plugin.bounce(&noise(2, 12_000, 1), &changes, || 512)
    };
    let live = bounce(&[("Pose Timing", "Live")]);
    assert!(bounce(&[("Host Delays Automation", "Yes")]) == live && bounce(&[]) != live);
}

#[test]
fn a_measurement_on_silent_input_keeps_the_plugin_awake() {
    let mut plugin = Plugin::new(2).start(Realtime);
    let press = plugin.change(1024, "Measure", "On");
    plugin.play(&vec![vec![0.0; 2048]; 2], &[press], || 512);
    assert!(plugin.tail() >= i32::MAX as usize, "CLAP's endless tail");
}
