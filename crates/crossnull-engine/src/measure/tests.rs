//! A stranger measures in a room, with each fault that cheap equipment has.

use super::assemble::{Assembled, Site, assemble};
use super::check::{Checked, check};
use super::extract::{Heard, extract};
use super::played::Played;
use super::sweep::Sweep;
use super::{Ears, Finding, Goal, Microphones, Procedure, Recording, Task, Tracked};
use crate::acoustics::metrics::{band_ratios_db, centred, early_sound, level_and_colouration_db, mean};
use crate::acoustics::{MeasuredHead, Responses};
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{Audio, Planar, fft, fir};
use crate::geometry::{Motion, Origin, Placement};
use crate::scene::Scene;
use crate::setup::Latency;
use crate::testing::household::{DESK, HEAD_START_S, Household, LIVING_ROOM, SEAT, six_poses};
use crate::testing::{RATE_HZ, plain_stereo, planar, rendered_filter};
use anyhow::Result;
use std::f64::consts::PI;
use std::sync::LazyLock;

const ASIDE_2_CM: [f64; 6] = [0.0, 0.02, 0.0, 0.0, 0.0, 0.0];
const ASIDE_10_CM: [f64; 6] = [-0.04, 0.09, 0.0, -5.0, 0.0, 0.0];

static AT_DESK: LazyLock<Household> = LazyLock::new(|| Household::new(DESK));
static CLEAN: LazyLock<Planar> = LazyLock::new(|| record(SEAT));

fn sweep() -> Sweep {
    Sweep::measuring(2, RATE_HZ)
}

fn record(pose: [f64; 6]) -> Planar {
    AT_DESK.record(&sweep().feeds(&AT_DESK.typed.setup.speakers), pose)
}

/// The frame of a recording that lies in the silence before a turn.
fn before_turn(turn: usize) -> usize {
    sweep().start(turn) + ((HEAD_START_S - 0.05) * RATE_HZ) as usize
}

fn mapped(audio: &Planar, change: impl Fn(usize, usize) -> f32) -> Planar {
    planar((0..audio.channels()).map(|ear| (0..audio.frames()).map(|frame| change(ear, frame)).collect()))
}

/// By windowed sincs, which the product does not use. `speed` is the recorder's clock over the player's.
pub fn on_other_clock(audio: &Planar, speed: f64) -> Planar {
    let at = |channel: &[f32], time: f64| -> f32 {
        let sine = (PI * time.fract()).sin();
        let tap = |tap: isize| {
            let away = time.fract() - tap as f64;
            let sign = if tap % 2 == 0 { 1.0 } else { -1.0 };
            let sinc = if away.abs() < 1e-9 { 1.0 } else { sign * sine / (PI * away) };
            let sample = channel.get((time as usize).wrapping_add_signed(tap)).unwrap_or(&0.0);
            sample * (sinc * (1.0 - (away / 16.0).powi(2)).powi(3)) as f32
        };
        (-15..=16).map(tap).sum()
    };
    let frames = (audio.frames() as f64 * speed) as usize;
    planar(audio.iter().map(|channel| (0..frames).map(|frame| at(channel, frame as f64 / speed)).collect()))
}

fn heard(taps: &Planar, rate_hz: f64, ears: Ears) -> Result<Heard> {
    let recording = Recording::new(&Audio { rate_hz, samples: taps.clone() }, ears, &[])?;
    extract(&Played::of(sweep(), &AT_DESK.typed.setup.speakers), &recording)
}

fn assembled(heard: Heard) -> Result<(Scene, String)> {
    let bare = AT_DESK.typed.setup.bare_acoustics();
    let Assembled { responses, notes, .. } = assemble(heard, Site::new(&bare, SEAT.into()))?;
    Ok((AT_DESK.typed.clone().with_measured(MeasuredHead::new(responses, SEAT.into())), notes.join(" ")))
}

