//! The host feeds a simulated listener's ears back to the plugin.

use crate::clap_host::Plugin;
use crate::support::{Audio, RATE_HZ, bare_ear, bare_ears, left_over_right_db, noise, null_db};
use clack_extensions::render::RenderMode::Offline;
use crossnull_engine::acoustics::live_listener::{self, LiveListener};
use crossnull_engine::acoustics::matrix::Matrix;
use crossnull_engine::acoustics::metrics;
use crossnull_engine::dsp::spectrum::Grid;
use crossnull_engine::dsp::{Planar, fft};
use crossnull_testing::household::{DESK, Household, SEAT};

const BLOCK: usize = 256;
const ROUND_TRIP: usize = 700;

fn plugin(channels: usize, mode: &str) -> Plugin {
    let settings =
        [("Head Model", "Sphere"), ("Speaker Layout", "Pair"), ("Max Boost", "16"), ("Adaptation", mode)];
    Plugin::new(channels).with(&settings).start(Offline)
}

/// Plays noise with the loop closed. Inputs 3 and 4 are the sidechain of the stereo plugin.
fn play_looped(plugin: &mut Plugin, seconds: usize, press_measure: bool) -> Audio {
    let programme = noise(2, seconds * RATE_HZ as usize, 1);
    let mut feeds = vec![Vec::new(); 2];
    for start in (0..programme[0].len() - BLOCK).step_by(BLOCK) {
        let heard = |ear: usize| {
            (start..start + BLOCK)
                .map(|time| time.checked_sub(ROUND_TRIP).map_or(0.0, |time| bare_ear(&feeds, ear, time)))
                .collect()
        };
        let input = [
            programme[0][start..][..BLOCK].to_vec(),
            programme[1][start..][..BLOCK].to_vec(),
            heard(0),
            heard(1),
        ];
        let changes = if press_measure && start == 4 * BLOCK {
            vec![plugin.change(0, "Measure", "On")]
        } else {
            Vec::new()
        };
        for (all, block) in feeds.iter_mut().zip(plugin.play(&input, &changes, || BLOCK)) {
            all.extend(block);
        }
    }
    feeds
}

/// With the microphones unplugged, which freezes what was learned.
fn separation_db(plugin: &mut Plugin) -> f64 {
    let left_only = [noise(1, 40_000, 2).remove(0), vec![0.0; 40_000]];
    left_over_right_db(&bare_ears(&plugin.play(&left_only, &[], || BLOCK)))
}

#[test]
fn each_learning_mode_improves_on_the_model() {
    let unadapted_db = separation_db(&mut plugin(2, "Off"));
    for (channels, mode, seconds, gain_db) in [
        (2, "Follow", 6, 15.0),
        (4, "Follow", 6, 15.0),
        (2, "Equations", 12, 10.0),
        (2, "Perturbation", 20, 4.0),
        (2, "Perturbation per Bin", 20, 6.0),
    ] {
        let mut plugin = plugin(channels, mode);
        play_looped(&mut plugin, seconds, false);
        let adapted_db = separation_db(&mut plugin);
        assert!(adapted_db > unadapted_db + gain_db, "{mode}: from {unadapted_db} to {adapted_db} dB");
    }
}

#[test]
fn monitoring_changes_nothing_and_feedback_a_little() {
    let looped = |mode: &str| {
        play_looped(
            &mut Plugin::new(2)
                .with(&[("Head Model", "Sphere"), ("Head Y", "0.011"), ("Adaptation", mode)])
                .start(Offline),
            4,
            false,
        )
    };
    let off = looped("Off");
    assert!(looped("Monitor") == off);
    let feedback_db = null_db(&looped("Feedback"), &off);
    assert!((-50.0..-10.0).contains(&feedback_db), "{feedback_db}");
}

#[test]
fn a_measurement_is_kept_in_the_state_and_not_repeated_on_loading() {
    let mut measuring = plugin(2, "Off");
    play_looped(&mut measuring, 16, true);
    let change = measuring.change(0, "Head Model", "Measured");
    measuring.play(&noise(2, BLOCK, 1), &[change], || BLOCK);
    let mut reopened = Plugin::new(2);
    reopened.load(&measuring.save());
    assert!(separation_db(&mut reopened.start(Offline)) >= 30.0);
}

#[test]
fn a_stranger_at_a_desk_measures_and_then_leans() {
    const SIZE: usize = 1 << 15;
    let household = Household::of(crossnull_testing::scene(DESK));
    let early_db = |plugin: &mut Plugin, y_m: f64| {
        let mut clicks = vec![vec![0.0; 3 * SIZE]; 2];
        clicks[0][SIZE] = 0.01;
        clicks[1][2 * SIZE] = 0.01;
        let lean = plugin.change(0, "Head Y", y_m);
        let feeds = plugin.play(&clicks, &[lean], || BLOCK);
        let grid = Grid::of_fft(RATE_HZ.into(), SIZE);
        let row = |feed: &Vec<f32>| feed.chunks(SIZE).skip(1).map(|taps| fft::forward(taps, SIZE)).collect();
        let filter: Matrix = feeds.iter().map(row).collect();
        let ears = household.hear(&filter, grid, [0.0, y_m, 0.0, 0.0, 0.0, 0.0]);
        metrics::separation_db(&metrics::early_sound(&ears, grid), grid)
    };
    let mut plugin =
        Plugin::new(2).with(&[("Speaker Span", "55"), ("Speaker Distance", "0.8")]).start(Offline);
    assert!(early_db(&mut plugin, 0.0) < 16.0);

    let mut listener = LiveListener::new(&household.paths(SEAT), ROUND_TRIP);
    listener.noise_rms = 3e-4;
    let mut input = vec![vec![0.0; live_listener::BLOCK]; 4];
    for block in 0..16 * RATE_HZ as usize / live_listener::BLOCK {
        let changes: Vec<_> = (block == 8).then(|| plugin.change(0, "Measure", "On")).into_iter().collect();
        let feeds = Planar::from_channels(&plugin.play(&input, &changes, || live_listener::BLOCK));
        for (input, heard) in input[2..].iter_mut().zip(listener.hear(&feeds).iter()) {
            input.copy_from_slice(heard);
        }
    }
    let changes = [plugin.change(0, "Measure", "Off"), plugin.change(0, "Head Model", "Measured")];
    plugin.play(&noise(2, BLOCK, 1), &changes, || BLOCK);
    for (y_m, least_db) in [(0.0, 28.0), (0.02, 18.0), (0.1, 13.5)] {
        let found_db = early_db(&mut plugin, y_m);
        assert!(found_db >= least_db, "{y_m} m: {found_db}");
    }
}
