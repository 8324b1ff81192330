//! Recordings as people really make them: with a phone, on loudspeakers that sleep, limit or have no bass.

use super::sweep::Sweep;
use super::{Capture, Finding, Procedure, Task, TestSignal};
use crate::acoustics::off_ear::over_ear;
use crate::advice::predict;
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{Audio, HighPass, Planar, fft};
use crate::engine::{MeasuringState, Shared};
use crate::scene::Scene;
use crate::scene::notices::notices;
use crate::setup::{DesignInputs, Voicing};
use crate::testing::household::{DESK, Household, LIVING_ROOM, SEAT};
use crate::testing::{RATE_HZ, noise, peak_gain_db, planar, rendered_filter};
use std::sync::LazyLock;

static AT_DESK: LazyLock<Household> = LazyLock::new(|| Household::new(DESK));

fn feeds(level_db: f64) -> Planar {
    Sweep::measuring(2, RATE_HZ).at_level(level_db).feeds(&AT_DESK.typed.setup.speakers)
}

fn measured(task: Task, recordings: impl IntoIterator<Item = Planar>) -> Scene {
    let mut procedure = Procedure::new(task);
    let setup = &AT_DESK.typed.setup;
    let signal = TestSignal::of(task.sweep(&setup.speakers, RATE_HZ), &setup.speakers);
    let take = |samples| {
        let audio = Audio { rate_hz: RATE_HZ, samples };
        procedure
            .take(Capture::new(&signal, &audio), &setup.bare_acoustics(), None, &|_| Ok(()))
            .unwrap()
            .head
    };
    AT_DESK.typed.clone().with_measured(recordings.into_iter().find_map(take).unwrap())
}

fn seat_db(scene: &Scene) -> f64 {
    AT_DESK.separations_db(scene, SEAT)[0]
}

fn one_microphone() -> Task {
    Task { one_microphone: true, ..Task::default() }
}

#[test]
fn a_stereo_memo_is_one_microphone_and_may_hold_both_ears() {
    let heard = AT_DESK.record(&feeds(-20.0), SEAT);
    let in_stereo = |samples: &[f32]| {
        let mut memo = noise(2, samples.len(), 3e-4, 1);
        for (channel, gain) in memo.iter_mut().zip([1.0, 0.9]) {
            spectrum::combine(channel, samples, |coding, sample| coding + gain * sample);
        }
        memo
    };
    assert!(seat_db(&measured(one_microphone(), [0, 1].map(|ear| in_stereo(&heard[ear])))) >= 30.0);
    let both = [&heard[0], &[0.0; 123_456][..], &heard[1]].concat();
    assert!(seat_db(&measured(one_microphone(), [in_stereo(&both)])) >= 30.0);
}

#[test]
fn a_knock_before_or_after_the_sweeps_does_no_harm() {
    let heard = AT_DESK.record(&feeds(-20.0), SEAT);
    let knock: Vec<f32> = (0..9600)
        .map(|frame| (4.0 * (0.02 * frame as f32).sin() / (1.0 + 0.002 * frame as f32)).clamp(-1.0, 1.0))
        .collect();
    let knocked = planar(heard.iter().map(|ear| [&knock, ear, &knock].concat()));
    assert!(seat_db(&measured(Task::default(), [knocked])) >= 30.0);
}

#[test]
fn loudspeakers_that_wake_late_are_measured_whole() {
    let mut played = feeds(-20.0);
    for (feed, waking_s) in played.iter_mut().zip([1.0, 2.2]) {
        let first = feed.iter().position(|sample| sample.abs() > 0.003).unwrap();
        feed[..first + (waking_s * RATE_HZ) as usize].fill(0.0);
    }
    assert!(seat_db(&measured(Task::default(), [AT_DESK.record(&played, SEAT)])) >= 30.0);
}

#[test]
fn a_loudspeaker_that_limits_is_named_and_the_level_is_lowered() {
    let shared = Shared::new(AT_DESK.typed.clone());
    let play = || {
        let mut played = feeds(shared.measuring.task().level_db);
        for feed in played.iter_mut() {
            let mut envelope = 0f32;
            for sample in feed {
                envelope = sample.abs().max(0.9999 * envelope);
                *sample *= (0.045 / envelope).min(1.0);
            }
        }
        let audio = Audio { rate_hz: RATE_HZ, samples: AT_DESK.record(&played, SEAT) };
        shared.take_recording(&audio, &DesignInputs::of(&AT_DESK.typed.setup.controls()), &false.into())
    };
    let MeasuringState::Failed(reason) = play() else { panic!("it was accepted") };
    assert!(
        ["loudspeaker is limiting", "automatic gain", "now -28 dBFS"]
            .iter()
            .all(|words| reason.contains(words)),
        "{reason}"
    );
    assert!(matches!(play(), MeasuringState::Done(Finding::Measured { .. })));
    assert!(
        seat_db(
            &AT_DESK.typed.clone().with_measured(shared.scene().data.measured.as_deref().unwrap().clone())
        ) >= 30.0
    );
}

