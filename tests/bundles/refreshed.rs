//! A project and a head of format 4, which hold a sway's remainders and a refresh.

use super::*;

#[test]
fn a_format_4_project_and_head_open_whole_and_sound_as_they_did() {
    let state = include_bytes!("../fixtures/format-4/plugin.state");
    let folder = Folder::new();
    folder.write("measured.wav", include_bytes!("../fixtures/format-4/measured.wav"));
    folder.write("then.wav", include_bytes!("../fixtures/format-4/feeds.wav"));
    let mut click = vec![vec![0.0; 4096]; 2];
    click[0][1500] = 0.25;
    let then = folder.read_wav("then.wav");
    let rendered = folder.render(&click, include_str!("../fixtures/format-4/setup.toml"), None);
    assert!(null_db(&rendered, &then) < -80.0);

    let mut plugin = Plugin::new(2);
    plugin.load(state);
    let saved = plugin.save();
    plugin.load(&saved);
    assert!(null_db(&plugin.start(Offline).bounce(&click, &[], || 512), &then) < -80.0);
}
