//! A change of Latency while a tone plays.

use crate::clap_host::Plugin;
use crate::support::Audio;
use crate::vst3_host::{REAL_TIME, Vst3};
use clack_extensions::render::RenderMode::Realtime;
use nice_plug::wrapper::vst3::vst3::Steinberg::Vst::IAudioProcessorTrait;
use std::time::Duration;

/// Whole cycles of 200 Hz, from a peak to a peak, so that any cut is a large step.
fn tone(frames: usize) -> Audio {
    let sample = |frame: usize| 0.2 * (std::f32::consts::TAU * (frame % 240) as f32 / 240.0).cos();
    vec![(0..frames).map(sample).collect(); 2]
}

fn largest_step(feed: &[f32]) -> f32 {
    feed.windows(2).map(|pair| (pair[1] - pair[0]).abs()).fold(0.0, f32::max)
}

/// The tone's own start is left out. A fade of 10 ms adds a twelfth to the steepest slope of this tone.
fn assert_smooth(feed: &[f32]) {
    let steady = largest_step(&feed[feed.len() - 2400..]);
    let found = largest_step(&feed[9600..]);
    assert!(steady > 1e-3 && found < 1.2 * steady, "{} times the tone's", found / steady);
}

#[test]
fn the_vst3_fades_out_and_in_at_any_block_size() {
    for block in [1, 48, 480] {
        let plugin = Vst3::new(2).started(REAL_TIME);
        let mut feed = Vec::new();
        let mut play = |frames| feed.append(&mut plugin.play(REAL_TIME, &tone(frames), block, || {})[0]);
        play(12_000);
        plugin.set("Latency", 0.0);
        let has_changed = (0..3000).any(|_| {
            play(480);
            std::thread::sleep(Duration::from_millis(10));
            // SAFETY: the plugin is active.
            unsafe { plugin.processor.getLatencySamples() == 240 }
        });
        play(12_000);
        assert!(has_changed);
        assert_smooth(&feed);
    }
}

#[test]
fn the_clap_fades_whether_or_not_the_host_restarts_it() {
    for restarts in [true, false] {
        let mut plugin = Plugin::new(2).start(Realtime);
        let change = plugin.change(12_000, "Latency", "Low");
        let mut feed = plugin.play(&tone(12_960), &[change], || 64).remove(0);
        assert!(plugin.wants_restart());
        if restarts {
            plugin = plugin.start(Realtime);
        }
        feed.append(&mut plugin.play(&tone(12_000), &[], || 64)[0]);
        assert_smooth(&feed);
    }
}
