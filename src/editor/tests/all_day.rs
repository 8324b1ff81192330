//! The application's home page and keys, and the loudspeakers that people have.

use super::*;
use crate::audio::control::Running;
use crate::audio::outputs::Output;
use crate::audio::route::Backend;
use crossnull_engine::setup::{Content, Setup};
use egui::{Key, Modifiers};

fn application(setup: &str, folder: UserFolder) -> (Desk, Arc<AudioControl>) {
    let audio = Arc::<AudioControl>::default();
    let mut desk = Desk::with(Session::new(scene(setup)), folder, Some(audio.clone()));
    if !setup.is_empty() {
        assert!(desk.shows("Constant β"), "the expert pages were not opened from the home page");
        desk.click("Home");
    }
    (desk, audio)
}

fn press(desk: &mut Desk, modifiers: Modifiers, key: Key) {
    desk.harness.key_press_modifiers(modifiers, key);
    desk.harness.run_steps(3);
}

#[test]
fn it_starts_at_home_once_set_up_and_names_the_next_step() {
    let (new, _) = application("", UserFolder(None));
    assert!(new.shows("Measure with a tape"));
    let (mut desk, audio) = application("speakers.span_deg = 40", UserFolder(None));
    assert!(desk.shows("Nothing is playing") && desk.shows("It does not follow your head"));
    desk.click("Mute");
    assert!(lock(&audio.volume_wish).unwrap().is_muted);
    desk.click("B: plain stereo");
    assert!(desk.session.controls().comparing);
    desk.click("Set up the camera");
    assert!(desk.shows("Track with the camera"));
    desk.click("Listener");
    assert!(desk.shows("Head X") && !desk.shows("Host Delays"));
}

#[test]
fn every_answer_to_what_is_playing_differs_from_plain_stereo() {
    for span_deg in [28, 60, 90] {
        let session = Session::new(scene(&format!("speakers.span_deg = {span_deg}")));
        let mut desk = Desk::of_width(6, session, UserFolder(None), None);
        desk.click("Listen");
        for (answer, content) in [
            ("Stereo music", Content::Stereo),
            ("Surround", Content::Surround51),
            ("Made for headphones", Content::Binaural),
        ] {
            desk.click(answer);
            let scene = desk.session.scene();
            let (grid, filter) = crossnull_testing::rendered_filter(&scene, 48_000.0);
            // Plain stereo plays what is on the left on the left loudspeaker alone.
            let left = if content == Content::Surround51 { 4 } else { 0 };
            let [own, other] = [0, 1].map(|speaker| {
                grid.between(300.0, 5000.0).map(|bin| filter[speaker][left][bin].norm_sqr()).sum::<f64>()
            });
            assert!(scene.setup.input.content == content && other > 0.03 * own, "{answer} at {span_deg}°");
        }
    }
}

#[test]
fn stereo_on_a_stage_as_wide_as_the_loudspeakers_is_said_to_change_nothing() {
    let mut desk = Desk::new(scene("input.content = 'stereo'"));
    desk.wait_for("stereo sounds as it does without Crossnull");
    desk.click("Listen");
    desk.click("Stereo music");
    assert!(!desk.shows("as it does without Crossnull"));
}

#[test]
fn a_receiver_and_a_subwoofer_get_their_outputs_and_each_beeps_in_turn() {
    let (mut desk, _) = application("", UserFolder(None));
    for (system, channels) in
        [("2.1", &[0, 1, 3][..]), ("Two loudspeakers", &[0, 1]), ("5.1 receiver", &[0, 1, 4, 5, 3])]
    {
        desk.click(system);
        let setup: Setup = desk.session.scene().setup;
        assert!(setup.validate().is_ok() && setup.outputs().all().eq(channels.iter().copied()), "{system}");
    }
    desk.click("Test each loudspeaker");
    for words in ["Front right, on output 2", "Surround left, on output 5", "Subwoofer, on output 4"] {
        desk.wait_for(words);
    }
    desk.wait_for("Test each loudspeaker");
    assert!(desk.session.shared.test_sound().is_none());
}

