//! A tracker steering the engine.

use super::tests::TestHost;
use super::*;
use crate::acoustics::listener::hear;
use crate::acoustics::metrics::{band_ratios_db, mean};
use crate::dsp::spectrum::Grid;
use crate::dsp::{fft, gaussian, smooth_step};
use crate::engine::TestSound;
use crate::geometry::{Motion, Pose};
use crate::setup::Tracker;
use crate::testing::{RATE_HZ, noise, scene};
use crate::tracking::follower::Follower;

const SPHERE: &str = "head.model = 'sphere'";
const FRAMES: usize = 4 * 48_000;

/// A 60 Hz tracker with 30 ms of lag, and noise of 0.5 mm and 0.1°, on a sway of 15 cm and 15° times `size`.
fn tracked_separation_db(size: f64, predict: bool) -> f64 {
    let scene = scene(SPHERE);
    let mut host = TestHost::offline(SPHERE);
    let pose = |time_s: f64| {
        let swing =
            |hz: f64| size * smooth_step(time_s, 0.0, 0.5) * (std::f64::consts::TAU * hz * time_s).sin();
        [0.05 * swing(0.3), 0.15 * swing(0.4), 0.0, 15.0 * swing(0.5), 0.0, 0.0]
    };
    let motion = Motion::new(
        (0..=400)
            .map(|row| f64::from(row) / 100.0)
            .map(|time_s| (time_s, scene.setup.placement().offset(pose(time_s).into())))
            .collect(),
    )
    .unwrap();
    host.engine.tracker_clock = Some(|audio_s| audio_s);
    let mut follower = Follower::new(host.shared.tracked.clone(), Tracker { predict, ..Tracker::default() });
    let mut input = noise(2, FRAMES, 0.05, 1);
    let mut random = fastrand::Rng::with_seed(1);
    input[1].fill(0.0);
    for (frame, sample) in input[0].iter_mut().enumerate() {
        *sample *= smooth_step(frame.min(FRAMES - frame) as f64, 2000.0, 12_000.0) as f32;
    }
    let feeds = host.play(&input, |now, _| {
        if now % 800 < 64 {
            let time_s = now as f64 / RATE_HZ;
            let noise = [5e-4, 5e-4, 5e-4, 0.1, 0.1, 0.1];
            follower.take(
                Pose::from_fn(|axis| pose(time_s - 0.03)[axis] + noise[axis] * gaussian(&mut random)),
                time_s,
            );
        }
    });
    let ears = hear(&feeds, RATE_HZ, &scene.acoustics().unwrap(), &motion).unwrap();
    let ratios_db = band_ratios_db(
        &fft::forward(&ears[0], FRAMES),
        &fft::forward(&ears[1], FRAMES),
        Grid::of_fft(RATE_HZ, FRAMES),
    );
    mean(ratios_db.into_iter().map(|ratio_db| ratio_db.min(40.0)))
}

#[test]
fn prediction_is_worth_5_db_and_a_still_head_stays_over_30() {
    let [with, without, still] =
        [(1.0, true), (1.0, false), (0.0, true)].map(|(size, predict)| tracked_separation_db(size, predict));
    println!("with prediction {with:.1} dB, without {without:.1} dB, still {still:.1} dB");
    assert!(with >= without + 5.0 && still > 30.0);
    // Redesigning for every pose gives 23.9 and 36.5.
    assert!(with > 23.4 && still > 36.0);
}

#[test]
fn a_reported_pose_moves_the_head() {
    let mut host = TestHost::offline(SPHERE);
    let input = noise(2, 24_000, 0.1, 1);
    host.engine.tracker_clock = Some(|audio_s| 1e6 + audio_s);
    Follower::new(host.shared.tracked.clone(), Tracker::default())
        .take(Pose::from([0.0, 0.1, 0.0, 20.0, 0.0, 0.0]), 0.0);
    let wanted =
        TestHost::offline(&format!("{SPHERE}\nhead.y_m = 0.1\nhead.yaw_deg = 20")).play(&input, |_, _| {});
    crate::testing::assert_close(&host.play(&input, |_, _| {})[0][18_000..], &wanted[0][18_000..], 1e-4);
}