fn measured(taps: &Planar) -> Result<(Scene, String)> {
    assembled(heard(taps, RATE_HZ, Ears::Both)?)
}

fn seat_db(scene: &Scene) -> f64 {
    AT_DESK.separations_db(scene, SEAT)[0]
}

#[track_caller]
fn assert_centred(scene: &Scene) {
    let (grid, filter) = rendered_filter(scene, RATE_HZ);
    let ears = early_sound(&AT_DESK.hear(&filter, grid, SEAT), grid);
    let [left, mut cross] = [0, 1].map(|ear| centred(&ears[ear]));
    let level_db = mean(band_ratios_db(&left, &cross, grid));
    spectrum::combine(&mut cross, &left, |right, left| right * left.conj());
    let fit = |delay_us: &i32| -> f64 {
        let turn = grid.delay(1.0, 1e-6 * f64::from(*delay_us));
        grid.between(200.0, 1500.0).map(|bin| (cross[bin] * turn[bin]).re).sum()
    };
    let delay_us = (-300..=300).step_by(5).max_by(|a, b| fit(a).total_cmp(&fit(b))).unwrap();
    assert!(level_db.abs() <= 1.0 && delay_us.abs() <= 30, "{level_db} dB, {delay_us} µs");
}

#[track_caller]
pub fn assert_refused<T>(outcome: Result<T>, cause: &str) {
    let reason = outcome.err().map(|error| format!("{error:#}")).unwrap_or_default();
    assert!(reason.contains(cause), "`{reason}` lacks `{cause}`");
}

#[test]
fn a_measurement_helps_at_the_seat_and_fades_gently_away_from_it() {
    for (toml, least_db) in [(DESK, [28.0, 18.0, 13.5]), (LIVING_ROOM, [18.0, 14.5, 11.0])] {
        let household = Household::new(toml);
        let scene = household.measured(&[SEAT]);
        for (pose, least_db) in [SEAT, ASIDE_2_CM, ASIDE_10_CM].into_iter().zip(least_db) {
            let found_db = household.separations_db(&scene, pose)[0];
            assert!(found_db >= least_db, "{toml} at {pose:?}: {found_db}");
        }
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        let stereo = plain_stereo(grid);
        let [ears, plain] = [filter, stereo].map(|filter| household.hear(&filter, grid, SEAT));
        let (_, colouration_db) = level_and_colouration_db(&ears, &plain, grid);
        assert!(colouration_db <= 2.0, "{toml}: {colouration_db}");
    }
}

#[test]
fn long_latency_cancels_the_reverberation_only_near_the_seat() {
    for (toml, least_db) in [(DESK, [20.0, 12.0]), (LIVING_ROOM, [15.0, 9.5])] {
        let household = Household::new(toml);
        let mut scene = household.measured(&[SEAT]);
        scene.setup.filter.latency = Latency::Long;
        let found_db =
            [household.separations_db(&scene, SEAT)[1], household.separations_db(&scene, ASIDE_10_CM)[0]];
        assert!(found_db[0] >= least_db[0] && found_db[1] >= least_db[1], "{toml}: {found_db:?}");
    }
}

#[test]
fn further_takes_raise_the_poses_between_them() {
    let at = |x_m: f64, y_m: f64, yaw_deg: f64| [x_m, y_m, 0.0, yaw_deg, 0.0, 0.0];
    let one = AT_DESK.measured(&[SEAT]);
    let six = AT_DESK.measured(&six_poses());
    let between = [at(0.0, 0.05, 0.0), at(-0.05, -0.04, 0.0), at(0.0, 0.0, 8.0), at(-0.04, 0.05, -5.0)];
    let [one_db, six_db] =
        [&one, &six].map(|scene| mean(between.map(|pose| AT_DESK.separations_db(scene, pose)[0])));
    assert!(six_db >= 16.0 && six_db > one_db + 2.0, "{one_db}, {six_db}");
    assert!(seat_db(&six) > seat_db(&one) - 2.0);
    assert!(AT_DESK.separations_db(&six, at(0.0, -0.1, 0.0))[0] > 25.0);
}

