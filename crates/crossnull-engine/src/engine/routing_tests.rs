//! Output channels, the subwoofer and the loudspeakers' beeps, as the whole engine plays them.

use super::offline::render;
use super::{Activation, Channels, Engine, Pacing, Shared, TestSound};
use crate::dsp::simd::peak;
use crate::dsp::spectrum::C64;
use crate::dsp::{Planar, power_db};
use crate::geometry::Motion;
use crate::heap_guard::without_heap;
use crate::scene::Scene;
use crate::setup::Controls;
use crate::testing::{RATE_HZ, assert_close, noise, planar, rendered_filter, scene};
use std::f64::consts::TAU;
use std::sync::Arc;

const FOUR: &str = "speakers.layout = 'custom'\nspeakers.positions_m = [[2, 1.1, 0], [2, -1.1, 0], [-0.6, 1.7, 0], [-0.6, -1.7, 0]]";
const RECEIVER: &str = "speakers.outputs = [1, 2, 5, 6]\nsubwoofer.output = 4";

fn start(scene: &Scene, outputs: usize) -> (Engine, Arc<Shared>) {
    let channels = Channels { inputs: 2, outputs };
    let activation =
        Activation { rate_hz: RATE_HZ, channels, latency: Default::default(), pacing: Pacing::Offline };
    let shared = Shared::new(scene.clone());
    (Engine::new(activation, &shared, &scene.setup.controls()).unwrap(), shared)
}

/// Half a second of a tone on both inputs, which starts and ends at a zero.
fn play(engine: &mut Engine, controls: &Controls, hz: f64) -> Planar {
    let tone = |frame: usize| 0.2 * (TAU * hz * frame as f64 / RATE_HZ).sin() as f32;
    let mut audio = planar((0..engine.outputs()).map(|_| (0..24_000).map(tone).collect()));
    let mut channels: Vec<_> = audio.iter_mut().collect();
    without_heap(|| {
        engine.set_controls(controls);
        engine.process(&mut channels, None);
    });
    audio
}

fn late_peaks(audio: &Planar) -> Vec<f32> {
    audio.iter().map(|channel| peak(&channel[12_000..])).collect()
}

#[test]
fn each_feed_is_on_its_own_channel_and_the_rest_are_silent() {
    let feeds = |toml: &str| {
        let scene = scene(toml);
        render(&scene, &Motion::still(scene.setup.placement()), &noise(2, 4096, 0.1, 1), RATE_HZ).unwrap()
    };
    let (in_order, placed) = (feeds(FOUR), feeds(&format!("{FOUR}\nspeakers.outputs = [2, 1, 6, 5]")));
    assert_eq!(placed.channels(), 6);
    for (feed, channel) in in_order.iter().zip([1, 0, 5, 4]) {
        assert_close(&placed[channel], feed, 0.0);
    }
    assert_eq!([peak(&placed[2]), peak(&placed[3])], [0.0; 2]);
}

#[test]
fn the_feeds_add_up_as_without_a_subwoofer_which_gets_only_bass() {
    for more in [
        "",
        "speakers.low_limit_hz = [60, 60]",
        "speakers.low_limit_hz = [120, 120]",
        "filter.method = 'hinf'",
    ] {
        let whole_range = if more.contains("hinf") { more } else { "" };
        let (grid, alone) = rendered_filter(&scene(whole_range), RATE_HZ);
        let (_, split) = rendered_filter(&scene(&format!("subwoofer.output = 3\n{more}")), RATE_HZ);
        for bin in grid.between(20.0, 16_000.0) {
            let [alone_db, split_db] = [&alone, &split]
                .map(|filter| power_db(filter.responses().map(|path| path[bin]).sum::<C64>().norm_sqr()));
            assert!((split_db - alone_db).abs() < 0.5, "{more} at {} Hz", grid.hz(bin));
            assert!(grid.hz(bin) < 1000.0 || power_db(split[2][0][bin].norm_sqr()) < -60.0, "{more}");
        }
    }
}

#[test]
fn the_subwoofer_has_its_own_trim_delay_and_polarity_and_not_a_loudspeakers() {
    let (grid, plain) = rendered_filter(&scene("subwoofer.output = 3"), RATE_HZ);
    let corrected = "subwoofer = { output = 3, trim_db = -6, delay_ms = 4.51, invert = true }\nspeakers.invert = [true, false]";
    let (_, corrected) = rendered_filter(&scene(corrected), RATE_HZ);
    for bin in grid.between(30.0, 120.0) {
        let wanted = C64::from_polar(-0.5012, -TAU * grid.hz(bin) * 4.51e-3);
        assert!((corrected[2][0][bin] / plain[2][0][bin] - wanted).norm() < 2e-3);
    }
}

#[test]
fn bypass_keeps_the_crossover_and_the_channels() {
    let scene = scene(&format!("{FOUR}\n{RECEIVER}"));
    let (mut engine, _) = start(&scene, 6);
    let peaks = late_peaks(&play(&mut engine, &Controls { bypass: true, ..scene.setup.controls() }, 80.0));
    // At the crossover each side is 6 dB down, and the subwoofer has the other half of both.
    assert_close(&peaks, &[0.1, 0.1, 0.0, 0.2, 0.0, 0.0], 1e-3);
}

#[test]
fn a_change_of_channels_fades_and_never_sends_treble_to_the_subwoofer() {
    let mut scene = scene(FOUR);
    let (mut engine, shared) = start(&scene, 6);
    let controls = scene.setup.controls();
    let before = play(&mut engine, &controls, 1000.0);
    scene = self::scene(&format!("{FOUR}\n{RECEIVER}"));
    shared.replace_scene(scene, &controls);
    let during = play(&mut engine, &controls, 1000.0);
    assert!(peak(&during[3][2400..]) < 1e-3);
    for (before, during) in before.iter().zip(during.iter()) {
        let whole = [&before[12_000..], during].concat();
        let roughness = whole.windows(3).map(|three| (three[0] + three[2] - 1.98289 * three[1]).abs());
        assert!(roughness.fold(0.0, f32::max) < 2e-3);
    }
}

#[test]
fn channels_that_the_plugin_lacks_are_named_and_plain_stereo_plays() {
    let scene = scene("subwoofer.output = 4");
    let (mut engine, shared) = start(&scene, 2);
    assert!(shared.problems.current().unwrap().contains("output 4, but there are 2 outputs"));
    assert_close(&late_peaks(&play(&mut engine, &scene.setup.controls(), 1000.0)), &[0.2; 2], 1e-3);
}

#[test]
fn each_loudspeaker_beeps_on_its_own_channel() {
    let scene = scene(&format!("{FOUR}\n{RECEIVER}"));
    let (mut engine, shared) = start(&scene, 6);
    for (speaker, channel) in [0, 1, 4, 5, 3].into_iter().enumerate() {
        shared.play_test_sound(Some(TestSound::Speaker(speaker)));
        let mut peaks = late_peaks(&play(&mut engine, &scene.setup.controls(), 1000.0));
        let own = peaks.remove(channel);
        assert!(own > 0.03, "loudspeaker {speaker}");
        assert!(peak(&peaks) < own * if channel == 3 { 0.15 } else { 0.02 }, "{peaks:?}");
    }
}
