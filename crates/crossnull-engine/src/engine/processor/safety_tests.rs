//! What must hold whatever is playing: the loudspeakers' corrections, the host's life, and real time.

use super::tests::{TestHost, roughness, tone};
use super::*;
use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::separation_db;
use crate::acoustics::{MeasuredHead, Responses};
use crate::design::tests::plant;
use crate::dsp::limiter::CEILING;
use crate::dsp::simd::peak;
use crate::engine::TestSound;
use crate::frozen::Frozen;
use crate::geometry::Pose;
use crate::setup::{Choice, HinfDesign, Tracker};
use crate::testing::{RATE_HZ, assert_close, noise, planar, rendered_filter, scene};
use crate::tracking::follower::Follower;
use std::time::Duration;

const REAL_TIME: Pacing = Pacing::Unknown { largest_block: 512 };

type Source = fn(&mut Controls, &Shared);

/// Each way in which sound can reach the outputs.
const SOURCES: [(&str, Source); 8] = [
    ("programme", |_, _| {}),
    ("half amount", |controls, _| controls.settings.amount = 0.5),
    ("fallback", |controls, _| controls.settings.head_model = crate::setup::HeadModel::Sofa),
    ("bypass", |controls, _| controls.bypass = true),
    ("B", |controls, _| controls.comparing = true),
    ("sweep", |controls, _| controls.measure = true),
    ("test noise", |_, shared| shared.play_test_sound(Some(TestSound::Ear(0)))),
    ("built-in sound", |_, shared| shared.play_test_sound(Some(TestSound::Stop(1)))),
];

fn played_from(source: Source, toml: &str, input: &Planar) -> Planar {
    let mut scene = scene(toml);
    let mut controls = scene.setup.controls();
    source(&mut controls, &Shared::default());
    scene.setup.head.model = controls.settings.head_model;
    let mut host = TestHost::new(scene, RATE_HZ, Pacing::Offline);
    let shared = host.shared.clone();
    host.play(input, |now, controls| {
        if now >= 512 {
            source(controls, &shared);
        }
    })
}

#[test]
fn every_sound_gets_the_trims_and_polarity() {
    let input = noise(2, 40_000, 0.1, 1);
    for (name, source) in SOURCES {
        let plain = played_from(source, "", &input);
        let corrected =
            played_from(source, "speakers = { trim_db = [-20, -20], invert = [true, false] }", &input);
        assert!(peak(&plain[0][30_000..]) > 0.03, "{name}");
        for (channel, gain) in [-0.1, 0.1].into_iter().enumerate() {
            let wanted: Vec<f32> = plain[channel].iter().map(|sample| gain * sample).collect();
            assert_close(&corrected[channel], &wanted, 1e-6);
        }
    }
}

/// 24 dB an octave puts 40 Hz 70 dB under a limit of 300 Hz. The sweep is at 40 Hz about 0.65 s after the
/// waking chord.
#[test]
fn every_sound_is_spared_the_bass() {
    for (name, source) in
        SOURCES.into_iter().filter(|source| !["test noise", "built-in sound"].contains(&source.0))
    {
        let start = if name == "sweep" { (crate::measure::sweep::WAKING_S * RATE_HZ) as usize } else { 0 };
        let [full, limited] = ["", "speakers.low_limit_hz = [300, 300]"]
            .map(|toml| peak(&played_from(source, toml, &tone(40.0, start + 32_000))[0][start + 28_000..]));
        assert!(full > 0.05 && limited < 4e-4 * full, "{name}: {limited} of {full}");
    }
}

#[test]
fn trims_change_smoothly_even_while_no_filter_can_be_designed() {
    let mut host = TestHost::offline("head.model = 'sofa'");
    let shared = host.shared.clone();
    let controls = host.controls;
    let output = host.play(&tone(1000.0, 24_000), |now, _| {
        if now == 6400 {
            let toml = "head.model = 'sofa'\nspeakers = { trim_db = [-20, 0], low_limit_hz = [100, 0] }";
            shared.replace_scene(scene(toml), &controls);
        }
    });
    assert!((peak(&output[0][12_000..]) - 0.01).abs() < 1e-4 && roughness(&output[0], 1000.0) < 1e-3);
}

