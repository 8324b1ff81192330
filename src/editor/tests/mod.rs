use super::*;
use crate::plugin::parameters::Chosen;
use crossnull_core::acoustics::scene::Scene;
use crossnull_core::scene::choices::HeadModel;
use crossnull_core::simulation::programme::{ProgrammeKind, programme};
use crossnull_core::simulation::{Simulation, World};
use crossnull_core::threads::lock;
use egui::vec2;
use egui_kittest::Harness;
use egui_kittest::kittest::Queryable;
use nice_plug::context::gui::GuiContextInner;
use nice_plug::prelude::{Param, ParamPtr, PluginApi, PluginState};
use std::sync::Mutex;
use std::time::Duration;

/// Applies changes at once, and logs each as (b)egin, (s)et or (e)nd.
#[derive(Default)]
struct MockHost(Mutex<Vec<(char, ParamPtr)>>);

impl GuiContextInner for MockHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Clap
    }
    unsafe fn raw_begin_set_parameter(&self, param: ParamPtr) {
        lock(&self.0).push(('b', param));
    }
    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        unsafe { param._internal_set_normalized_value(normalized) };
        lock(&self.0).push(('s', param));
    }
    unsafe fn raw_end_set_parameter(&self, param: ParamPtr) {
        lock(&self.0).push(('e', param));
    }
    fn get_state(&self) -> PluginState {
        unimplemented!("the editor never asks")
    }
    fn set_state(&self, _: PluginState) {
        unimplemented!("the editor never asks")
    }
    fn request_restart(&self) {}
}

struct Desk {
    harness: Harness<'static, Window>,
    session: Arc<Session>,
    host: Arc<MockHost>,
    repaints: Arc<std::sync::atomic::AtomicUsize>,
}

impl Desk {
    fn new(scene: Scene) -> Self {
        let session = Arc::new(Session::new(scene));
        let host = Arc::new(MockHost::default());
        let repaints = Arc::<std::sync::atomic::AtomicUsize>::default();
        let window = Window {
            session: session.clone(),
            outputs: 2,
            repaint: RepaintNotifier::new(),
            page: Page::Start,
            files: Files::default(),
            open: None,
        };
        let mut harness = Harness::builder()
            .with_size(SIZE)
            .with_max_steps(20)
            .build_ui_state(|ui, window: &mut Window| window.show(ui), window);
        let context = harness.ctx.clone();
        let counted = repaints.clone();
        harness
            .state_mut()
            .open(&context, GuiContext::new(host.clone()), move || {
                _ = counted.fetch_add(1, Ordering::Relaxed)
            })
            .unwrap();
        harness.run();
        Self { harness, session, host, repaints }
    }

    fn click(&mut self, label: &str) {
        self.harness.get_by_label(label).click_accesskit();
        self.harness.run_steps(3);
    }

    fn wait_for(&mut self, text: &str) {
        for _ in 0..3000 {
            self.harness.step();
            if self.harness.query_all_by_label_contains(text).next().is_some() {
                return self.harness.run_steps(2);
            }
            std::thread::sleep(Duration::from_millis(10));
        }
        panic!("`{text}` never showed");
    }

    fn use_file(&mut self, page: &str, button: &str, path: &std::path::Path) {
        self.click(page);
        self.harness.get_by_label(&format!("Path for: {button}")).focus();
        self.harness.step();
        self.harness.key_press_modifiers(egui::Modifiers::COMMAND, egui::Key::A);
        self.harness.event(egui::Event::Text(path.display().to_string()));
        self.harness.run_steps(2);
        self.click(button);
    }

    fn drag(&mut self, label: &str, by: egui::Vec2) {
        let start = self.harness.get_by_label(label).rect().center();
        self.harness.hover_at(start);
        self.harness.drag_at(start);
        for step in 1..=4 {
            self.harness.hover_at(start + by * step as f32 / 4.0);
        }
        self.harness.drop_at(start + by);
        self.harness.run_steps(3);
    }

    fn gestures(&self, param: &impl Param) -> String {
        lock(&self.host.0).iter().filter(|event| event.1 == param.as_ptr()).map(|event| event.0).collect()
    }
}

