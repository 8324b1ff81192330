//! What a moving head costs in redesigns, and what it hears for them.

use super::tests::{TestHost, tone};
use crate::acoustics::listener::hear;
use crate::acoustics::metrics::{band_ratios_db, mean};
use crate::dsp::spectrum::Grid;
use crate::dsp::{Planar, fft, gaussian, power_db, smooth_step};
use crate::geometry::{Motion, Pose};
use crate::setup::Tracker;
use crate::testing::{RATE_HZ, noise, scene};
use crate::tracking::follower::Follower;
use std::f64::consts::TAU;

const SPHERE: &str = "head.model = 'sphere'";
const SECONDS: f64 = 3.0;
const FRAMES: usize = (SECONDS * RATE_HZ) as usize;

/// A head that leans and turns to and fro.
#[derive(Clone, Copy)]
struct Sway {
    sideways_m: f64,
    yaw_deg: f64,
    hz: f64,
}

const CREEP: Sway = Sway { sideways_m: 0.03, yaw_deg: 4.0, hz: 0.1 };
const SWING: Sway = Sway { sideways_m: 0.15, yaw_deg: 15.0, hz: 0.4 };

impl Sway {
    fn at(self, time_s: f64) -> [f64; 6] {
        let share = smooth_step(time_s, 0.0, 0.5) * (TAU * self.hz * time_s).sin();
        [0.0, self.sideways_m * share, 0.0, self.yaw_deg * share, 0.0, 0.0]
    }
}

/// What the engine made of a movement.
struct Played {
    feeds: Planar,
    redesigns: u64,
}

fn automated(toml: &str, input: &Planar, head: impl Fn(f64) -> [f64; 6]) -> Played {
    let mut host = TestHost::offline(toml);
    let feeds = host.play(input, |now, controls| controls.placement.pose = head(now as f64 / RATE_HZ).into());
    Played { feeds, redesigns: host.engine.design_link.request_count() }
}

/// By a 60 Hz tracker with 30 ms of lag, and `noise` times 0.5 mm and 0.1° of noise.
fn tracked(input: &Planar, sway: Sway, noise: f64) -> Played {
    let mut host = TestHost::offline(SPHERE);
    host.engine.tracker_clock = Some(|audio_s| audio_s);
    let mut follower = Follower::new(host.shared.tracked.clone(), Tracker::default());
    let mut random = fastrand::Rng::with_seed(1);
    let feeds = host.play(input, |now, _| {
        if now % 800 < 64 {
            let time_s = now as f64 / RATE_HZ;
            let pose = sway.at(time_s - 0.03);
            let noisy = |axis: usize| pose[axis] + noise * [5e-4, 0.1][axis / 3] * gaussian(&mut random);
            follower.take(Pose::from_fn(noisy), time_s);
        }
    });
    Played { feeds, redesigns: host.engine.design_link.request_count() }
}

fn left_noise() -> Planar {
    let mut input = noise(2, FRAMES, 0.05, 1);
    input[1].fill(0.0);
    for (frame, sample) in input[0].iter_mut().enumerate() {
        *sample *= smooth_step(frame.min(FRAMES - frame) as f64, 2000.0, 12_000.0) as f32;
    }
    input
}

/// For a sphere that sways `late_s` after the feeds' own time.
fn separation_db(feeds: &Planar, sway: Sway, late_s: f64) -> f64 {
    let scene = scene(SPHERE);
    let row = |time_s: f64| (time_s, scene.setup.placement().offset(sway.at(time_s - late_s).into()));
    let motion = Motion::new((0..=310).map(|index| row(f64::from(index) / 100.0)).collect()).unwrap();
    let ears = hear(feeds, RATE_HZ, &scene.acoustics().unwrap(), &motion).unwrap();
    let [left, right] = [0, 1].map(|ear| fft::forward(&ears[ear], FRAMES));
    let ratios_db = band_ratios_db(&left, &right, Grid::of_fft(RATE_HZ, FRAMES));
    mean(ratios_db.into_iter().map(|ratio_db| ratio_db.min(40.0)))
}

