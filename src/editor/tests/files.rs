use super::*;
use crossnull_files::audio_reader::read_audio;
use crossnull_files::wav_writer;
use crossnull_testing::{noise, planar};
use std::path::Path;

pub fn fixture(name: &str) -> PathBuf {
    Path::new(env!("CARGO_MANIFEST_DIR")).join("tests/fixtures").join(name)
}

#[test]
fn a_file_loads_and_a_failed_load_says_why_and_changes_nothing() {
    let mut desk = Desk::new(Scene::default());
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("me.sofa"), include_bytes!("../../../tests/fixtures/two-points.sofa"))
        .unwrap();
    std::fs::write(folder.path().join("notes.sofa"), "shopping list").unwrap();
    desk.click("Listener");
    desk.use_file("Open…", &folder.path().join("me.sofa"));
    desk.wait_for("me.sofa, 24 directions");
    let loaded = desk.session.scene();
    assert_eq!(loaded.setup.head.model, HeadModel::Sofa);

    desk.use_file("Open…", &folder.path().join("notes.sofa"));
    desk.wait_for("notes.sofa: it is not a SOFA file");
    assert!(desk.session.scene() == loaded);
}

#[test]
fn a_preset_survives_export_and_import() {
    let mut desk = Desk::new(Scene::default());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("laptop.toml");
    desk.click("Laptop");
    desk.click("Files");
    desk.use_file("Export the setup…", &path);
    desk.wait_for("Saved");
    let exported = crossnull_files::setup_file::read(&path).unwrap();
    assert_eq!(
        (exported.speakers.span_deg, exported.speakers.distance_m, exported.head.y_m),
        (28.0, 0.55, 0.0)
    );

    let mut other = Desk::new(Scene::default());
    other.use_file("Open…", &path);
    other.wait_for("Loaded laptop.toml");
    assert_eq!(other.session.scene().setup, desk.session.scene().setup);
}

#[test]
fn filters_are_exported_to_a_folder() {
    let mut desk = Desk::new(Scene::default());
    let folder = tempfile::tempdir().unwrap();
    desk.click("Files");
    desk.use_file("Export the filters…", folder.path());
    desk.wait_for("Saved");
    assert!(folder.path().join("filters.wav").is_file());
}

#[test]
fn each_kind_of_file_is_recognised_shown_by_name_and_removed() {
    let folder = tempfile::tempdir().unwrap();
    let pair = read_audio(&fixture("format-1/measured.wav"), 10.0).unwrap();
    // The order is Impulcifer's own list of HeSuVi's tracks.
    let hesuvi = [0, 1, 0, 1, 0, 1, 0, 3, 2, 3, 2, 3, 2, 3].map(|channel| pair.samples[channel].to_vec());
    wav_writer::write(&folder.path().join("hesuvi.wav"), &planar(hesuvi), pair.rate_hz).unwrap();
    let rew = folder.path().join("study");
    std::fs::create_dir(&rew).unwrap();
    for (channel, taps) in pair.samples.iter().enumerate() {
        let samples: String = taps.iter().chain(&[0.0; 20_000]).map(|tap| format!("{tap}\n")).collect();
        let header =
            format!("* REW\n{} // Sample interval\n0 // Start time\n* Data start\n", 1.0 / pair.rate_hz);
        std::fs::write(rew.join(format!("{channel}.txt")), header + &samples).unwrap();
    }
    let each_rew = [0, 1, 2, 3].map(|channel| rew.join(format!("{channel}.txt")));
    let [mine, imitated] = [Some("My own head and loudspeakers"), Some("A room to imitate")];
    for (paths, answer, shown, what) in [
        (vec![fixture("two-points.sofa")], None, "SOFA head: two-points.sofa", "the SOFA head"),
        (
            vec![fixture("format-2/measured.wav")],
            mine,
            "measured.wav, 2 loudspeakers, 2 takes",
            "the measured head",
        ),
        (
            vec![fixture("format-1/measured.wav")],
            imitated,
            "Room to imitate: measured.wav",
            "the room to imitate",
        ),
        (vec![fixture("format-1/setup.toml")], None, "Measured head: measured.wav", "the measured head"),
        (
            vec![fixture("format-1/user/profiles/Study.json")],
            None,
            "Measured head: measured.wav",
            "the measured head",
        ),
        (vec![folder.path().join("hesuvi.wav")], mine, "hesuvi.wav, 2 loudspeakers", "the measured head"),
        (
            vec![folder.path().join("hesuvi.wav")],
            imitated,
            "Room to imitate: hesuvi.wav",
            "the room to imitate",
        ),
        (vec![rew.clone()], None, "Measured head: study", "the measured head"),
        (each_rew[2..3].to_vec(), None, "Measured head: study", "the measured head"),
        (each_rew.to_vec(), None, "Measured head: study", "the measured head"),
    ] {
        let mut desk = Desk::new(Scene::default());
        desk.click("Files");
        desk.drop_files(&paths.iter().map(PathBuf::as_path).collect::<Vec<_>>());
        if let Some(answer) = answer {
            desk.wait_for("Use it as");
            desk.click(answer);
        }
        desk.wait_for(shown);
        desk.click(&format!("Remove {what}"));
        let Scene { setup, data } = desk.session.scene();
        assert!(!desk.shows(shown) && setup.head.model == HeadModel::Average && setup.files().count() == 0);
        assert!(data.sofa.is_none() && data.measured.is_none() && data.target.is_none());
        desk.click("Undo");
        assert!(desk.shows(shown));
    }
}

