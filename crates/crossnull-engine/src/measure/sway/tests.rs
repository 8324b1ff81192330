//! A stranger sways before a webcam, well and badly.

use super::coverage::guide;
use super::*;
use crate::acoustics::metrics::{early_sound, power_gains, separation_db};
use crate::advice::gain::Gain;
use crate::advice::predict;
use crate::dsp::{Audio, fft, gaussian};
use crate::geometry::Placement;
use crate::measure::sweep::{CHIRP_TURN_S, SEAT_CHIRPS};
use crate::measure::tests::{assert_refused, on_other_clock};
use crate::measure::{Finding, Goal};
use crate::scene::Scene;
use crate::testing::household::{DESK, HEAD_START_S, Household, SEAT};
use crate::testing::swaying::{SwayTake, as_tracked};
use crate::testing::{planar, rendered_filter};
use std::sync::LazyLock;

pub static AT_DESK: LazyLock<Household> = LazyLock::new(|| Household::new(DESK));
static TAKE: LazyLock<SwayTake> = LazyLock::new(|| AT_DESK.guided_sway());
static EARS: LazyLock<Vec<FittedEar>> = LazyLock::new(|| fitted(&TAKE, Ears::Both).unwrap());
pub static SWAYED: LazyLock<Scene> = LazyLock::new(|| scene_of(EARS.clone(), None));

fn fitted_with(take: &SwayTake, ears: Ears, progress: Progress) -> Result<Vec<FittedEar>> {
    let setup = &AT_DESK.typed.setup;
    let signal = ChirpSignal::of(take.sweep, &setup.speakers);
    let recording = Recording::new(&take.audio, ears, &[])?;
    fit_ears(
        Swaying { signal: &signal, recording: &recording, motion: &take.motion, off_ear_m: 0.0 },
        &setup.bare_acoustics(),
        progress,
    )
}

fn fitted(take: &SwayTake, ears: Ears) -> Result<Vec<FittedEar>> {
    fitted_with(take, ears, &|_| Ok(()))
}

fn scene_of(ears: Vec<FittedEar>, kept: Option<&MeasuredHead>) -> Scene {
    let bare = AT_DESK.typed.setup.bare_acoustics();
    AT_DESK
        .typed
        .clone()
        .with_measured(swayed_head(ears, Site::new(&bare, bare.pose()), kept, &mut Vec::new()).unwrap())
}

pub fn one_ear(take: &SwayTake, ear: usize) -> SwayTake {
    let mut take = take.clone();
    take.audio.samples = planar([take.audio.samples[ear].to_vec()]);
    take
}

fn left_with(change: impl FnOnce(&mut Vec<f32>)) -> SwayTake {
    let mut take = TAKE.clone();
    let mut samples = take.audio.samples[0].to_vec();
    change(&mut samples);
    take.audio.samples = planar([samples]);
    take
}

/// Rows for which `change` gives nothing are left out.
pub fn retracked(take: &SwayTake, change: impl Fn(f64, [f64; 6]) -> Option<[f64; 6]>) -> SwayTake {
    let row = |&(time_s, row): &(f64, Placement)| {
        Some((time_s, Placement { pose: change(time_s, row.pose.into())?.into(), ..row }))
    };
    SwayTake {
        motion: Motion::new(take.motion.rows().iter().filter_map(row).collect()).unwrap(),
        ..take.clone()
    }
}

fn frame(time_s: f64) -> usize {
    (time_s * RATE_HZ) as usize
}

fn heard_db(scene: &Scene, pose: [f64; 6]) -> f64 {
    let (grid, ears) = AT_DESK.hear_tracked(scene, pose, as_tracked(pose));
    separation_db(&early_sound(&ears, grid), grid)
}

