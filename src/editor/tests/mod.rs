mod all_day;
mod desk;
mod files;
mod in_a_daw;
mod measuring;
mod profiles;
mod swaying;
mod tracking;
mod undo;

use super::page::Page;
use super::watch::Watch;
use super::*;
use crate::session::parameters::Chosen;
use crossnull_engine::engine::TestSound;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::HeadModel;
use crossnull_engine::threads::lock;
use crossnull_testing::{Deadline, scene};
use desk::Desk;
use egui::vec2;
use egui_kittest::kittest::Queryable;
use nice_plug::prelude::Param;
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::time::Duration;

#[test]
fn dragging_the_head_a_loudspeaker_or_a_wall_is_one_gesture() {
    let mut desk = Desk::new(scene("walls.left_m = 1.2"));
    desk.drag("Head", vec2(-40.0, -20.0));
    desk.drag("Loudspeaker 2", vec2(-30.0, 0.0));
    desk.drag("Left wall", vec2(20.0, 0.0));
    let params = &desk.session.params;
    assert!(
        params.head_y.value() > 0.1 && (params.head_y.value() / params.head_x.value() - 2.0).abs() < 0.05
    );
    assert!(params.span.value() < 55.0 && (1.0..1.15).contains(&params.left_wall.value()));
    for gesture in [&params.head_y, &params.span, &params.left_wall].map(|param| desk.gestures(param)) {
        assert!(gesture.len() > 3 && gesture.replace('s', "") == "be" && gesture.ends_with('e'), "{gesture}");
    }
}

#[test]
fn a_preset_leaves_bypass_and_pose_timing_alone() {
    let mut desk = Desk::new(Scene::default());
    let kept = [desk.session.params.bypass.as_ptr(), desk.session.params.pose_timing.as_ptr()];
    for param in kept.iter() {
        let _ = unsafe { param._internal_set_normalized_value(1.0) };
    }
    desk.click("Laptop");
    assert_eq!(desk.session.scene().setup.speakers.span_deg, 28.0);
    assert_eq!(kept.map(|param| unsafe { param.unmodulated_normalized_value() }), [1.0; 2]);
}

#[test]
fn an_unknown_address_is_mapped_from_the_tracker_page() {
    let port = std::net::UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let mut desk = Desk::new(scene(&format!("tracker = {{ enabled = true, port = {port} }}")));
    let packet = [b"/me\0,f\0\0".as_slice(), &25f32.to_be_bytes()].concat();
    let send =
        || std::net::UdpSocket::bind("127.0.0.1:0").unwrap().send_to(&packet, ("127.0.0.1", port)).unwrap();
    desk.click("Tracker");
    send();
    desk.wait_for("/me with 1 value");
    desk.click("Say what it means");
    desk.pick("Value 1", "Yaw");
    send();
    desk.wait_for("Yaw 25°");
}

#[test]
fn looking_at_every_page_changes_nothing_and_then_nothing_repaints() {
    let mut desk =
        Desk::new(scene("walls.left_m = 1.2\nspeakers.model = 'cap'\nadapt.mode = 'perturbation'"));
    let before = desk.session.scene();
    for page in Page::STEPS.into_iter().chain(Page::FOR_EXPERTS) {
        desk.click(page.name());
    }
    assert!(lock(&desk.host.0).is_empty() && desk.session.scene() == before);

    let deadline = Deadline::new();
    while desk.repaints.load(Ordering::Relaxed) < 2 {
        deadline.check("the forecast and its map");
        std::thread::sleep(Duration::from_millis(10));
    }
    desk.harness.run();
    std::thread::sleep(Duration::from_millis(400));
    assert_eq!(
        (desk.repaints.load(Ordering::Relaxed), desk.harness.run()),
        (2, 1),
        "only the first forecast and its map asked for a repaint"
    );
}

#[test]
fn the_tuning_noise_and_the_comparison_end_with_the_window() {
    let mut desk = Desk::new(Scene::default());
    for label in ["Tune by ear", "Right ear", "B"] {
        desk.click(label);
    }
    assert!(desk.session.shared.test_sound() == Some(TestSound::Ear(1)) && desk.session.controls().comparing);
    desk.harness.state_mut().close();
    assert!(desk.session.shared.test_sound().is_none() && !desk.session.controls().comparing);
}

#[test]
fn every_edit_that_is_not_a_parameter_is_a_gesture_for_the_host() {
    let mut desk = Desk::new(scene(
        "speakers = { layout = 'custom', positions_m = [[1.2, 0.7, 0], [1.2, -0.7, 0]] }\nadapt.mode = 'perturbation'",
    ));
    let edits: [fn(&mut Desk); 5] = [
        |desk| desk.drag("Loudspeaker 2", vec2(-30.0, 0.0)),
        |desk| {
            for label in ["Room", "Each loudspeaker's corrections", "Flip 1"] {
                desk.click(label);
            }
        },
        |desk| {
            for label in ["Tracker", "Predict the movement"] {
                desk.click(label);
            }
        },
        |desk| {
            for label in ["Adapt", "Delay control"] {
                desk.click(label);
            }
        },
        |desk| {
            for label in ["Tape measure", "Laptop"] {
                desk.click(label);
            }
        },
    ];
    for (index, edit) in edits.into_iter().enumerate() {
        let before = desk.session.scene();
        edit(&mut desk);
        assert!(desk.session.scene() != before);
        assert_eq!(desk.gestures(&desk.session.params.edit_count), "bse".repeat(index + 1));
        assert_eq!(desk.session.params.edit_count.value(), index as i32 + 1);
    }
}

