//! Every design setting, changed in turn on a running engine.

use super::{Activation, Channels, Engine, Pacing, Shared};
use crate::acoustics::{Responses, SofaHead, kemar};
use crate::frozen::Frozen;
use crate::scene::Scene;
use crate::setup::{FilterSettings, HeadSettings, Hinf, Input, Room, Setup, Speakers, Subwoofer, Walls};
use crate::testing::household::{DESK, Household, SEAT};
use crate::testing::{RATE_HZ, noise};
use std::sync::Arc;

/// Each changes the sound of all before it. One that names a file stands for new data from that file.
const CHANGES: &[&str] = &[
    "head.radius_m = 0.08",
    "head.x_m = 0.03",
    "head.y_m = 0.02",
    "head.z_m = 0.05",
    "head.yaw_deg = 10.0",
    "head.pitch_deg = 10.0",
    "head.roll_deg = 10.0",
    "speakers.span_deg = 40.0",
    "speakers.distance_m = 1.0",
    "speakers.balance_db = 1.0",
    "speakers.trim_db = [0.0, -1.0]",
    "speakers.delay_ms = [0.2, 0.0]",
    "speakers.invert = [false, true]",
    "speakers.low_limit_hz = [150.0, 100.0]",
    "speakers.model = 'cap'",
    "speakers.cabinet_radius_m = 0.15",
    "speakers.cap_half_angle_deg = 40.0",
    "speakers.toe_in_deg = 0.0",
    "walls.left_m = 1.2",
    "walls.right_m = 1.3",
    "walls.left_angle_deg = 10.0",
    "walls.right_angle_deg = 10.0",
    "walls.reflection = 0.7",
    "room.sound_speed_m_s = 350.0",
    "filter.max_boost_db = 14.0",
    "filter.amount = 0.9",
    "filter.robustness = 0.5",
    "filter.width_db = 2.0",
    "speakers.outputs = [2, 1]",
    "subwoofer.output = 3",
    "subwoofer.crossover_hz = 120.0",
    "subwoofer.trim_db = -3.0",
    "subwoofer.delay_ms = 2.0",
    "subwoofer.invert = true",
    "input.content = '5.1'",
    "input.stage_width_deg = 90.0",
    "head.pinnae_file = 'new'",
    "head.radius_m = 0.09",
    "input.content = 'ambisonic-1'",
    "input.content = 'ambisonic-2'",
    "filter.voicing = 'original'",
    "input.content = 'binaural'",
    "input.target = 'new'",
    "head.model = 'sofa'",
    "head.pinnae_file = 'another'",
    "head.model = 'measured'",
    "head.file = 'new'",
    "speakers.low_limit_hz = []",
    "room.sound_speed_m_s = 340.0",
    "filter.voicing = 'even'",
    "filter.tone = 'flat'",
    "filter.beta = 0.01",
    "head.model = 'sphere'",
    "walls.compensation = 'off'",
    "filter.method = 'race'",
    "filter.method = 'hinf'",
    "hinf.design = 'mixed-sensitivity'",
    "filter.method = 'inverse'",
    "speakers.count = 3\nspeakers.layout = 'line'",
    "speakers.count = 4",
    "speakers.spacing_m = 0.2",
    "walls.compensation = 'wall-points'",
    "speakers.positions_m = [[1.0, 0.5, 0.0], [1.0, -0.5, 0.0]]\nspeakers.layout = 'custom'",
    "speakers.positions_m = [[1.0, 0.6, 0.1], [1.0, -0.4, 0.0]]",
];
/// A new latency makes a new engine, and `measured_at` goes into the head as its file is read.
const NEVER_CHANGED: &[&str] = &["filter.latency", "head.measured_at"];

