//! Sounds for the listener alone stay out of bounces, and so can the cancellation.

use crate::clap_host::{Change, Plugin};
use crate::support::{Audio, RATE_HZ, noise, null_db};
use crate::vst3_host::{OFFLINE, REAL_TIME, Vst3};
use clack_extensions::render::RenderMode::{Offline, Realtime};
use serde_json::json;
use std::time::Duration;

const BLOCK: usize = 512;
const SECOND: usize = RATE_HZ as usize;

fn wait_a_block() {
    std::thread::sleep(Duration::from_secs_f64(BLOCK as f64 / f64::from(RATE_HZ)));
}

fn play_live(plugin: &mut Plugin, input: &[Vec<f32>], changes: &[Change]) -> Audio {
    plugin.play(input, changes, || {
        wait_a_block();
        BLOCK
    })
}

fn last_tenth(audio: &Audio) -> Audio {
    audio.iter().map(|channel| channel[channel.len() - SECOND / 10..].to_vec()).collect()
}

fn left_only(frames: usize) -> Audio {
    vec![noise(1, frames, 1).remove(0), vec![0.0; frames]]
}

/// Plain stereo sends the right loudspeaker nothing of the left channel, and a canceller sends it much.
fn is_plain_stereo(feeds: &Audio) -> bool {
    let energy = |feed: &Vec<f32>| feed.iter().map(|sample| sample * sample).sum::<f32>();
    let feeds = last_tenth(feeds);
    energy(&feeds[1]) < 1e-4 * energy(&feeds[0])
}

#[test]
fn b_plays_live_and_stays_ended_once_the_host_has_run_ahead() {
    let mut plugin = Plugin::new(2).start(Realtime);
    let [a, b] = ["A", "B"].map(|text| plugin.change(0, "A/B", text));
    assert!(is_plain_stereo(&play_live(&mut plugin, &left_only(SECOND), &[b])));
    assert!(!is_plain_stereo(&plugin.play(&left_only(4 * SECOND), &[], || BLOCK)));
    assert!(!is_plain_stereo(&play_live(&mut plugin, &left_only(SECOND), &[])));
    assert!(is_plain_stereo(&play_live(&mut plugin, &left_only(SECOND / 2), &[a, b])));
}

#[test]
fn no_bounce_holds_b_whether_it_is_announced_or_not() {
    let input = left_only(2 * SECOND);
    let wanted = Plugin::new(2).start(Offline).play(&input, &[], || BLOCK);
    for mode in [Offline, Realtime] {
        let mut plugin = Plugin::new(2).with(&[("A/B", "B")]).start(mode);
        let lane = [(SECOND / 2, "A"), (SECOND, "B")].map(|(time, text)| plugin.change(time, "A/B", text));
        assert!(null_db(&plugin.play(&input, &lane, || BLOCK), &wanted) < -80.0, "{mode:?}");
    }
}

#[test]
fn a_project_opens_on_a() {
    let mut reopened = Plugin::new(2);
    reopened.load(&Plugin::new(2).with(&[("A/B", "B"), ("In Bounces", "Bypass")]).save());
    assert_eq!(["A/B", "In Bounces"].map(|name| reopened.shown(name)), ["A", "Bypass"]);
    reopened.load(include_bytes!("../fixtures/format-3/plugin.state"));
    assert_eq!(reopened.shown("In Bounces"), "Process");
}

#[test]
fn a_sweep_ends_when_the_host_runs_ahead() {
    let mut plugin = Plugin::new(2).start(Realtime);
    let press = plugin.change(BLOCK, "Measure", "On");
    let silence = |seconds: usize| vec![vec![0.0; seconds * SECOND]; 2];
    assert!(play_live(&mut plugin, &silence(1), &[press]).concat().iter().any(|&sample| sample != 0.0));
    plugin.play(&silence(2), &[], || BLOCK);
    assert!(plugin.play(&silence(4), &[], || BLOCK) == silence(4));
}

#[test]
fn a_bounce_that_is_announced_in_the_middle_of_b_or_a_sweep_holds_none_of_it() {
    let input = left_only(SECOND / 2);
    let wanted = Vst3::new(2).started(OFFLINE).play(OFFLINE, &input, BLOCK, || {});
    for switch in ["A/B", "Measure"] {
        let plugin = Vst3::new(2).started(REAL_TIME);
        plugin.play(REAL_TIME, &left_only(BLOCK), BLOCK, wait_a_block);
        plugin.set(switch, 1.0);
        let live = plugin.play(REAL_TIME, &input, BLOCK, wait_a_block);
        let has_played =
            if switch == "A/B" { is_plain_stereo(&live) } else { null_db(&live, &wanted) > -3.0 };
        assert!(has_played, "{switch}");
        assert!(null_db(&plugin.play(OFFLINE, &input, BLOCK, || {}), &wanted) < -80.0, "{switch}");
    }
}

#[test]
fn in_bounces_leaves_every_channel_of_an_announced_bounce_untouched() {
    let corrected = json!({ "speakers": { "trim_db": [-3.0, 0.0], "invert": [false, true] } });
    let params = json!({ "in_bounces": { "string": "bypass" }, "output_gain": { "f32": -6.0 } });
    let stored = json!({ "format": 1, "setup": corrected }).to_string();
    for channels in [2, 6] {
        let input = noise(channels, 4096, 1);
        let plugin = Vst3::new(channels);
        plugin
            .load(&json!({ "version": "", "params": params, "fields": { "crossnull": stored } }).to_string());
        let plugin = plugin.started(REAL_TIME);
        let delayed: Audio =
            input.iter().map(|channel| [&[0.0; 1152], &channel[..4096 - 1152]].concat()).collect();
        for mode in [REAL_TIME, OFFLINE, REAL_TIME, OFFLINE] {
            assert_eq!(plugin.play(mode, &input, 100, || {}) == delayed, mode == OFFLINE);
        }
        let mut plugin = Plugin::new(channels).with(&[("In Bounces", "Bypass")]).start(Offline);
        assert!(plugin.bounce(&input, &[], || BLOCK) == input);
    }
}
