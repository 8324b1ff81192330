use super::*;
use crate::dsp::limiter::CEILING;
use crate::dsp::simd::peak;
use crate::engine::offline;
use crate::geometry::at_azimuth;
use crate::heap_guard::without_heap;
use crate::scene::Scene;
use crate::setup::{Choice, HeadModel, Layout, Method};
use crate::testing::{RATE_HZ, assert_close, noise, planar, scene, seeded};
use proptest::prelude::*;
use std::time::Duration;

pub struct TestHost {
    pub engine: Engine,
    pub shared: Arc<Shared>,
    pub controls: Controls,
}

impl TestHost {
    pub fn new(scene: Scene, rate_hz: f64, pacing: Pacing) -> Self {
        let channels = Channels { inputs: 2, outputs: scene.setup.speakers.channels() };
        Self::with_channels(scene, rate_hz, pacing, channels)
    }

    pub fn with_channels(scene: Scene, rate_hz: f64, pacing: Pacing, channels: Channels) -> Self {
        let activation = Activation { rate_hz, channels, latency: scene.setup.filter.latency, pacing };
        let controls = scene.setup.controls();
        let shared = Shared::new(scene);
        Self { engine: Engine::new(activation, &shared, &controls).unwrap(), shared, controls }
    }

    pub fn offline(toml: &str) -> Self {
        Self::new(scene(toml), RATE_HZ, Pacing::Offline)
    }

    /// Plays blocks of 64, letting `automate` change the controls before each. The heap is off limits.
    pub fn play(&mut self, input: &Planar, mut automate: impl FnMut(usize, &mut Controls)) -> Planar {
        let mut audio = Planar::zeros(self.engine.output.channels().max(input.channels()), input.frames());
        for (to, from) in audio.iter_mut().zip(input.iter()) {
            to.copy_from_slice(from);
        }
        for start in (0..input.frames()).step_by(64) {
            automate(start, &mut self.controls);
            let mut block: Vec<_> =
                audio.iter_mut().map(|channel| &mut channel[start..input.frames().min(start + 64)]).collect();
            without_heap(|| {
                self.engine.set_controls(&self.controls);
                self.engine.process(&mut block, None);
            });
        }
        audio
    }
}

pub fn tone(hz: f64, frames: usize) -> Planar {
    let sample = |n: usize| {
        (0.1 * crate::dsp::smooth_step(n as f64, 0.0, 2000.0)
            * (std::f64::consts::TAU * hz * n as f64 / RATE_HZ).sin()) as f32
    };
    planar([(0..frames).map(sample).collect(), vec![0.0; frames]])
}

/// What is left when a tone's own recurrence is taken out: clicks and zipper noise.
pub fn roughness(signal: &[f32], hz: f64) -> f32 {
    let twice_cosine = 2.0 * (std::f64::consts::TAU * hz / RATE_HZ).cos() as f32;
    signal.windows(3).map(|three| (three[0] - twice_cosine * three[1] + three[2]).abs()).fold(0.0, f32::max)
}

#[test]
fn the_reported_latency_is_the_real_one_and_within_its_promise() {
    for (latency, most_s) in [("low", 0.005), ("normal", 0.025), ("long", 0.2)] {
        for rate_hz in [44_100.0, 48_000.0, 88_200.0, 192_000.0] {
            for (head, amount) in [("kemar", 1.0), ("sphere", 1.0), ("sphere", 0.0)] {
                let toml =
                    format!("head.model = '{head}'\n[filter]\nlatency = '{latency}'\namount = {amount}");
                let mut host = TestHost::new(scene(&toml), rate_hz, Pacing::Offline);
                let reported = host.engine.latency_samples();
                let mut click = Planar::zeros(2, reported + 500);
                click[0][0] = 0.1;
                click[1][0] = 0.1;
                let output = host.play(&click, |_, _| {});
                assert_eq!(
                    output[0].iter().position(|&sample| sample == peak(&output[0])),
                    Some(reported),
                    "{toml} at {rate_hz}"
                );
                assert!(reported as f64 <= most_s * rate_hz);
            }
        }
    }
}

#[test]
fn nothing_sounds_after_the_reported_tail() {
    let mut host = TestHost::offline("head.y_m = 1.5\nspeakers.delay_ms = [30, 30]");
    let mut input = noise(2, 20_000, 0.1, 1);
    for channel in input.iter_mut() {
        channel[1000..].fill(0.0);
    }
    let output = host.play(&input, |_, _| {});
    assert!(peak(&output[1]) > 0.01);
    assert_eq!(
        output.iter().map(|feed| peak(&feed[1000 + host.engine.tail_samples().unwrap()..])).sum::<f32>(),
        0.0
    );
}