#[test]
fn dragging_the_head_a_loudspeaker_or_a_wall_is_one_gesture() {
    let mut desk = Desk::new(crossnull_core::testing::scene("walls.left_m = 1.2"));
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
fn a_file_loads_and_a_failed_load_says_why_and_changes_nothing() {
    let mut desk = Desk::new(Scene::default());
    let folder = tempfile::tempdir().unwrap();
    std::fs::write(folder.path().join("me.sofa"), include_bytes!("../../tests/fixtures/two-points.sofa"))
        .unwrap();
    std::fs::write(folder.path().join("notes.sofa"), "shopping list").unwrap();
    desk.use_file("Listener", "Load SOFA file", &folder.path().join("me.sofa"));
    desk.wait_for("me.sofa, 24 directions");
    let loaded = desk.session.scene();
    assert_eq!(loaded.setup.head.model, HeadModel::Sofa);

    desk.use_file("Listener", "Load SOFA file", &folder.path().join("notes.sofa"));
    desk.wait_for("notes.sofa: it is not a SOFA file");
    assert!(desk.session.scene().is_same(&loaded));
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
fn a_preset_survives_export_and_import() {
    let mut desk = Desk::new(Scene::default());
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("laptop.toml");
    desk.click("Laptop");
    desk.use_file("Files", "Export setup", &path);
    desk.wait_for("Saved");
    let exported = crossnull_core::formats::setup_file::read(&path).unwrap();
    assert_eq!(
        (exported.speakers.span_deg, exported.speakers.distance_m, exported.head.y_m),
        (28.0, 0.55, 0.0)
    );

    let mut other = Desk::new(Scene::default());
    other.use_file("Files", "Import setup", &path);
    other.wait_for("Loaded");
    assert_eq!(other.session.scene().setup, desk.session.scene().setup);
}

#[test]
fn filters_are_exported_to_a_folder() {
    let mut desk = Desk::new(Scene::default());
    let folder = tempfile::tempdir().unwrap();
    desk.use_file("Files", "Export filters", folder.path());
    desk.wait_for("Saved");
    assert!(folder.path().join("filters.wav").is_file());
}

#[test]
fn the_guided_measurement_ends_on_the_measured_head() {
    let mut desk = Desk::new(Scene::default());
    let listener = crossnull_core::testing::scene("head.model = 'kemar'");
    let motion = crossnull_core::scene::motion::Motion::still(listener.setup.placement());
    let world = World {
        listener,
        motion,
        rate_hz: 48_000.0,
        reverberation_s: 0.0,
        round_trip_s: 0.01,
        signal_to_noise_db: 40.0,
    };
    let mut simulation =
        Simulation::sharing(desk.session.shared.clone(), world, programme(ProgrammeKind::Noise, 48_000.0))
            .unwrap();
    let mut play = |desk: &Desk, seconds: f64, unplugged: bool| {
        let end_s = simulation.time_s() + seconds;
        simulation.controls = desk.session.controls();
        while simulation.time_s() < end_s {
            if unplugged {
                for sample in simulation.microphones[1].iter_mut() {
                    *sample = 0.0;
                }
            }
            simulation.step();
        }
        simulation.separations_db().unwrap()[0]
    };
    for label in ["Measure", "A pair", "The plugin's input"] {
        desk.click(label);
    }
    for (unplugged, outcome) in [(true, "The right microphone is silent"), (false, "Measured,")] {
        play(&desk, 0.1, unplugged);
        desk.click("Record both ears");
        play(&desk, 3.0, unplugged);
        desk.wait_for("Keep still…");
        play(&desk, 10.0, unplugged);
        desk.wait_for(outcome);
        assert!(!desk.session.params.measure.value());
        assert_eq!(desk.session.params.head_model.chosen() == HeadModel::Measured, !unplugged);
    }
    assert!(play(&desk, 0.1, false) > 35.0);
}

#[test]
fn one_microphone_and_another_recorder_measure_and_check_with_no_routing() {
    use crossnull_core::formats::wav_writer;
    use crossnull_core::measure::{check, sweep::Sweep};
    use crossnull_core::simulation::household::{DESK, Household, SEAT};
    let folder = tempfile::tempdir().unwrap();
    let household = Household::new(DESK);
    let mut desk = Desk::new(household.typed.clone());
    let load_each_ear = |desk: &mut Desk, feeds, pose, outcome: &str| {
        let recording = household.record(&feeds, pose);
        for (ear, outcome) in ["The left ear is done", outcome].into_iter().enumerate() {
            let path = folder.path().join("phone.wav");
            wav_writer::write(&path, &crossnull_core::testing::planar([recording[ear].to_vec()]), 48_000.0)
                .unwrap();
            desk.use_file("Measure", "Load the recording", &path);
            desk.wait_for(outcome);
        }
    };
    for label in ["Measure", "One microphone", "Another recorder"] {
        desk.click(label);
    }
    let sweeps = Sweep::measuring(2, 48_000.0).feeds(&household.typed.setup.speakers);
    load_each_ear(&mut desk, sweeps.clone(), SEAT, "Measured,");
    assert!(household.separations_db(&desk.session.scene(), SEAT)[0] > 28.0);

    let leaning = [0.0, -0.1, 0.0, 0.0, 0.0, 0.0];
    desk.click("More poses");
    desk.click("Lean right");
    load_each_ear(&mut desk, sweeps, leaning, "2 take(s)");
    assert!(household.separations_db(&desk.session.scene(), leaning)[0] > 25.0);

    desk.click("Check");
    let signal = check::signal(&desk.session.scene(), 48_000.0).unwrap();
    load_each_ear(&mut desk, signal, SEAT, "The microphone hears 3");

    let path = folder.path().join("me.wav");
    desk.use_file("Measure", "Save measurement", &path);
    desk.wait_for("me.wav");
    let mut other = Desk::new(household.typed.clone());
    other.use_file("Listener", "Load measurement", &path);
    other.wait_for("me.wav");
    assert!(household.separations_db(&other.session.scene(), leaning)[0] > 25.0);
}

#[test]
fn an_unknown_address_is_mapped_from_the_tracker_page() {
    let port = std::net::UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
    let mut desk =
        Desk::new(crossnull_core::testing::scene(&format!("tracker = {{ enabled = true, port = {port} }}")));
    let packet = [b"/me\0,f\0\0".as_slice(), &25f32.to_be_bytes()].concat();
    let send =
        || std::net::UdpSocket::bind("127.0.0.1:0").unwrap().send_to(&packet, ("127.0.0.1", port)).unwrap();
    desk.click("Tracker");
    send();
    desk.wait_for("/me with 1 value");
    desk.click("Say what it means");
    desk.harness.get_by_role_and_label(egui::accesskit::Role::ComboBox, "Value 1").click_accesskit();
    desk.harness.run_steps(3);
    desk.harness.get_by_role_and_label(egui::accesskit::Role::Button, "Yaw").click_accesskit();
    desk.harness.run_steps(3);
    send();
    desk.wait_for("Yaw 25°");
}

#[test]
fn looking_at_every_page_changes_nothing_and_then_nothing_repaints() {
    let mut desk = Desk::new(crossnull_core::testing::scene(
        "walls.left_m = 1.2\nspeakers.model = 'cap'\nadapt.mode = 'perturbation'",
    ));
    let before = desk.session.scene();
    for (_, name) in Page::ALL {
        desk.click(name);
    }
    assert!(lock(&desk.host.0).is_empty() && desk.session.scene().is_same(&before));

    while desk.repaints.load(Ordering::Relaxed) < 2 {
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
    assert!(desk.session.shared.tested_ear() == Some(1) && desk.session.controls().comparing);
    desk.harness.state_mut().editor_closed();
    assert!(desk.session.shared.tested_ear().is_none() && !desk.session.controls().comparing);
}

#[test]
fn every_edit_that_is_not_a_parameter_is_a_gesture_for_the_host() {
    let mut desk = Desk::new(crossnull_core::testing::scene(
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
            for label in ["Start", "Laptop"] {
                desk.click(label);
            }
        },
    ];
    for (index, edit) in edits.into_iter().enumerate() {
        let before = desk.session.scene();
        edit(&mut desk);
        assert!(!desk.session.scene().is_same(&before));
        assert_eq!(desk.gestures(&desk.session.params.edit_count), "bse".repeat(index + 1));
        assert_eq!(desk.session.params.edit_count.value(), index as i32 + 1);
    }
}

/// Two loudspeakers 6 m away give the ears about a third of the input, and a head adds a little.
#[test]
fn a_loud_flat_tone_is_warned_of_and_can_be_matched() {
    let mut desk = Desk::new(crossnull_core::testing::scene("filter.tone = 'flat'\nspeakers.distance_m = 6"));
    desk.wait_for("louder than plain stereo");
    desk.click("Match the level");
    assert!(desk.harness.query_by_label_contains("louder than plain stereo").is_none());
    let (grid, filter) = crossnull_core::testing::rendered_filter(&desk.session.scene(), 48_000.0);
    let levels_db = crossnull_core::acoustics::metrics::band_levels_db(
        &crossnull_core::acoustics::metrics::centred(&filter[0]),
        grid,
    );
    assert!(
        desk.session.params.gain.value() < -8.0
            && crossnull_core::acoustics::metrics::mean(levels_db).abs() < 0.5
    );
}

#[test]
fn a_host_that_delays_automation_is_named() {
    let mut desk = Desk::new(Scene::default());
    desk.session.host.take_name("Mixbus32C");
    desk.click("Listener");
    desk.wait_for("The host is Mixbus32C");
    assert_eq!(desk.session.controls().pose_timing, crossnull_core::scene::choices::PoseTiming::Live);
}

#[test]
fn the_window_closes_while_a_forecast_is_still_running() {
    let (busy, is_busy) = crossbeam::channel::unbounded();
    let (release, released) = crossbeam::channel::unbounded();
    let session = Arc::new(Session::new(Scene::default()));
    let watch = Watch::start(&session, move || {
        if std::thread::current().name() == Some("crossnull forecast") {
            busy.send(()).unwrap();
            released.recv().unwrap()
        }
    });
    is_busy.recv().unwrap();
    drop(watch);
    release.send(()).unwrap();
}