#[test]
fn any_clock_and_rate_is_corrected() {
    let clean_db = seat_db(&measured(&CLEAN).unwrap().0);
    for (rate_hz, ppm) in [(48_000.0, 5.0), (48_000.0, -100.0), (44_100.0, 20.0), (96_000.0, 250.0)] {
        let taps = on_other_clock(&CLEAN, rate_hz / RATE_HZ * (1.0 + 1e-6 * ppm));
        let (scene, notes) = assembled(heard(&taps, rate_hz, Ears::Both).unwrap()).unwrap();
        assert!(notes.contains(&format!(" {} ppm", f64::abs(ppm))), "{notes}");
        assert!(seat_db(&scene) > clean_db - 1.0, "{rate_hz} Hz, {ppm} ppm: {}", seat_db(&scene));
    }
}

#[test]
fn a_dropout_anywhere_is_refused_or_harmless() {
    let clean_db = seat_db(&measured(&CLEAN).unwrap().0);
    for turn in 1..sweep().turns() {
        for (dropped, into_turn) in [(64, 0), (8, 0), (512, 0), (64, 50_000)] {
            let at = before_turn(turn) + into_turn;
            let taps = planar(CLEAN.iter().map(|ear| [&ear[..at], &ear[at + dropped..]].concat()));
            match measured(&taps) {
                Ok((scene, _)) => assert!(seat_db(&scene) > clean_db - 3.0, "{dropped} at turn {turn}"),
                refused => assert_refused(refused, "drop"),
            }
        }
    }
}

#[test]
fn unmatched_microphones_are_matched_and_that_is_said() {
    let clean_db = seat_db(&measured(&CLEAN).unwrap().0);
    for (gains, said) in [([1.0, -1.0], "polarity"), ([1.0, 1.5], "right ear's"), ([-2.0, 1.0], "left ear's")]
    {
        let (scene, notes) = measured(&mapped(&CLEAN, |ear, frame| gains[ear] * CLEAN[ear][frame])).unwrap();
        assert!(notes.contains(said), "{notes}");
        assert!(seat_db(&scene) > clean_db - 1.0);
        assert_centred(&scene);
    }
}

#[test]
fn the_phase_of_a_duller_microphone_is_not_taken_for_a_delay() {
    // A shelf of -5 dB, which delays 600 Hz by about 70 µs.
    let shelved = |low: &mut f32, sample: &f32| {
        *low += 0.075 * (sample - *low);
        Some(0.56 * sample + 0.44 * *low)
    };
    let taps = planar([CLEAN[0].to_vec(), CLEAN[1].iter().scan(0.0, shelved).collect()]);
    let heard = Heard { microphones: Microphones::Unknown, ..heard(&taps, RATE_HZ, Ears::Both).unwrap() };
    assert_centred(&assembled(heard).unwrap().0);
}

#[test]
fn one_microphone_is_nearly_as_good_as_a_pair() {
    let left = on_other_clock(&planar([CLEAN[0].to_vec()]), 1.000_04);
    // Started at another time, and held less near.
    let right =
        on_other_clock(&planar([CLEAN[1][7777..].iter().map(|sample| 0.6 * sample).collect()]), 1.000_03);
    let both =
        heard(&left, RATE_HZ, Ears::Left).unwrap().joined(heard(&right, RATE_HZ, Ears::Right).unwrap());
    let (scene, _) = assembled(both.unwrap()).unwrap();
    assert!(seat_db(&scene) > seat_db(&measured(&CLEAN).unwrap().0) - 3.0);
    assert_centred(&scene);

    let twice =
        heard(&left, RATE_HZ, Ears::Left).unwrap().joined(heard(&left, RATE_HZ, Ears::Right).unwrap());
    assert_refused(assembled(twice.unwrap()), "measured twice");
}