/// Every path is given the direct sound's change, so this shows the correction's use and not its limits.
#[test]
fn a_microphone_outside_the_ear_is_allowed_for_and_promises_less() {
    let played = feeds(-20.0);
    let size = played.frames().next_power_of_two();
    let heard_at = |ear: usize| {
        let path = |speaker: usize| {
            let mut feed = fft::forward(&played[speaker], size);
            let ratio = over_ear(
                &AT_DESK.typed.setup.bare_acoustics(),
                &SEAT.into(),
                [ear, speaker],
                0.023,
                Grid::of_fft(RATE_HZ, size),
            );
            spectrum::multiply(&mut feed, &ratio);
            fft::inverse(&feed, size)[..played.frames()].iter().map(|&sample| sample as f32).collect()
        };
        AT_DESK.record(&planar([path(0), path(1)]), SEAT)[ear].to_vec()
    };
    let heard = planar([heard_at(0), heard_at(1)]);
    let [untold, told] =
        [0.0, 0.02].map(|off_ear_m| measured(Task { off_ear_m, ..Task::default() }, [heard.clone()]));
    let [told_db, expected_db] = [seat_db(&told), predict(&told).unwrap().expected_db];
    assert!(told_db >= 23.0 && told_db > seat_db(&untold) + 5.0, "{told_db}");
    assert!(expected_db < told_db + 1.0 && expected_db > 20.0, "{expected_db} for {told_db}");
}

#[test]
fn bass_that_the_loudspeakers_lack_is_not_boosted() {
    let mut played = feeds(-20.0);
    for feed in played.iter_mut() {
        HighPass::new(200.0, RATE_HZ).process(feed);
    }
    let mut scene = measured(Task::default(), [AT_DESK.record(&played, SEAT)]);
    for voicing in [Voicing::Even, Voicing::Original] {
        scene.setup.filter.voicing = voicing;
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        let peak_db = peak_gain_db(&filter, grid, 25.0, 180.0);
        assert!(peak_db < 1.5, "{voicing:?}: {peak_db}");
    }
}

#[test]
fn a_room_s_dip_above_the_loudspeakers_limit_is_still_cancelled() {
    let mut played = feeds(-20.0);
    for feed in played.iter_mut() {
        HighPass::new(130.0, RATE_HZ).process(feed);
        // All under 400 Hz is about 6 dB down, as a desk can make it.
        let mut low = 0.0;
        for sample in feed {
            low += 0.08 * (*sample - low);
            *sample -= 0.55 * low;
        }
    }
    let (grid, filter) =
        rendered_filter(&measured(Task::default(), [AT_DESK.record(&played, SEAT)]), RATE_HZ);
    let [under_db, over_db] =
        [[25.0, 115.0], [225.0, 280.0]].map(|[low, high]| peak_gain_db(&filter, grid, low, high));
    assert!(under_db < 1.5 && over_db > 5.0, "{under_db}, {over_db}");
}

#[test]
fn a_long_filter_is_no_worse_than_not_measuring_away_from_its_take() {
    let household = Household::new(&format!("{LIVING_ROOM}\nfilter.latency = 'long'"));
    let [typed_db, measured_db] = [&household.typed, &household.measured(&[SEAT])].map(|scene| {
        let poses = [[0.0, 0.1], [-0.1, 0.0], [0.07, -0.07]].map(|[x, y]| [x, y, 0.0, 0.0, 0.0, 0.0]);
        poses.map(|pose| household.separations_db(scene, pose)[0]).iter().sum::<f64>() / 3.0
    });
    assert!(measured_db > typed_db, "{measured_db} against {typed_db}");
}

/// Many microphones and ears tilt the tone as much.
#[test]
fn a_bright_measurement_is_not_taken_for_a_lack_of_bass() {
    let mut played = feeds(-26.0);
    for feed in played.iter_mut() {
        let mut last = 0.0;
        for sample in feed {
            *sample -= 0.9 * std::mem::replace(&mut last, *sample);
        }
    }
    let scene = measured(Task::default(), [AT_DESK.record(&played, SEAT)]);
    let (grid, filter) = rendered_filter(&scene, RATE_HZ);
    let peak_db = peak_gain_db(&filter, grid, 150.0, 250.0);
    assert!(peak_db > 4.0, "{peak_db}");
}

#[test]
fn a_head_keeps_its_own_loudspeakers_and_says_when_the_setup_differs() {
    let scene = AT_DESK.measured(&[SEAT]);
    let mut other = scene.clone();
    (other.setup.speakers.span_deg, other.setup.speakers.distance_m) = (30.0, 2.0);
    assert!(rendered_filter(&other, RATE_HZ) == rendered_filter(&scene, RATE_HZ));
    assert!(notices(&scene).is_empty() && notices(&other)[0].contains("measure again"));
}