/// The measurement is of the bare loudspeakers, the second of them 3 dB louder and wired backwards.
#[test]
fn trims_hold_for_a_measured_head_and_leave_its_cancellation_whole() {
    let mut taps = Planar::zeros(4, 2000);
    for (channel, (delay, gain)) in
        [(200, 0.8), (213, 0.4), (213, -0.56), (200, -1.12)].into_iter().enumerate()
    {
        taps[channel][delay] = gain;
    }
    let mut measured =
        scene("head.model = 'measured'\nspeakers = { trim_db = [-20, -23], invert = [false, true] }");
    let responses = Responses { rate_hz: RATE_HZ, taps: taps.clone() };
    measured.data.measured = Some(Frozen::new(MeasuredHead::new(responses, Pose::default())));
    let (grid, filter) = rendered_filter(&measured, RATE_HZ);
    let size = (RATE_HZ / grid.step_hz).round() as usize;
    let path = |channel: usize| crate::dsp::fft::forward(&taps[channel], size)[..grid.bins].to_vec();
    let ears = product(&Matrix::from_fn(2, 2, |ear, speaker| path(2 * speaker + ear)), &filter);
    assert!(separation_db(&ears, grid) > 35.0);
    assert!(filter.responses().flatten().all(|bin| bin.norm() < 0.34), "10 dB of boost, less 20");
}

#[test]
fn unequal_low_limits_leave_the_cancellation_whole() {
    for (settings, least_db) in
        [("", 37.0), ("filter.latency = 'low'", 27.0), ("filter.method = 'hinf'", 22.0)]
    {
        let scene = scene(&format!("head.model = 'sphere'\nspeakers.low_limit_hz = [60, 150]\n{settings}"));
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        let found_db = separation_db(&product(&plant(&scene, grid), &filter), grid);
        assert!(found_db >= least_db, "{settings}: {found_db}");
    }
}

#[test]
fn bypass_plays_on_the_stereo_pair_and_is_limited_only_if_it_changes_something() {
    let input = noise(8, 6000, 2.0, 1);
    let channels = Channels { inputs: 8, outputs: 8 };
    let bypassed = |toml: &str, input: &Planar| {
        let mut host = TestHost::with_channels(scene(toml), RATE_HZ, Pacing::Offline, channels);
        host.play(input, |_, controls| controls.bypass = true)
    };
    let line = bypassed("speakers = { layout = 'line', count = 6 }", &input);
    assert!(line[0][1152..] == input[0][..4848] && line[5][1152..] == input[1][..4848]);
    assert!([1, 2, 3, 4, 6, 7].iter().all(|&output| peak(&line[output]) == 0.0));
    assert!(peak(bypassed("speakers.trim_db = [6, 6]", &input).samples()) <= CEILING);

    let mut centre = Planar::zeros(8, 2000);
    centre[2][0] = 0.5;
    let folded = bypassed("input.content = '5.1'", &centre);
    assert_close(&[folded[0][1152], folded[1][1152], peak(&folded[2])], &[0.35355, 0.35355, 0.0], 1e-5);
}

#[test]
fn a_target_plays_at_every_width() {
    for (width, inputs) in [(2, 2), (4, 2), (8, 2), (8, 6), (32, 8)] {
        let mut scene = scene("filter.amount = 0");
        let mut taps = Planar::zeros(2 * inputs, 64);
        taps[2 * inputs - 1][0] = 0.5;
        scene.data.target = Some(Frozen::new(Responses { rate_hz: RATE_HZ, taps }));
        let channels = Channels { inputs: width.min(8), outputs: width };
        let input = noise(width, 4000, 0.1, 1);
        let output =
            TestHost::with_channels(scene, RATE_HZ, Pacing::Offline, channels).play(&input, |_, _| {});
        let wanted: Vec<f32> = input[inputs - 1][..2848].iter().map(|sample| 0.5 * sample).collect();
        assert_close(&output[1][1152..], &wanted, 1e-6);
    }
}

#[test]
fn a_rate_too_low_or_high_to_design_for_plays_corrected_stereo_and_says_so() {
    for rate_hz in [1000.0, 1234.57, 7999.0, 384_001.0, 768_000.0] {
        for latency in ["low", "normal", "long"] {
            let toml = format!(
                "speakers.invert = [true, false]\nfilter = {{ method = 'hinf', latency = '{latency}' }}"
            );
            let mut host = TestHost::new(scene(&toml), rate_hz, Pacing::Offline);
            let delay = host.engine.latency_samples();
            let input = noise(2, delay + 1000, 0.1, 1);
            let output = host.play(&input, |now, controls| controls.measure = now > 500);
            let inverted: Vec<f32> = input[0][..1000].iter().map(|sample| -sample).collect();
            assert_close(&output[0][delay..], &inverted, 1e-6);
            assert!(
                host.shared
                    .problems
                    .current()
                    .unwrap()
                    .starts_with("plain stereo is playing: the sample rate is")
            );
        }
    }
}