/// Two loudspeakers 6 m away give the ears about a third of the input, and a head adds a little.
#[test]
fn a_loud_flat_tone_is_warned_of_and_can_be_matched() {
    let mut desk = Desk::new(scene("filter.tone = 'flat'\nspeakers.distance_m = 6"));
    desk.wait_for("louder than plain stereo");
    desk.click("Match the level");
    assert!(desk.harness.query_by_label_contains("louder than plain stereo").is_none());
    let (grid, filter) = crossnull_testing::rendered_filter(&desk.session.scene(), 48_000.0);
    let levels_db = crossnull_engine::acoustics::metrics::band_levels_db(
        &crossnull_engine::acoustics::metrics::centred(&filter[0]),
        grid,
    );
    assert!(
        desk.session.params.gain.value() < -8.0
            && crossnull_engine::acoustics::metrics::mean(levels_db).abs() < 0.5
    );
}

#[test]
fn a_host_that_delays_automation_is_named() {
    let mut desk = Desk::new(Scene::default());
    desk.session.host.take_name("Mixbus32C");
    desk.click("Listener");
    desk.wait_for("The host is Mixbus32C");
    assert_eq!(desk.session.controls().pose_timing, crossnull_engine::setup::PoseTiming::Live);
}

#[test]
fn the_window_closes_while_a_forecast_is_still_running() {
    let (busy, is_busy) = crossbeam::channel::unbounded();
    let (release, released) = crossbeam::channel::unbounded();
    let session = Arc::new(Session::new(Scene::default()));
    let watch = Watch::start(&session, None, move || {
        if std::thread::current().name() == Some("crossnull forecast") {
            busy.send(()).unwrap();
            released.recv().unwrap()
        }
    });
    is_busy.recv().unwrap();
    drop(watch);
    release.send(()).unwrap();
}

#[test]
fn a_preset_keeps_what_the_user_has_entered_until_asked() {
    let mut desk = Desk::new(scene(
        "[speakers]\nlayout = 'custom'\npositions_m = [[1, 0.5, 0], [1, -0.6, 0]]\ntrim_db = [0, -2]\ndelay_ms = [0.1, 0]\nlow_limit_hz = [90, 90]",
    ));
    let before = desk.session.scene().setup.speakers;
    desk.click("Desk");
    let after = desk.session.scene().setup.speakers;
    assert_eq!(
        (after.span_deg.round(), &after.positions_m, &after.trim_db),
        (55.0, &before.positions_m, &before.trim_db)
    );
    assert_eq!((after.delay_ms, after.low_limit_hz), (before.delay_ms, before.low_limit_hz));
    desk.click("Clear them");
    assert!(desk.session.scene().setup.speakers.trim_db.is_empty());

    let mut desk = Desk::new(Scene::default());
    for (preset, limit_hz) in [("Laptop", 150.0), ("Desk", 0.0)] {
        desk.click(preset);
        assert_eq!(desk.session.scene().setup.speakers.low_limit_hz(0), limit_hz);
    }
}

#[test]
fn hear_it_goes_round_stays_where_asked_and_ends_with_its_page() {
    let mut desk = Desk::new(scene("input.content = 'stereo'"));
    let stop = |desk: &Desk| desk.session.shared.test_sound().and_then(TestSound::stop);
    desk.click("Listen");
    desk.click("Hear it");
    assert_eq!(desk.session.controls().settings.content, crossnull_engine::setup::Content::Binaural);
    let mut heard = std::collections::BTreeSet::new();
    for _ in 0..80 {
        desk.harness.step();
        heard.extend(stop(&desk));
    }
    assert_eq!(heard.len(), 7);
    desk.click("Far right");
    desk.harness.run_steps(40);
    assert_eq!(stop(&desk), Some(2));
    desk.click("Room");
    assert!(
        stop(&desk).is_none() && !desk.harness.state().open.as_ref().unwrap().0.can_go(history::Way::Undo)
    );
}

#[test]
fn lengths_are_typed_in_centimetres_or_inches() {
    let folder = tempfile::tempdir().unwrap();
    let open = || Desk::with(Session::new(Scene::default()), UserFolder(Some(folder.path().into())), None);
    let mut desk = open();
    desk.enter("Head Circumference, as a number", "58,5");
    assert!((desk.session.params.head_radius.value() - 0.0931).abs() < 1e-4);
    desk.click("Inches");

    let mut desk = open();
    desk.enter("Speaker Distance, as a number", "40");
    desk.enter("Head Circumference, as a number", "22");
    let params = &desk.session.params;
    assert!(
        (params.distance.value() - 1.016).abs() < 1e-4 && (params.head_radius.value() - 0.0889).abs() < 1e-4
    );
}