#[test]
fn a_sway_holds_as_the_head_moves_and_each_promise_is_kept() {
    let mut still = AT_DESK.measured(&[SEAT]);
    let [unmeasured_db, still_db, swayed_db] =
        [&AT_DESK.typed, &still, &SWAYED].map(|scene| AT_DESK.moving_db(scene, SEAT));
    assert!(swayed_db >= 21.5 && swayed_db > still_db + 6.0, "{swayed_db} against {still_db}");

    let gain = Gain::of(&SWAYED).unwrap();
    still.setup.tracker.enabled = true;
    let still_promise_db = predict(&still).unwrap().expected_db;
    for (promised_db, heard_db) in [(gain.swayed_db, swayed_db), (still_promise_db, still_db)] {
        assert!((promised_db - heard_db).abs() < 3.0, "promised {promised_db}, heard {heard_db}");
    }
    // This stranger is nearer to the average head than most.
    assert!(gain.unmeasured_db < unmeasured_db + 3.0);
}

#[test]
fn one_microphone_at_another_rate_serves_though_the_face_is_lost_for_a_moment() {
    let mut right =
        retracked(&one_ear(&TAKE, 1), |time_s, pose| (!(20.0..22.0).contains(&time_s)).then_some(pose));
    let taps = on_other_clock(&right.audio.samples, 44_100.0 / RATE_HZ * (1.0 + 90e-6));
    right.audio = Audio { rate_hz: 44_100.0, samples: taps };
    let ears = [EARS[..1].to_vec(), fitted(&right, Ears::Right).unwrap()].concat();
    assert_eq!(lack(&ears), None);
    let scene = scene_of(ears, None);
    let [found_db, wanted_db] = [&scene, &SWAYED].map(|scene| AT_DESK.moving_db(scene, SEAT));
    assert!(found_db > wanted_db - 1.0, "{found_db} against {wanted_db}");
}

#[test]
fn a_still_take_is_used_at_its_seat_and_the_sway_elsewhere() {
    let still = AT_DESK.measured(&[SEAT]);
    let both = scene_of(EARS.clone(), still.data.measured.as_deref());
    assert!(heard_db(&both, SEAT) > heard_db(&still, SEAT) - 0.5);
    assert!(AT_DESK.moving_db(&both, SEAT) > AT_DESK.moving_db(&SWAYED, SEAT) - 1.0);
    for aside_m in [0.004, 0.008, 0.012] {
        let pose = [0.0, aside_m, 0.0, 0.0, 0.0, 0.0];
        let [both_db, still_db, swayed_db] = [&both, &still, &SWAYED].map(|scene| heard_db(scene, pose));
        assert!(both_db > still_db.min(swayed_db) - 1.0, "{aside_m}: {both_db}, {still_db}, {swayed_db}");
    }
}

#[test]
fn outside_the_sway_it_is_no_worse_than_not_measuring_and_the_boost_holds() {
    for pose in
        [[0.0, 0.22, 0.0, 0.0, 0.0, 0.0], [-0.4, 0.0, 0.1, 0.0, 0.0, 0.0], [0.0, 0.0, 0.0, 40.0, 0.0, 0.0]]
    {
        let [swayed_db, unmeasured_db] = [&SWAYED, &AT_DESK.typed].map(|scene| heard_db(scene, pose));
        assert!(swayed_db > unmeasured_db - 1.0, "{pose:?}: {swayed_db} against {unmeasured_db}");
    }
    for (boost_db, y_m) in [(10.0, 0.0), (10.0, 0.12), (4.0, -0.2), (16.0, 0.05)] {
        let mut scene = SWAYED.clone();
        (scene.setup.filter.max_boost_db, scene.setup.head.y_m) = (boost_db, y_m);
        let (_, filter) = rendered_filter(&scene, RATE_HZ);
        let peak_db = power_db(power_gains(&filter).into_iter().fold(0.0, f64::max));
        assert!(peak_db < boost_db + 0.5, "{peak_db} for {boost_db} at {y_m}");
    }
}

