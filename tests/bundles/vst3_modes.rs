//! Play, bounce and play again in VST3, in each order that a host might say so.

use crate::support::{noise, null_db};
use crate::vst3_host::{OFFLINE, REAL_TIME, Vst3};
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::IAudioProcessorTrait;
use serde_json::json;
use std::net::UdpSocket;
use std::time::Duration;

const ORDERS: [fn(&Vst3, i32); 3] = [
    |plugin, mode| {
        plugin.set_active(false);
        plugin.set_up(mode, 48_000.0, 512);
        plugin.set_active(true);
    },
    |plugin, mode| plugin.set_up(mode, 48_000.0, 512),
    // Only each block says it.
    |_, _| {},
];

fn started(params: serde_json::Value, setup: serde_json::Value) -> Vst3 {
    let plugin = Vst3::new(2);
    let stored = json!({ "format": 1, "setup": setup }).to_string();
    plugin.load(&json!({ "version": "", "params": params, "fields": { "crossnull": stored } }).to_string());
    ORDERS[0](&plugin, REAL_TIME);
    plugin
}

#[test]
fn playback_follows_the_tracker_and_a_bounce_does_not() {
    let sender = UdpSocket::bind("127.0.0.1:0").unwrap();
    let input = noise(2, 512 * 24, 1);
    for set_mode in ORDERS {
        let port = UdpSocket::bind("127.0.0.1:0").unwrap().local_addr().unwrap().port();
        let plugin =
            started(json!({}), json!({ "tracker": { "enabled": true, "port": port, "predict": false } }));
        for mode in [REAL_TIME, OFFLINE, REAL_TIME] {
            set_mode(&plugin, mode);
            let [left, right] = [15.0, -15.0].map(|centimetres: f64| {
                let packet = [centimetres, 0.0, 0.0, 0.0, 0.0, 0.0].map(f64::to_le_bytes).concat();
                let feeds = plugin.play(mode, &input, 512, || {
                    sender.send_to(&packet, ("127.0.0.1", port)).unwrap();
                    std::thread::sleep(Duration::from_micros(10_667));
                });
                feeds.iter().map(|feed| feed[9000..].to_vec()).collect::<Vec<_>>()
            });
            let change_db = null_db(&left, &right);
            assert!(
                if mode == OFFLINE { change_db < -100.0 } else { change_db > -10.0 },
                "{mode}: {change_db}"
            );
        }
    }
}

#[test]
fn an_h_infinity_controller_plays_from_the_first_block_in_every_mode() {
    let input = noise(2, 4096, 1);
    let inverse = started(json!({}), json!({})).play(REAL_TIME, &input, 512, || {});
    let plugin = started(json!({ "method": { "string": "hinf" } }), json!({}));
    let first = plugin.play(REAL_TIME, &input, 512, || {});
    assert!(null_db(&first, &inverse) > -40.0);
    for mode in [OFFLINE, REAL_TIME, OFFLINE, OFFLINE, REAL_TIME] {
        ORDERS[0](&plugin, mode);
        assert!(plugin.play(mode, &input, 512, || {}) == first, "{mode}");
    }
}

#[test]
fn the_tail_is_known_before_the_first_block() {
    let plugin = started(json!({}), json!({}));
    let before = unsafe { plugin.processor.getTailSamples() };
    plugin.play(REAL_TIME, &noise(2, 512, 1), 512, || {});
    assert!(before > 2048 && before == unsafe { plugin.processor.getTailSamples() });
}

#[test]
fn the_arrangement_that_was_accepted_is_the_one_reported() {
    // Quadraphonic, and 7.1 with side surrounds.
    for mut wanted in [0b11_0011u64, 0b110_0011_1111] {
        let plugin = Vst3::new(wanted.count_ones() as usize);
        assert_eq!(unsafe { plugin.processor.setBusArrangements(&raw mut wanted, 1, &raw mut wanted, 1) }, 0);
        for direction in 0..2 {
            let mut reported = 0;
            unsafe { plugin.processor.getBusArrangement(direction, 0, &mut reported) };
            assert_eq!(reported, wanted);
        }
    }
}

#[test]
fn a_new_latency_takes_effect_with_no_restart() {
    let plugin = started(json!({}), json!({}));
    let low = json!({ "latency": { "string": "low" }, "voicing": { "string": "even" } });
    plugin.play(REAL_TIME, &noise(2, 512, 1), 512, || {});
    plugin.set_processing(false);
    plugin.load(&json!({ "version": "", "params": low, "fields": {} }).to_string());
    plugin.set_processing(true);
    let silence = vec![vec![0.0; 512]; 2];
    for _ in 0..3000 {
        if unsafe { plugin.processor.getLatencySamples() } == 240 {
            break;
        }
        plugin.play(REAL_TIME, &silence, 512, || std::thread::sleep(Duration::from_millis(10)));
    }
    let input = noise(2, 4096, 1);
    let wanted = started(low, json!({})).play(OFFLINE, &input, 512, || {});
    assert!(null_db(&plugin.play(OFFLINE, &input, 512, || {}), &wanted) < -80.0);
}