fn changed(scene: &Scene, change: &str, household: &Household) -> Scene {
    let mut scene = scene.clone();
    match change.split(" = ").next().unwrap() {
        "head.file" => {
            scene.data.measured = household.measured(&[[0.02, 0.0, 0.0, 5.0, 0.0, 0.0]]).data.measured
        }
        "head.pinnae_file" => {
            let mut set = kemar::measurements();
            let left_gain = if scene.data.sofa.is_some() { 0.6 } else { 0.8 };
            for tap in set.responses.iter_mut().step_by(2).flatten() {
                *tap *= left_gain;
            }
            scene.data.sofa = Some(SofaHead::new(set));
        }
        "input.target" => {
            scene.data.target = Some(Frozen::new(Responses { rate_hz: RATE_HZ, taps: noise(4, 64, 0.1, 2) }));
        }
        _ => {
            let mut table = toml::Table::try_from(&scene.setup).unwrap();
            for (section, keys) in change.parse::<toml::Table>().unwrap() {
                table
                    .entry(section)
                    .or_insert(toml::Table::new().into())
                    .as_table_mut()
                    .unwrap()
                    .extend(keys.as_table().unwrap().clone());
            }
            scene.setup = table.try_into().unwrap();
        }
    }
    scene
}

fn start(scene: &Scene) -> (Engine, Arc<Shared>) {
    let activation = Activation {
        rate_hz: RATE_HZ,
        channels: Channels { inputs: 9, outputs: 5 },
        latency: scene.setup.filter.latency,
        pacing: Pacing::Offline,
    };
    let shared = Shared::new(scene.clone());
    (Engine::new(activation, &shared, &scene.setup.controls()).unwrap(), shared)
}

fn play(engine: &mut Engine, setup: &Setup) -> Vec<f32> {
    let mut audio = noise(9, 4096, 0.01, 1);
    engine.reset();
    engine.set_controls(&setup.controls());
    engine.process(&mut audio.iter_mut().collect::<Vec<_>>(), None);
    audio.interleaved()
}

#[test]
fn a_running_designer_gives_what_a_fresh_one_does_after_each_change() {
    let household = Household::new(DESK);
    let mut scene = Scene { data: household.measured(&[SEAT]).data, ..Scene::default() };
    let (mut running, shared) = start(&scene);
    let mut before = play(&mut running, &scene.setup);
    for change in CHANGES {
        scene = changed(&scene, change, &household);
        // What a host can automate arrives in the controls alone.
        let stored = shared.scene();
        if stored.setup.with_controls(&scene.setup.controls()) != scene.setup || stored.data != scene.data {
            shared.replace_scene(scene.clone(), &scene.setup.controls());
        }
        let played = play(&mut running, &scene.setup);
        assert_eq!(shared.problems.current(), None, "{change}");
        assert!(played != before, "{change} changed nothing");
        let (mut fresh, _) = start(&scene);
        assert!(played == play(&mut fresh, &scene.setup), "{change} was missed");
        before = played;
    }
}

#[test]
fn no_design_setting_is_left_out_of_that_test() {
    for (section, keys) in [
        ("speakers", Speakers::KEYS),
        ("subwoofer", Subwoofer::KEYS),
        ("head", HeadSettings::KEYS),
        ("walls", Walls::KEYS),
        ("room", Room::KEYS),
        ("filter", FilterSettings::KEYS),
        ("hinf", Hinf::KEYS),
        ("input", Input::KEYS),
    ] {
        for key in keys.iter().map(|key| format!("{section}.{key}")) {
            let is_changed = CHANGES.iter().any(|change| change.contains(&format!("{key} = ")));
            assert!(is_changed || NEVER_CHANGED.contains(&key.as_str()), "add a change of {key} to CHANGES");
        }
    }
    // A new table must be listed above, unless no design depends on it.
    let tables = [
        "format",
        "speakers",
        "subwoofer",
        "head",
        "walls",
        "room",
        "filter",
        "hinf",
        "adapt",
        "tracker",
        "input",
        "output",
    ];
    assert_eq!(Setup::KEYS, tables);
}