#[test]
fn the_seat_is_found_again_from_either_ear() {
    let shift = [0.008, -0.012, 0.004, 0.0, 0.0, 0.0];
    let wanted_db = AT_DESK.moving_db(&SWAYED, SEAT);
    assert!(AT_DESK.moving_db(&SWAYED, shift) < wanted_db - 3.0);
    let take = AT_DESK.sway(SEAT_CHIRPS, |time_s| guide(time_s).axes().map(|axis| 0.1 * axis));
    assert!(take.sweep.frames() <= frame(10.0));
    let take = retracked(&take, |_, pose| Some(std::array::from_fn(|axis| pose[axis] + shift[axis])));
    for ear in 0..2 {
        let (finding, scene) = one_ear(&take, ear).taken(Goal::Refresh, &SWAYED).unwrap();
        let found_db = AT_DESK.moving_db(&scene, shift);
        assert!(
            matches!(finding, Finding::Refreshed(_)) && found_db > wanted_db - 1.5,
            "{found_db}, {finding:?}"
        );
    }
    let elsewhere =
        Household::new("speakers = { span_deg = 90, distance_m = 1.6 }").sway(SEAT_CHIRPS, |_| SEAT);
    let elsewhere = one_ear(&elsewhere, 0).taken(Goal::Refresh, &SWAYED);
    assert_refused(elsewhere, "do not sound as they did");
}

#[test]
fn each_bad_sway_is_refused_with_its_cause() {
    let left = one_ear(&TAKE, 0);
    let cases = [
        (retracked(&left, |_, pose| Some(pose.map(|axis| 0.1 * axis))), "too little movement"),
        (retracked(&left, |_, pose| Some([0.0, 0.0, 0.0, pose[3], 0.0, 0.0])), "gave no position"),
        (
            retracked(&left, |time_s, pose| (!(15.0..35.0).contains(&time_s)).then_some(pose)),
            "lost your face",
        ),
        (retracked(&left, |time_s, pose| (time_s < 30.0).then_some(pose)), "wrong motion file"),
        (retracked(&left, |time_s, _| Some(guide(1.3 * time_s + 5.0).axes())), "wrong motion file"),
        (one_ear(&TAKE, 1), "one ear was measured twice"),
        (left_with(|samples| samples[frame(20.0)..frame(35.0)].fill(0.0)), "dropouts"),
        (left_with(|samples| drop(samples.drain(frame(25.0)..frame(25.0) + 256))), "samples were dropped"),
        (left_with(|samples| drop(samples.drain(frame(25.0)..frame(25.0) + 8))), "samples were dropped"),
        (
            left_with(|samples| {
                // A microphone that has left the ear's opening hears less treble.
                for index in frame(30.0)..samples.len() {
                    samples[index] = 0.5 * (samples[index] + samples[index - 1]);
                }
            }),
            "microphone slipped",
        ),
    ];
    for (take, cause) in cases {
        assert_refused(fitted(&take, Ears::Left), cause);
    }
    assert_refused(fitted_with(&left, Ears::Left, &|_| anyhow::bail!("cancelled")), "cancelled");
    assert_refused(check_layout(16), "for a pair");
}

#[test]
fn missing_movements_are_named() {
    let sideways = |time_s: f64| {
        let y_m = guide(time_s)[1];
        Pose::from([0.0, y_m, 0.0, -60.0 * y_m, 0.0, 0.0])
    };
    let poses: Vec<Pose> = (0..60).map(|second| sideways(f64::from(second))).collect();
    let missing = coverage::check(&poses).unwrap();
    assert_eq!(missing, ["leaning forwards and back", "turning the head"]);
    let mut ears = EARS.clone();
    ears[1].missing = missing;
    assert_eq!(lack(&ears).unwrap(), "leaning forwards and back, and turning the head");
}

#[test]
fn a_sway_that_lacks_one_movement_replaces_no_head_but_may_join_still_takes() {
    let unturned = AT_DESK.sway(SWAY_CHIRPS, |time_s| Pose { yaw_deg: 0.0, ..guide(time_s) }.axes());
    let refused = unturned.taken(Goal::Sway { keeps_takes: false }, &SWAYED);
    assert_refused(refused, "lacks turning the head, so the earlier measurement is kept");
    let (finding, scene) =
        unturned.taken(Goal::Sway { keeps_takes: true }, &AT_DESK.measured(&[SEAT])).unwrap();
    let Finding::Swayed { warning: Some(warning), .. } = finding else { panic!("{finding:?}") };
    assert!(warning.contains("lacks turning the head"), "{warning}");
    assert_eq!(scene.measured_in_use().unwrap().still_takes().len(), 1);
}

