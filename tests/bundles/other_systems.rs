//! A project that one system saved opens on every other. `CROSSNULL_SAVE_STATE=1` adds this system's.

use crate::clap_host::Plugin;
use crate::support::{Folder, noise, null_db};
use clack_extensions::render::RenderMode::Offline;
use std::env::consts::{ARCH, OS};
use std::path::Path;

const SETUP: &str = "format = 1
head = { model = 'sofa', file = 'Kopf-音.sofa', yaw_deg = 11.25 }
speakers.trim_db = [0, -1.5]
input.target = 'Raum.wav'";

#[test]
fn a_project_from_each_system_sounds_like_its_setup_file() {
    let folder = Folder::new();
    folder.write("Kopf-音.sofa", include_bytes!("../fixtures/two-points.sofa"));
    folder.write_wav("Raum.wav", &noise(4, 32, 2));
    let input = noise(2, 6000, 1);
    let wanted = folder.render(&input, SETUP, None);

    let mut plugin =
        Plugin::new(2).with(&[("Head Model", "SOFA"), ("Yaw", "11.25"), ("Voicing", "Original")]);
    let mut project: serde_json::Value = serde_json::from_slice(&plugin.save()[8..]).unwrap();
    let setup = serde_json::json!({
        "head": { "model": "sofa", "file": folder.path("Kopf-音.sofa") },
        "speakers": { "trim_db": [0, -1.5] },
        "input": { "target": folder.path("Raum.wav") },
    });
    project["fields"]["crossnull"] = serde_json::json!({ "format": 1, "setup": setup }).to_string().into();
    plugin.load(&crate::framed(&project));
    let own = plugin.save();
    drop(folder);

    let saved = Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures/systems");
    if std::env::var_os("CROSSNULL_SAVE_STATE").is_some() {
        std::fs::write(saved.join(format!("{OS}-{ARCH}.state")), &own).unwrap();
    }
    let others = saved.read_dir().unwrap().map(|entry| std::fs::read(entry.unwrap().path()).unwrap());
    for (index, state) in [own].into_iter().chain(others).enumerate() {
        let mut plugin = Plugin::new(2);
        plugin.load(&state);
        assert!(
            null_db(&plugin.start(Offline).bounce(&input, &[], || 512), &wanted) < -80.0,
            "state {index}"
        );
    }
}