#[test]
fn bypass_and_amount_zero_are_the_delayed_input() {
    let input = noise(2, 9000, 0.5, 1);
    for (amount, bypass, tolerance) in [(0.0, false, 1e-6), (1.0, true, 0.0)] {
        let mut host = TestHost::offline(&format!("head.y_m = 0.3\nfilter.amount = {amount}"));
        let latency = host.engine.latency_samples();
        let output = host.play(&input, |_, controls| controls.bypass = bypass);
        for channel in 0..2 {
            assert_close(&output[channel][latency..], &input[channel][..9000 - latency], tolerance);
        }
    }
}

#[test]
fn a_tone_stays_smooth_through_every_kind_of_change() {
    let output =
        TestHost::offline("head.model = 'sphere'").play(&tone(300.0, 48_000), |now, controls| match now {
            6400 => controls.bypass = true,
            12_800 => controls.bypass = false,
            19_200 => controls.settings.head_model = HeadModel::Kemar,
            25_600 => controls.gain_db = -12.0,
            32_000 => controls.placement.pose.position_m.y = 0.5,
            38_400 => controls.settings.amount = 0.0,
            _ => {}
        });
    // A hard switch would be about 0.1.
    assert!(output.iter().all(|feed| roughness(feed, 300.0) < 1e-3));
}

#[test]
fn a_head_that_comes_to_rest_gets_the_very_filter_of_one_that_never_moved() {
    for toml in ["", "filter.latency = 'long'", "speakers = { layout = 'line', count = 5 }"] {
        let input = noise(2, 72_000, 0.1, 1);
        let moved = TestHost::offline(toml).play(&input, |now, controls| {
            let left = 1.0 - crate::dsp::smooth_step(now as f64, 0.0, 30_000.0);
            controls.placement.pose.position_m.y = 0.1 * left;
            controls.placement.pose.yaw_deg = 10.0 * left;
        });
        let still = TestHost::offline(toml).play(&input, |_, _| {});
        for (moved, still) in moved.iter().zip(still.iter()) {
            assert_eq!(moved[60_000..], still[60_000..], "{toml}");
        }
    }
}

#[test]
fn real_time_swaps_use_no_heap() {
    for latency in ["low", "normal", "long"] {
        let mut host =
            TestHost::new(scene(&format!("filter.latency = '{latency}'")), RATE_HZ, Pacing::RealTime);
        let input = noise(2, 4096, 0.1, 1);
        for step in 0..40 {
            host.play(&input, |now, controls| {
                controls.placement.pose.yaw_deg = (step * 4096 + now) as f64 * 1e-4
            });
            match step % 10 {
                3 => without_heap(|| host.engine.reset()),
                7 => host.shared.replace_scene(scene("speakers.trim_db = [-1, 0]"), &host.controls),
                _ => std::thread::sleep(std::time::Duration::from_millis(2)),
            }
        }
        assert_eq!(host.shared.problems.current(), None);
    }
}

#[test]
fn a_bad_setting_keeps_the_last_filter_and_says_why() {
    let input = noise(2, 9000, 0.1, 1);
    let wanted = TestHost::offline("").play(&input, |_, _| {});
    let mut host = TestHost::offline("");
    let output = host.play(&input, |now, controls| {
        controls.settings.layout = if now < 3000 { Layout::Pair } else { Layout::Line }
    });
    assert_eq!(output[0], wanted[0]);
    assert!(host.shared.problems.current().unwrap().contains("16 loudspeakers, but there are 2 outputs"));
    host.play(&input, |_, controls| controls.settings.layout = Layout::Pair);
    assert_eq!(host.shared.problems.current(), None);
}

#[test]
fn a_designer_that_panics_or_stalls_leaves_audio_playing_and_says_so() {
    use crate::threads::lock;
    let mut host = TestHost::new(scene(""), RATE_HZ, Pacing::RealTime);
    let worker = lock(&host.shared.worker).upgrade().unwrap();
    let input = noise(2, 4096, 0.1, 1);
    let mut play_until = |problem: Option<&str>| {
        host.controls.placement.pose.yaw_deg += 5.0;
        let reached = (0..6000).any(|_| {
            assert!(peak(&host.play(&input, |_, _| {})[0]) > 0.03);
            std::thread::sleep(Duration::from_millis(10));
            host.shared.problems.current().as_deref() == problem
        });
        assert!(reached, "{problem:?}");
    };
    *lock(&worker.fault) = Some(|| panic!("on purpose"));
    play_until(Some("the filter designer failed unexpectedly; this is a bug in crossnull"));
    let mut stalling = lock(&worker.fault);
    *stalling = None;
    play_until(Some("the filter designer is not responding"));
    drop(stalling);
    play_until(None);
}

#[test]
fn rendering_an_empty_custom_layout_names_that_cause() {
    let mut scene = scene("");
    scene.setup.speakers.layout = Layout::Custom;
    let error = offline::impulse_responses(&scene, RATE_HZ).err().unwrap().to_string();
    assert!(error.contains("lists 0 positions"), "{error}");
}