#[test]
fn a_sway_is_used_despite_a_rest_a_late_loudspeaker_or_no_treble() {
    let resting =
        AT_DESK.sway(SWAY_CHIRPS, |time_s| guide(time_s.min(12.0) + (time_s - 44.0).max(0.0)).axes());
    let dull = left_with(|samples| {
        let size = samples.len().next_power_of_two();
        let mut spectrum = fft::forward(samples, size);
        spectrum.truncate(size * 5600 / 48_000);
        let mut random = fastrand::Rng::with_seed(1);
        for (sample, low) in samples.iter_mut().zip(fft::inverse(&spectrum, size)) {
            *sample = (low + 1e-4 * gaussian(&mut random)) as f32;
        }
    });
    for take in [one_ear(&resting, 0), dull] {
        assert_eq!(lack(&fitted(&take, Ears::Left).unwrap()), None);
    }

    let apart_s = |ear: &FittedEar| ear.ear.paths[1].start_s - ear.ear.paths[0].start_s;
    for (speaker, late_s) in [(0, 0.012), (1, 0.03)] {
        let take = left_with(|samples| {
            for turn in (speaker..SWAY_CHIRPS).step_by(2) {
                let start = frame(HEAD_START_S) + TAKE.sweep.start(turn);
                samples[start..][..frame(CHIRP_TURN_S)].rotate_right(frame(late_s));
            }
        });
        let found_s = apart_s(&fitted(&take, Ears::Left).unwrap()[0]) - apart_s(&EARS[0]);
        assert!((found_s - [-late_s, late_s][speaker]).abs() < 5e-5, "{found_s} for {late_s}");
    }
}

#[test]
fn turning_at_a_steady_pace_is_not_taken_for_a_tracker_that_is_inverted() {
    for lean_m in [0.0, 0.14] {
        let steady = |time_s: f64| {
            let swing = (1.3 * time_s).sin();
            [lean_m * swing, 0.01 * (0.5 * time_s).sin(), 0.0, 17.0 * swing, 0.0, 0.0]
        };
        let outcome = fitted(&one_ear(&AT_DESK.sway(SWAY_CHIRPS, steady), 0), Ears::Left);
        let words = outcome.map_or_else(|error| error.to_string(), |ears| lack(&ears).unwrap());
        assert!(words.contains("leaning left and right"), "{words}");
    }
    let inverted =
        retracked(&one_ear(&TAKE, 0), |_, pose| Some(Pose { yaw_deg: -pose[3], ..pose.into() }.axes()));
    assert_refused(fitted(&inverted, Ears::Left), "Yaw goes the wrong way");
}

#[test]
fn a_small_sway_promises_less_than_a_full_one_and_no_more_than_it_gives() {
    let small = AT_DESK.sway(SWAY_CHIRPS, |time_s| guide(time_s).axes().map(|axis| 0.38 * axis));
    let small = scene_of(fitted(&small, Ears::Both).unwrap(), None);
    let [small_db, full_db] = [&small, &SWAYED].map(|scene| Gain::of(scene).unwrap().swayed_db);
    let heard_db = AT_DESK.moving_db(&small, SEAT);
    assert!(small_db < full_db && small_db < heard_db + 1.0, "{small_db}, {full_db}, {heard_db}");
}

#[test]
fn the_remainder_gains_separation() {
    let mut ears = EARS.clone();
    for path in ears.iter_mut().flat_map(|ear| &mut ear.ear.paths) {
        path.remainder = None;
    }
    let [bare_db, whole_db] = [&scene_of(ears, None), &SWAYED].map(|scene| AT_DESK.moving_db(scene, SEAT));
    assert!(whole_db > bare_db, "{whole_db} against {bare_db}");
}