#[test]
fn a_sound_file_plays_in_the_standalone_and_other_files_say_what_they_are() {
    let folder = tempfile::tempdir().unwrap();
    let song = folder.path().join("song.wav");
    wav_writer::write(&song, &noise(2, 4800, 0.1, 1), 48_000.0).unwrap();
    let audio = Arc::<AudioControl>::default();
    let mut desk = Desk::standalone(&audio);
    desk.click("Listen");
    desk.drop_files(&[&song]);
    desk.wait_for("Playing song.wav");
    desk.click("Stop the file");
    assert!(lock(&audio.playlist).current().is_none());

    let film = folder.path().join("film.wav");
    wav_writer::write(&film, &noise(12, 4800, 0.1, 1), 48_000.0).unwrap();
    desk.drop_files(&[&film]);
    desk.wait_for("Playing film.wav");
    desk.drop_files(&[&song, &film]);
    desk.wait_for("1 of 2");
    for control in ["Loop", "Next", "Next", "Pause"] {
        desk.click(control);
    }
    let playlist = lock(&audio.playlist).clone();
    assert!(playlist.is_paused && playlist.current() == Some(&song));

    let mut desk = Desk::new(Scene::default());
    std::fs::write(folder.path().join("head.csv"), "time_s,y_m\n0,0").unwrap();
    std::fs::write(folder.path().join("list.txt"), "milk").unwrap();
    for (name, words) in [
        ("song.wav", "it is a sound file"),
        ("head.csv", "it is a motion file"),
        ("list.txt", "it is not a setup"),
    ] {
        desk.drop_files(&[&folder.path().join(name)]);
        desk.wait_for(&format!("{name}: {words}"));
    }
    assert!(desk.session.scene() == Desk::new(Scene::default()).session.scene());
}

#[test]
fn a_setup_with_no_head_of_its_own_leaves_the_measured_one_s_pose() {
    let measured = crossnull_files::scene_files::read(&fixture("format-2/setup.toml")).unwrap();
    let mut head = measured.measured_in_use().unwrap().clone();
    head.pose.position_m.y = 0.05;
    let measured = measured.with_measured(head);
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("plain.toml"), "filter.max_boost_db = 12").unwrap();
    let mut desk = Desk::new(measured);
    desk.drop_files(&[&folder.path().join("plain.toml")]);
    desk.wait_for("Loaded plain.toml");
    assert_eq!(desk.session.scene().data.measured.unwrap().pose.position_m.y, 0.05);
}