#[test]
fn a_panic_mutes_the_engine_until_the_next_one_and_is_reported() {
    let mut host = TestHost::offline("");
    let mut audio = noise(2, 4000, 0.1, 1);
    host.engine.fault = Some(|| panic!("on purpose"));
    host.engine.process(&mut audio.iter_mut().collect::<Vec<_>>(), None);
    host.engine.fault = None;
    host.engine.reset();
    assert_eq!(peak(audio.samples()) + peak(host.play(&noise(2, 4000, 0.1, 1), |_, _| {}).samples()), 0.0);
    assert!(host.shared.problems.current().unwrap().contains("is muted"));

    let channels = Channels { inputs: 2, outputs: 2 };
    let activation = Activation { rate_hz: RATE_HZ, channels, latency: Latency::Normal, pacing: REAL_TIME };
    host.engine = Engine::new(activation, &host.shared, &host.controls).unwrap();
    assert!(
        peak(&host.play(&noise(2, 4000, 0.1, 1), |_, _| {})[0]) > 0.05
            && host.shared.problems.current().is_none()
    );
}

#[test]
fn play_bounce_play_waits_only_in_the_bounce_whether_or_not_it_is_announced() {
    for bounce in [Pacing::Offline, REAL_TIME] {
        let mut host =
            TestHost::new(scene("head.model = 'sphere'\nfilter.method = 'hinf'"), RATE_HZ, REAL_TIME);
        let mut waits_in = |pacing: Pacing, is_paced: bool, seconds: f64| {
            let before = host.engine.bounce_detector.waits;
            host.engine.set_pacing(pacing);
            host.play(&noise(2, 512 * (seconds * RATE_HZ / 512.0) as usize, 0.1, 1), |now, controls| {
                if is_paced && now % 512 == 0 {
                    std::thread::sleep(Duration::from_secs_f64(512.0 / RATE_HZ));
                }
                controls.placement.pose.position_m.y += 1e-6;
            });
            host.engine.bounce_detector.waits - before
        };
        assert_eq!(waits_in(REAL_TIME, true, 1.5), 0);
        assert!(waits_in(bounce, false, 3.0) > 0);
        assert_eq!(waits_in(REAL_TIME, true, 0.5), 0);
    }
}

#[test]
fn an_edit_returns_while_the_designer_is_busy_and_is_heard_once_it_is_free() {
    let mut host = TestHost::offline("filter.amount = 0");
    let input = noise(2, 4096, 0.1, 1);
    let worker = crate::threads::lock(&host.shared.worker).upgrade().unwrap();
    let busy = crate::threads::lock(&worker.fault);
    host.shared.edit_scene_in_background(&DesignInputs::of(&host.controls), |scene| {
        scene.setup.speakers.trim_db = vec![-20.0; 2];
    });
    drop(busy);
    assert!((0..3000).any(|_| {
        std::thread::sleep(Duration::from_millis(10));
        peak(&host.play(&input, |_, _| {})[0]) < 0.0101
    }));
}

#[test]
fn the_tail_has_no_end_while_it_plays_or_listens_by_itself() {
    for (name, source) in SOURCES {
        let mut host = TestHost::offline("");
        let shared = host.shared.clone();
        host.play(&Planar::zeros(2, 1024), |now, controls| {
            if now >= 512 {
                source(controls, &shared);
            }
        });
        assert_eq!(
            host.engine.tail_samples().is_none(),
            ["sweep", "test noise", "built-in sound"].contains(&name),
            "{name}"
        );
    }
}

/// Makes each change in turn, and returns by how much each hand-over is louder than both of the sounds that it joins.
/// The noise repeats as often as the level is taken, so a steady filter gives a steady level.
fn bursts_db(toml: &str, count: usize, mut change: impl FnMut(usize, &mut Controls)) -> Vec<f64> {
    const WINDOW: usize = 512;
    const STAY: usize = 24 * WINDOW;
    let repeated = |channel: &[f32]| channel.repeat((count + 1) * STAY / WINDOW);
    let feeds = TestHost::offline(toml).play(
        &planar(noise(2, WINDOW, 0.003, 1).iter().map(repeated)),
        |now, controls| {
            if now > 0 && now % STAY == 0 {
                change(now / STAY - 1, controls);
            }
        },
    );
    let level_db = |end: usize| {
        let samples = feeds.iter().flat_map(|feed| &feed[end - WINDOW..end]);
        crate::dsp::power_db(samples.map(|&sample| f64::from(sample).powi(2)).sum())
    };
    let burst_db = |start: usize| {
        let loudest_db = (start..start + STAY).step_by(64).map(level_db).fold(f64::MIN, f64::max);
        loudest_db - level_db(start).max(level_db(start + STAY))
    };
    (1..=count).map(|index| burst_db(index * STAY)).collect()
}