#[test]
fn what_cannot_be_corrected_is_named() {
    let feeds = sweep().feeds(&AT_DESK.typed.setup.speakers);
    let mono = mapped(&feeds, |_, frame| 0.5 * (feeds[0][frame] + feeds[1][frame]));
    assert_refused(measured(&AT_DESK.record(&mono, SEAT)), "mono");

    let mut levelled = CLEAN.clone();
    for channel in levelled.iter_mut() {
        let mut envelope = 0.02_f32;
        for sample in channel {
            envelope += 1e-4 * (sample.abs().max(0.002) - envelope);
            *sample *= (0.01 / envelope).powf(0.7);
        }
    }
    assert_refused(measured(&levelled), "automatic gain");

    let aside = record([0.0, 0.01, 0.0, 0.0, 0.0, 0.0]);
    let drifting =
        mapped(&CLEAN, |ear, frame| [&*CLEAN, &aside][usize::from(frame > before_turn(2))][ear][frame]);
    let said = measured(&drifting).map_or_else(|error| error.to_string(), |(_, notes)| notes);
    assert!(said.contains("moved"), "{said}");
}

#[test]
fn a_recorder_s_spare_tracks_are_passed_over() {
    let hiss = crate::testing::noise(1, CLEAN.frames(), 1e-4, 1)[0].to_vec();
    let four = planar([hiss.clone(), hiss, CLEAN[0].to_vec(), CLEAN[1].to_vec()]);
    assert_eq!(seat_db(&measured(&four).unwrap().0), seat_db(&measured(&CLEAN).unwrap().0));
    let all_live = planar([0, 1, 0, 1].map(|ear| CLEAN[ear].to_vec()));
    assert_refused(measured(&all_live), "--tracks");
}

#[test]
fn imported_responses_are_centred_or_refused() {
    let paths = AT_DESK.paths(SEAT);
    let imported = |response: &dyn Fn(usize, usize) -> Vec<f64>| {
        let channel = |channel: usize| {
            let mut taps: Vec<f32> =
                response(channel % 2, channel / 2).iter().map(|&tap| tap as f32).collect();
            taps.resize(30_000, 0.0);
            taps
        };
        assembled(Heard::imported(Responses { rate_hz: RATE_HZ, taps: planar((0..4).map(channel)) }))
    };
    let from_peak = |taps: &[f64], of: &[f64]| {
        let peak = (0..of.len()).max_by(|&a, &b| of[a].abs().total_cmp(&of[b].abs())).unwrap();
        fir::shifted(taps, 480.0 - peak as f64)
    };
    // An acoustic timing reference: each ear's zero is where the first loudspeaker reaches it.
    let (scene, _) = imported(&|ear, speaker| from_peak(&paths[ear][speaker], &paths[ear][0])).unwrap();
    assert!(seat_db(&scene) > 28.0);
    assert_centred(&scene);

    assert_refused(imported(&|ear, _| paths[ear][0].clone()), "measured twice");
    assert_refused(
        imported(&|ear, speaker| from_peak(&paths[ear][speaker], &paths[ear][speaker])),
        "timing reference",
    );
    let minimum_phase = |taps: &[f64]| {
        let logarithm = spectrum::log_minimum_phase(&spectrum::powers(&fft::forward(taps, 1 << 16)));
        let response: Vec<_> = logarithm.iter().map(|log| log.exp()).collect();
        fir::shifted(&fft::inverse(&response, 1 << 16), 480.0)
    };
    assert_refused(imported(&|ear, speaker| minimum_phase(&paths[ear][speaker])), "minimum phase");
}