#[test]
fn by_automation_a_creeping_head_gets_far_fewer_redesigns_than_a_swinging_one_and_both_keep_37_db() {
    let latency_s = TestHost::offline(SPHERE).engine.latency_samples() as f64 / RATE_HZ;
    let [creeping, swinging] = [CREEP, SWING].map(|sway| {
        let played = automated(SPHERE, &left_noise(), |time_s| sway.at(time_s));
        let separation_db = separation_db(&played.feeds, sway, latency_s);
        println!("{} redesigns, {separation_db:.1} dB", played.redesigns);
        assert!(separation_db >= 37.0);
        played.redesigns
    });
    assert!(3 * creeping < swinging);
    assert!((swinging as f64) < 50.0 * SECONDS);
}

#[test]
fn by_tracker_a_creeping_head_gets_far_fewer_redesigns_than_a_swinging_one_whatever_the_noise() {
    // The predictor takes part of a noisy tracker's creep for its drift.
    for (noise, least_db) in [(0.0, 37.0), (1.0, 30.0)] {
        let [creeping, swinging] = [CREEP, SWING].map(|sway| tracked(&left_noise(), sway, noise));
        let separation_db = separation_db(&creeping.feeds, CREEP, 0.0);
        println!("{} and {} redesigns, {separation_db:.1} dB", creeping.redesigns, swinging.redesigns);
        assert!(3 * creeping.redesigns < swinging.redesigns);
        assert!(separation_db >= least_db);
    }
}

#[test]
fn a_nod_costs_less_than_a_turn_since_the_ears_stay_where_they_are() {
    let [turning, nodding] = [3, 4].map(|axis| {
        let head = |time_s| std::array::from_fn(|each| if each == axis { 8.0 * time_s } else { 0.0 });
        automated(SPHERE, &left_noise(), head).redesigns
    });
    assert!(3 * nodding < 2 * turning, "{nodding} and {turning}");
}

#[test]
fn a_tone_gains_under_minus_75_db_of_zipper_noise_at_any_speed() {
    for sway in [CREEP, Sway { sideways_m: -0.06, yaw_deg: 6.0, hz: 0.25 }, SWING] {
        let feeds = automated(SPHERE, &tone(1000.0, FRAMES), |time_s| sway.at(time_s)).feeds;
        let [mut near, mut away] = [0.0; 2];
        for feed in feeds.iter() {
            let window = |frame: usize| (0.5 * TAU * frame as f64 / FRAMES as f64).sin().powi(4);
            let windowed: Vec<f64> =
                feed.iter().enumerate().map(|(frame, &sample)| f64::from(sample) * window(frame)).collect();
            for (bin, hz) in
                fft::forward(&windowed, FRAMES).iter().zip(Grid::of_fft(RATE_HZ, FRAMES).frequencies())
            {
                *(if (hz - 1000.0).abs() > 100.0 { &mut away } else { &mut near }) += bin.norm_sqr();
            }
        }
        let zipper_db = power_db(away / near);
        assert!(zipper_db < -75.0, "{zipper_db} dB at {} Hz", sway.hz);
    }
}

/// A host keeps each parameter as a share of its range, in single precision.
#[test]
fn a_path_that_a_host_has_rounded_gives_the_same_sound() {
    let input = noise(2, 10 * FRAMES, 0.05, 1);
    let path = |time_s: f64| Sway { hz: 0.05 + 0.005 * time_s, ..CREEP }.at(time_s);
    let rounded = |time_s: f64| {
        std::array::from_fn(|axis| {
            let range = [4.0, 360.0][axis / 3];
            (f64::from((path(time_s)[axis] / range + 0.5) as f32) - 0.5) * range
        })
    };
    let [exact, hosted] = [automated(SPHERE, &input, path).feeds, automated(SPHERE, &input, rounded).feeds];
    let pairs = || exact.samples().iter().zip(hosted.samples());
    let residue: f64 = pairs().map(|(exact, hosted)| f64::from(exact - hosted).powi(2)).sum();
    let null_db = power_db(residue / pairs().map(|(&exact, _)| f64::from(exact).powi(2)).sum::<f64>());
    println!("{null_db:.1} dB");
    assert!(null_db < -80.0);
}