#[test]
fn no_method_bursts_when_the_pose_jumps() {
    let methods =
        Method::KEYS.iter().filter(|&&key| key != "hinf").map(|key| format!("filter.method = '{key}'"));
    let designs = HinfDesign::KEYS.iter().map(|key| format!("filter.method = 'hinf'\nhinf.design = '{key}'"));
    for toml in methods.chain(designs) {
        let mut random = fastrand::Rng::with_seed(1);
        let found_db = bursts_db(&toml, 12, |index, controls| {
            let pose = &mut controls.placement.pose;
            let mut within = |reach: f64| reach * (2.0 * random.f64() - 1.0);
            match index {
                0 => pose.yaw_deg = 40.0,
                _ if index % 3 == 0 => pose.yaw_deg += within(8.0),
                _ => *pose = [0.2, 0.3, 0.1, 60.0, 20.0, 20.0].map(within).into(),
            }
        });
        assert!(found_db.iter().all(|&burst_db| burst_db < 4.0), "{toml}: {found_db:.1?}");
    }
}

#[test]
fn a_controller_does_not_burst_when_its_settings_jump() {
    for latency in ["low", "normal"] {
        let toml = format!("filter = {{ method = 'hinf', latency = '{latency}' }}");
        let found_db = bursts_db(&toml, 5, |index, Controls { settings, .. }| match index {
            0 => settings.hinf_design = HinfDesign::MixedSensitivity,
            1 => settings.span_deg = 20.0,
            2 => settings.hinf_design = HinfDesign::Preview,
            3 => settings.max_boost_db = 25.0,
            _ => settings.max_boost_db = 0.0,
        });
        assert!(found_db.iter().all(|&burst_db| burst_db < 4.0), "{latency}: {found_db:.1?}");
    }
}

/// Both controllers have settled when one fades to the other, so a tone is only ever scaled, and slowly.
#[test]
fn a_controller_that_starts_from_rest_comes_in_without_a_click_and_plays_as_if_it_always_had() {
    for latency in ["normal", "long"] {
        let toml = format!("filter = {{ method = 'hinf', latency = '{latency}' }}");
        let input = tone(300.0, 72_000);
        let switched = TestHost::offline(&toml).play(&input, |now, controls| {
            if now == 25_600 {
                controls.settings.hinf_design = HinfDesign::MixedSensitivity;
            }
        });
        let mixed =
            TestHost::offline(&format!("{toml}\nhinf.design = 'mixed-sensitivity'")).play(&input, |_, _| {});
        let found = roughness(&switched[0][25_000..], 300.0);
        // A fade over 512 samples between opposite phases gives 4e-4, and a hard switch about 0.1.
        assert!(found < 1e-3, "{latency}: {found}");
        assert_close(&switched[0][60_000..], &mixed[0][60_000..], 1e-4);
    }
}

/// An edit that changes nothing must not be heard. A bounce has no tracker's clock, and ignores the tracker.
#[test]
fn an_edit_of_the_scene_is_designed_for_the_pose_that_is_heard() {
    let audio_clock: fn(f64) -> f64 = |audio_s| audio_s;
    for clock in [Some(audio_clock), None] {
        let [edited, untouched] = [true, false].map(|is_edited| {
            let mut host = TestHost::offline("head = { model = 'sphere', y_m = -0.03 }");
            host.engine.tracker_clock = clock;
            let shared = host.shared.clone();
            Follower::new(shared.tracked.clone(), Tracker::default())
                .take(Pose::from([0.0, 0.1, 0.0, 20.0, 0.0, 0.0]), 0.0);
            host.play(&noise(2, 36_000, 0.1, 1), |now, controls| {
                // Within a period, so that the edit's own filter is the next to be taken.
                if is_edited && now == 60 * 512 + 256 {
                    shared.edit_scene(&DesignInputs::of(controls), |_| {});
                }
            })
        });
        assert_close(&edited[0][30_000..], &untouched[0][30_000..], 1e-5);
    }
}