#[test]
fn files_in_order_of_ear_are_put_right() {
    // Late bass reaches both ears alike, as it does in any room.
    let mut paths = AT_DESK.paths(SEAT);
    let [late, diffuse] = [0.012, 0.024].map(|time_s| (time_s * RATE_HZ) as usize);
    let [left, right] = &mut paths[..] else { unreachable!() };
    for (left, right) in left.iter_mut().zip(right) {
        left.drain(late..diffuse);
        right.splice(late.., left[late..].iter().copied());
    }
    let imported = |order: [usize; 4]| {
        let taps =
            order.map(|channel| paths[channel % 2][channel / 2].iter().map(|&tap| tap as f32).collect());
        assembled(Heard::imported(Responses { rate_hz: RATE_HZ, taps: planar(taps) })).unwrap()
    };
    let [(by_speaker, unsaid), (by_ear, said)] = [[0, 1, 2, 3], [0, 2, 1, 3]].map(imported);
    assert!(said.contains("order of ear") && !unsaid.contains("order of ear"));
    assert_eq!(seat_db(&by_ear), seat_db(&by_speaker));
}

#[test]
fn the_check_hears_what_the_listener_does() {
    let scene = AT_DESK.measured(&[SEAT]);
    let speakers = &scene.setup.speakers;
    let signal = crate::engine::check_signal::feeds(&scene, RATE_HZ, -20.0).unwrap();
    let grid = Grid::of_fft(RATE_HZ, 1 << 15).up_to(20_000.0);
    let (_, filter) = rendered_filter(&scene, RATE_HZ);
    for pose in [SEAT, ASIDE_2_CM] {
        let recorded = AT_DESK.record(&signal, pose);
        let taps = on_other_clock(
            &mapped(&recorded, |ear, frame| [1.0, -0.5][ear] * recorded[ear][frame]),
            1.000_04,
        );
        let recording = Recording::new(&Audio { rate_hz: RATE_HZ, samples: taps }, Ears::Both, &[]).unwrap();
        let played = Played::of(Sweep::checking([0, 1], RATE_HZ), speakers);
        let Checked { separation_db, stereo_db } = check(&extract(&played, &recording).unwrap()).unwrap();
        let stereo = plain_stereo(grid);
        for (found_db, filter) in [(separation_db, &filter), (stereo_db, &stereo)] {
            let ears = early_sound(&AT_DESK.hear(filter, grid, pose), grid);
            let heard_db = crate::acoustics::metrics::separation_db(&ears, grid);
            assert!((found_db - heard_db).abs() < 2.0, "{pose:?}: {found_db}, not {heard_db}");
        }
    }
}

#[test]
fn a_take_is_added_only_from_the_same_origin_and_the_head_never_forgets_its_own() {
    let heard = heard(&CLEAN, RATE_HZ, Ears::Both).unwrap();
    let bare = AT_DESK.typed.setup.bare_acoustics();
    let take = |goal: Goal, pose: [f64; 6], origin: Origin, old: Option<&MeasuredHead>| {
        let tracked =
            Tracked { motion: Motion::still(Placement { pose: pose.into(), ..bare.placement }), origin };
        Procedure::new(Task { goal, ..Task::default() }).take_imported(
            heard.clone(),
            Some(&tracked),
            &bare,
            old,
        )
    };
    let first = take(Goal::FirstTake, SEAT, Origin::Marked(7), None).unwrap().head.unwrap();
    let added = |origin: Origin| take(Goal::FurtherTake(None), ASIDE_2_CM, origin, Some(&first));
    assert_refused(added(Origin::Marked(8)), "origin has changed");
    for origin in [Origin::Marked(7), Origin::Unmarked, Origin::Untracked] {
        let outcome = added(origin).unwrap();
        assert_eq!(outcome.head.unwrap().origin, Origin::Marked(7));
        let Finding::Measured { notes, .. } = outcome.finding else { panic!("{origin:?} gave no take") };
        assert_eq!(notes.concat().contains("do not name their origin"), origin == Origin::Unmarked);
    }
}