#[test]
fn with_no_good_filter_yet_plain_stereo_plays() {
    let mut host = TestHost::offline("head.model = 'sofa'");
    let input = noise(2, 4000, 0.1, 1);
    let latency = host.engine.latency_samples();
    let output = host.play(&input, |_, _| {});
    assert_close(&output[0][latency..], &input[0][..4000 - latency], 1e-6);
    assert!(host.shared.problems.current().unwrap().contains("no SOFA file"));
}

#[test]
fn a_new_scene_is_right_from_the_first_sample_in_real_time() {
    let toml = "speakers.trim_db = [0, -3]\n[head]\nmodel = 'kemar'\ny_m = 0.2";
    let input = noise(2, 4000, 0.1, 1);
    let mut host = TestHost::new(scene(""), RATE_HZ, Pacing::RealTime);
    host.play(&Planar::zeros(2, 1000), |_, _| {});
    host.controls = scene(toml).setup.controls();
    host.shared.replace_scene(scene(toml), &host.controls);
    assert_close(&host.play(&input, |_, _| {})[1], &TestHost::offline(toml).play(&input, |_, _| {})[1], 1e-6);
}

proptest! {
    #![proptest_config(seeded(16))]

    #[test]
    fn abuse_gives_limited_output_and_then_the_clean_result(head in 0usize..4, seed: u64) {
        let voicing = ["original", "even"][seed as usize % 2];
        let toml = format!("head.model = '{}'\nfilter.voicing = '{voicing}'", HeadModel::KEYS[head]);
        // The even voicing's limiter lets go slowly.
        let recovered = if voicing == "even" { 580_000 } else { 70_000 };
        let (mut random, clean) = (fastrand::Rng::with_seed(seed), noise(2, recovered + 10_000, 0.05, seed));
        let mut input = clean.clone();
        for _ in 0..200 {
            input[random.usize(..2)][random.usize(..16_000)] = [f32::NAN, f32::INFINITY, -1e30, 50.0, 1e-42][random.usize(..5)];
        }
        let mut host = TestHost::offline(&toml);
        let home = host.controls;
        let output = host.play(&input, |now, controls| match (now < 16_000, random.u8(..40)) {
            (false, _) => *controls = home,
            (_, 0) => controls.placement.pose.position_m = at_azimuth(30.0, 1.4),
            (_, 1) => controls.placement[random.usize(..8)] = f64::NAN,
            (_, 2) => controls.placement[random.usize(..3)] = 4.0 * random.f64() - 2.0,
            (_, 3) => controls.placement[random.usize(3..6)] = 360.0 * random.f64() - 180.0,
            (_, 4) => controls.gain_db = [24.0, f64::NAN][random.usize(..2)],
            _ => {}
        });
        let wanted = TestHost::offline(&toml).play(&clean, |_, _| {});
        for channel in 0..2 {
            prop_assert!(output[channel].iter().all(|sample| sample.abs() <= CEILING));
            assert_close(&output[channel][recovered..], &wanted[channel][recovered..], 1e-6);
        }
        prop_assert_eq!(host.shared.problems.current(), None);
    }
}

#[test]
fn controllers_come_and_go_without_a_click_or_the_heap() {
    let mut host = TestHost::offline("head.model = 'sphere'");
    let shared = host.shared.clone();
    let mut playing = Vec::new();
    let output = host.play(&tone(300.0, 7 * 48_000), |now, controls| {
        let time_s = now as f64 / RATE_HZ;
        controls.settings.method = if (0.2..6.5).contains(&time_s) { Method::Hinf } else { Method::Inverse };
        controls.placement.pose.position_m.y = 0.03 * crate::dsp::smooth_step(time_s, 2.2, 2.8);
        controls.placement.pose.yaw_deg = 20.0 * crate::dsp::smooth_step(time_s, 3.0, 3.5);
        playing.push(shared.is_hinf_playing());
    });
    assert_eq!(
        [0.1, 0.5, 2.5, 3.2, 6.0, 6.9].map(|time_s: f64| playing[(time_s * RATE_HZ) as usize / 64]),
        [false, true, true, true, true, false]
    );
    assert!(output.iter().all(|feed| roughness(&feed[4000..], 300.0) < 2e-5));
}

#[test]
fn a_controller_that_cannot_be_is_refused_with_the_cause_and_the_inverse_plays() {
    let input = noise(2, 6000, 0.1, 1);
    for (speakers, cause) in [
        ("count = 9", "at most 8 loudspeakers"),
        ("count = 3, low_limit_hz = [0, 200, 0]", "share one low limit"),
    ] {
        let [inverse, refused] = ["inverse", "hinf"].map(|method| {
            let mut host = TestHost::offline(&format!(
                "speakers = {{ layout = 'line', {speakers} }}\nfilter.method = '{method}'"
            ));
            (host.play(&input, |_, _| {})[0].to_vec(), host.shared.problems.current())
        });
        assert!(inverse.0 == refused.0 && refused.1.unwrap().contains(cause));
    }
}