#[test]
fn the_tuning_noise_reaches_one_ear_and_b_is_level_matched() {
    let scene = scene(SPHERE);
    let mut host = TestHost::offline(SPHERE);
    host.shared.play_test_sound(Some(TestSound::Ear(1)));
    let feeds = host.play(&Planar::zeros(2, 28_800), |_, _| {});
    let ears =
        hear(&feeds, RATE_HZ, &scene.acoustics().unwrap(), &Motion::still(scene.setup.placement())).unwrap();
    let energy = |signal: &[f32]| crate::dsp::fir::dot(signal, signal);
    assert!(energy(&ears[1]) > 1000.0 * energy(&ears[0]) && crate::dsp::simd::peak(&feeds[1]) < 0.4);

    let mut click = Planar::zeros(2, 4096);
    click[0][0] = 0.01;
    click[1][0] = 0.01;
    let levels = [false, true].map(|comparing| {
        let mut host = TestHost::offline("filter.tone = 'flat'\nspeakers.distance_m = 3");
        let centred = fft::forward(&host.play(&click, |_, controls| controls.comparing = comparing)[0], 4096);
        40.0 + mean(crate::acoustics::metrics::band_levels_db(&centred, Grid::of_fft(RATE_HZ, 4096)))
    });
    assert!(levels[0] > 4.0 && (levels[0] - levels[1]).abs() < 0.5, "{levels:?}");
}

#[test]
fn a_face_that_is_found_again_elsewhere_makes_no_jump() {
    let mut host = TestHost::offline(SPHERE);
    host.engine.tracker_clock = Some(|audio_s| audio_s);
    let mut follower = Follower::new(host.shared.tracked.clone(), Tracker::default());
    let feeds = host.play(&super::tests::tone(1000.0, 96_000), |now, _| {
        if now % 1600 < 64 && !(24_000..48_000).contains(&now) {
            let away = f64::from(now >= 48_000);
            follower.take(Pose::from([0.0, 0.2 * away, 0.0, 25.0 * away, 0.0, 0.0]), now as f64 / RATE_HZ);
        }
    });
    let roughness = super::tests::roughness(&feeds[0], 1000.0);
    assert!(roughness < 1e-4, "{roughness}");
}

/// Woodworth's formula gives a source at 80° a delay of 0.61 ms between the ears, and one at 30° 0.26 ms.
#[test]
fn a_built_in_sound_is_heard_beyond_the_loudspeakers_with_a_and_not_with_b() {
    let scene = scene(SPHERE);
    let lag_ms = |comparing: bool| {
        let mut host = TestHost::offline(SPHERE);
        host.shared.play_test_sound(Some(TestSound::Stop(1)));
        let feeds = host
            .play(&crate::testing::noise(2, 72_000, 0.5, 1), |_, controls| controls.comparing = comparing);
        let still = Motion::still(scene.setup.placement());
        let ears = hear(&feeds, RATE_HZ, &scene.acoustics().unwrap(), &still).unwrap();
        assert!((0.03..0.5).contains(&crate::dsp::simd::peak(&feeds[0][8000..])));
        let likeness =
            |lag: &usize| crate::dsp::fir::dot(&ears[0][8000..70_000], &ears[1][8000 + lag..70_000 + lag]);
        (0..48).max_by(|a, b| likeness(a).total_cmp(&likeness(b))).unwrap() as f64 / 48.0
    };
    let [a_ms, b_ms] = [false, true].map(lag_ms);
    assert!((0.55..0.8).contains(&a_ms) && b_ms < 0.35, "{a_ms} and {b_ms} ms");
}