#[test]
fn an_album_is_listed_by_title_and_space_and_b_are_keys_except_in_a_field() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = UserFolder(Some(scratch.path().join("config")));
    let (mut desk, audio) = application("speakers.span_deg = 40", folder.clone());
    let list = scratch.path().join("album.m3u");
    std::fs::write(&list, "#EXTINF:1,First song\na.wav\n#EXTINF:1,Second song\nb.wav").unwrap();
    desk.drop_files(&[&list]);
    desk.wait_for("Second song");
    desk.harness.get_by_label_contains("Second song").click_accesskit();
    desk.harness.run_steps(3);
    for key in [Key::Space, Key::B] {
        press(&mut desk, Modifiers::NONE, key);
    }
    let state = |desk: &Desk| (lock(&audio.playlist).is_paused, desk.session.controls().comparing);
    assert_eq!(lock(&audio.playlist).index(), 1);
    assert_eq!(state(&desk), (true, true));

    desk.click("Save");
    desk.harness.get_by_label("Profile name").focus();
    desk.harness.run_steps(2);
    for key in [Key::Space, Key::B] {
        press(&mut desk, Modifiers::NONE, key);
    }
    desk.enter("Profile name", "Sofa");
    desk.wait_for("Use Sofa");
    assert_eq!((state(&desk), folder.profile_names()), ((true, true), vec!["Sofa".into()]));
}

#[test]
fn the_layout_of_a_playing_file_can_be_overruled() {
    let (mut desk, audio) = application("speakers.span_deg = 40", UserFolder(None));
    audio.play(vec![PathBuf::from("film.wav").into()]);
    lock(&audio.state).playing = Some(crate::audio::playlist::Playing {
        index: 0,
        position_s: 3.0,
        length_s: Some(9.0),
        tracks: Default::default(),
        content: Content::Surround51,
        channels: 6,
        notes: Vec::new(),
    });
    desk.wait_for("film.wav");
    desk.pick("Layout", "As 5.1-film");
    let playlist = lock(&audio.playlist);
    assert_eq!((playlist.layout.as_deref(), playlist.start_s()), (Some("5.1-film"), 3.0));
}

#[test]
fn a_file_that_was_refused_for_its_layout_can_be_given_one() {
    let (mut desk, audio) = application("speakers.span_deg = 40", UserFolder(None));
    audio.play(vec![PathBuf::from("stems.wav").into()]);
    lock(&audio.playlist).keep_unplaced(6);
    lock(&audio.playlist).finish_current(true);
    lock(&audio.state).file_problem = Some("it has no channel mask".into());
    desk.wait_for("channels of stems.wav");
    desk.pick("Layout of the refused file", "As 5.1");
    let playlist = lock(&audio.playlist);
    assert_eq!(playlist.current(), Some("stems.wav".as_ref()));
    assert_eq!(playlist.layout.as_deref(), Some("5.1"));
}

#[test]
fn an_output_that_is_left_alone_is_offered_to_be_set_up() {
    let (mut desk, audio) = application("speakers.span_deg = 40", UserFolder(None));
    let output = Output::named(Backend::Pipewire, "Headphones");
    let mut state = lock(&audio.state);
    state.running = Some(Running {
        backend: Backend::Pipewire,
        rate_hz: 48_000,
        block: 256,
        output_name: output.name.clone(),
        outputs: 2,
        added_ms: 0,
        output_ms: None,
        notice: None,
        takeover: None,
    });
    (state.output, state.is_left_alone) = (Some(output.clone()), true);
    drop(state);
    desk.wait_for("seems to be headphones");
    assert!(!lock(&audio.outputs).play_on(&output, false, &desk.session));
    let before = desk.session.scene();
    for label in ["Tape measure", "Laptop", "Home"] {
        desk.click(label);
    }
    assert!(desk.session.scene() == before, "the loudspeakers' settings were changed from the headphones");
    desk.click("Set it up as loudspeakers");
    assert!(lock(&audio.outputs).play_on(&output, false, &desk.session) && desk.shows("Measure with a tape"));
}

#[test]
fn the_zoom_is_remembered_and_help_gives_the_version() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = UserFolder(Some(scratch.path().into()));
    let (mut desk, _) = application("", folder.clone());
    press(&mut desk, Modifiers::COMMAND, Key::Plus);
    assert_eq!([desk.harness.ctx.zoom_factor(), help::zoom(&folder.preferences().unwrap())], [1.25; 2]);
    desk.click("Help");
    assert!(desk.shows(env!("CARGO_PKG_VERSION")) && desk.shows("Open the manual"));
}