#[test]
fn devices_are_chosen_in_the_standalones_window() {
    use crate::audio::route::{Backend, Device, Devices};
    let audio = Arc::<AudioControl>::default();
    let device = |id: &str, name: &str| vec![Device { id: id.into(), name: name.into() }];
    lock(&audio.state).devices =
        Devices { inputs: device("mic", "USB microphone"), outputs: device("dac", "Desk speakers") };
    let mut desk = Desk::standalone(&audio);
    desk.click("Audio");
    desk.pick("Sound System", "JACK");
    desk.pick("Output", "Desk speakers");
    desk.click("Measure");
    desk.pick("Microphones", "USB microphone");
    let route = lock(&audio.route).clone();
    assert_eq!(
        (route.backend, route.output(), route.microphones.as_deref()),
        (Backend::Jack, "dac", Some("mic"))
    );
    desk.harness.key_press_modifiers(egui::Modifiers::COMMAND, egui::Key::Z);
    desk.harness.run_steps(2);
    assert_eq!(*lock(&audio.route), crate::audio::route::Route { microphones: None, ..route });
}

#[test]
fn the_steps_are_ticked_as_they_are_done_and_name_the_next() {
    let folder = tempfile::tempdir().unwrap();
    let mut desk = Desk::with(Session::new(Scene::default()), UserFolder(Some(folder.path().into())), None);
    desk.click("Expert pages");
    assert!(!desk.shows("is done") && !desk.shows("Adapt"));
    for label in ["Desk", "Next: Listen", "Hear it", "Next: Camera", "Next: Measure"] {
        desk.click(label);
    }
    assert!(
        desk.shows("Tape measure is done") && desk.shows("Listen is done") && !desk.shows("Camera is done")
    );
    assert!(desk.shows("start the camera first"));
    desk.click("Next: Save");
    desk.enter("Profile name", "Mine");
    desk.click("Save it");
    desk.wait_for("Save is done");
    assert!(desk.shows("Next: Camera"));
}

#[test]
fn an_old_project_is_offered_the_even_voicing_and_the_plots_have_legends() {
    let mut desk = Desk::new(scene("format = 1"));
    desk.wait_for("Sides");
    assert!(["Centre", "Expected", "Ideal"].iter().all(|name| desk.harness.query_by_label(name).is_some()));
    desk.click("Try the even voicing");
    assert!(desk.session.scene().setup.filter.is_even() && !desk.shows("Try the even voicing"));
    desk.click("Undo");
    assert!(!desk.session.scene().setup.filter.is_even());
    desk.click("Desk");
    assert!(desk.session.scene().setup.filter.is_even());
}

#[test]
fn a_busy_limiter_is_relieved_with_one_click() {
    use crossnull_engine::engine::{Activation, Channels, Engine, Pacing};
    let mut desk = Desk::new(Scene::default());
    let activation = Activation {
        rate_hz: 48_000.0,
        channels: Channels { inputs: 2, outputs: 2 },
        latency: Default::default(),
        pacing: Pacing::Offline,
    };
    let mut engine = Engine::new(activation, &desk.session.shared, &desk.session.controls()).unwrap();
    let music = crossnull_testing::noise(2, 4800, 0.95, 1);
    let play = |engine: &mut Engine| engine.process(&mut music.clone().iter_mut().collect::<Vec<_>>(), None);
    for _ in 0..3000 {
        play(&mut engine);
        desk.harness.step();
        if desk.shows("Turn down by") {
            break;
        }
        std::thread::sleep(Duration::from_millis(10));
    }
    desk.harness.get_by_label_contains("Turn down by").click_accesskit();
    desk.harness.run_steps(3);
    desk.harness.state_mut().close();
    engine.reset();
    engine.set_controls(&desk.session.controls());
    desk.session.shared.take_limiter_gain();
    for _ in 0..5 {
        play(&mut engine);
    }
    let output = desk.session.shared.take_peaks()[1];
    assert!(desk.session.shared.take_limiter_gain() == 1.0 && output > 0.7, "{output}");
}

#[test]
fn with_no_poses_every_page_says_so_and_offers_the_camera_that_was_used() {
    let scratch = tempfile::tempdir().unwrap();
    let folder = UserFolder(Some(scratch.path().into()));
    folder.edit_preferences(|preferences| preferences.has_used_camera = true).unwrap();
    let port = std::net::UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let session = Session::new(scene(&format!("tracker = {{ enabled = true, port = {port} }}")));
    let mut desk = Desk::with(session, folder.clone(), Some(Arc::default()));
    desk.wait_for("sitting still. Ideal");
    for page in Page::STEPS.into_iter().chain(Page::FOR_EXPERTS) {
        desk.click(page.name());
        assert!(desk.shows("No poses are arriving") && desk.shows("Start the camera again"));
    }
    desk.click("Camera");
    desk.click("Start it whenever the application starts");
    assert!(folder.preferences().unwrap().starts_camera);
}
