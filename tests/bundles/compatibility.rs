//! What released versions stored, and the IDs that projects refer to. Fixtures are never rewritten:
//! a new format gets a new folder.

use crate::clap_host::Plugin;
use crate::support::{Audio, Folder, bare_ears, left_over_right_db, noise, null_db};
use clack_extensions::render::RenderMode::Offline;
use serde_json::Value;

const STATE: &[u8] = include_bytes!("../fixtures/format-1/plugin.state");

fn json(state: &[u8]) -> Value {
    let mut outer: Value = serde_json::from_slice(&state[8..]).unwrap();
    outer["fields"]["crossnull"] =
        serde_json::from_str(outer["fields"]["crossnull"].as_str().unwrap()).unwrap();
    outer["version"].take();
    outer
}

fn assert_holds(new: &Value, old: &Value, path: &str) {
    match old {
        Value::Object(old) => {
            for (key, old) in old.iter() {
                assert_holds(&new[key], old, &format!("{path}/{key}"));
            }
        }
        _ => assert!(new == old, "{path} changed"),
    }
}

#[test]
fn a_format_1_project_opens_whole_and_sounds_like_its_setup_file() {
    let folder = Folder::new();
    let mut input = noise(2, 24_000, 1);
    let mut plugin = Plugin::new(2);
    input[1].fill(0.0);
    plugin.load(STATE);
    assert_holds(&json(&plugin.save()), &json(STATE), "");

    folder.write("measured.wav", include_bytes!("../fixtures/format-1/measured.wav"));
    let wanted = folder.render(&input, include_str!("../fixtures/format-1/setup.toml"), None);
    assert!(null_db(&plugin.start(Offline).bounce(&input, &[], || 512), &wanted) < -80.0);
    assert!(left_over_right_db(&bare_ears(&wanted)) > 25.0);
}

/// The listener sits at the head's second take, which alone matches their ears.
#[test]
fn a_format_2_project_keeps_its_further_takes() {
    let state = include_bytes!("../fixtures/format-2/plugin.state");
    let folder = Folder::new();
    let mut input = noise(2, 24_000, 1);
    let mut plugin = Plugin::new(2);
    input[1].fill(0.0);
    plugin.load(state);
    assert_holds(&json(&plugin.save()), &json(state), "");

    folder.write("measured.wav", include_bytes!("../fixtures/format-2/measured.wav"));
    let wanted = folder.render(&input, include_str!("../fixtures/format-2/setup.toml"), None);
    assert!(null_db(&plugin.start(Offline).bounce(&input, &[], || 512), &wanted) < -80.0);
    assert!(left_over_right_db(&bare_ears(&wanted)) > 25.0);
}

/// Loud enough for the limiter.
fn loud_noise() -> Audio {
    let bursts = |channel: Vec<f32>| {
        (0..)
            .zip(channel)
            .map(|(frame, sample)| sample * if frame % 6000 < 600 { 19.0 } else { 4.0 })
            .collect()
    };
    noise(2, 12_000, 7).into_iter().map(bursts).collect()
}

/// Each state was saved by that release's plugin, and its sound bounced by it.
#[test]
fn a_released_project_sounds_as_it_did() {
    let fixtures = std::path::Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/released-sound");
    for name in ["0d80d35-binaural", "0d80d35-stereo", "10f0cac-binaural", "10f0cac-stereo"] {
        let read = |kind: &str| std::fs::read(fixtures.join(format!("{name}.{kind}"))).unwrap();
        let folder = Folder::new();
        folder.write("then.wav", read("wav"));
        let mut state = read("state");
        for _saved_again in 0..2 {
            let mut plugin = Plugin::new(2);
            plugin.load(&state);
            state = plugin.save();
            let residue_db = null_db(
                &plugin.start(Offline).bounce(&loud_noise(), &[], || 512),
                &folder.read_wav("then.wav"),
            );
            assert!(residue_db < -80.0, "{name}: {residue_db}");
        }
    }
}

#[test]
fn a_format_3_project_keeps_its_sway_and_its_voicing() {
    let state = include_bytes!("../fixtures/format-3/plugin.state");
    let mut plugin = Plugin::new(2);
    plugin.load(state);
    assert_holds(&json(&plugin.save()), &json(state), "");

    let folder = Folder::new();
    let input = noise(2, 24_000, 1);
    folder.write("measured.wav", include_bytes!("../fixtures/format-3/measured.wav"));
    let wanted = folder.render(&input, include_str!("../fixtures/format-3/setup.toml"), None);
    assert!(null_db(&plugin.start(Offline).bounce(&input, &[], || 512), &wanted) < -80.0);
    let scene = crossnull_files::scene_files::read(&folder.path("setup.toml")).unwrap();
    assert!(scene.is_swayed() && scene.setup.filter.is_even());
}

#[test]
fn parameter_ids_stay() {
    let present: Vec<_> =
        Plugin::new(2).parameters().iter().map(|(name, id)| format!("{id} {name}")).collect();
    for released in include_str!("../fixtures/format-1/parameters.txt").lines() {
        assert!(present.iter().any(|parameter| parameter == released), "{released}");
    }
}

#[test]
fn a_format_5_project_keeps_its_outputs_its_subwoofer_and_its_width() {
    let state = include_bytes!("../fixtures/format-5/plugin.state");
    let mut plugin = Plugin::new(4);
    plugin.load(state);
    assert_holds(&json(&plugin.save()), &json(state), "");

    let input = noise(2, 24_000, 1);
    let wanted = Folder::new().render(&input, include_str!("../fixtures/format-5/setup.toml"), None);
    assert!(null_db(&plugin.start(Offline).bounce(&input, &[], || 512), &wanted) < -80.0);
}

#[test]
fn a_project_from_before_width_has_none_whatever_was_set_before_it_was_opened() {
    let mut plugin = Plugin::new(2).with(&[("Width", "4")]);
    plugin.load(STATE);
    assert_eq!(plugin.shown("Width"), "0.0 dB");
}
