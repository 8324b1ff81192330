//! Recorded trackers of every kind, followed through the live chain and heard by a sphere.

use super::offline::Renderer;
use crate::acoustics::listener::hear;
use crate::acoustics::metrics::{band_ratios_db, mean};
use crate::dsp::spectrum::Grid;
use crate::dsp::{Planar, fft, gaussian, power_db, smooth_step};
use crate::geometry::{Motion, Pose};
use crate::testing::{RATE_HZ, noise, scene};
use crate::tracking::Report;
use std::f64::consts::TAU;

const SECONDS: f64 = 4.0;
const FRAMES: usize = (SECONDS * RATE_HZ) as usize;
const SPHERE: &str = "head.model = 'sphere'";
/// Of a good camera, and of a rough one, in metres and degrees.
const FINE: [f64; 2] = [3e-4, 0.1];
const ROUGH: [f64; 2] = [7e-4, 0.25];

type Reports = Vec<(f64, Report)>;

/// A tracker whose poses are 60 ms late, of which it leaves `unclaimed_s` out of their ages.
#[derive(Clone, Copy)]
struct Sender {
    rate_hz: f64,
    /// The position, and the angles.
    gives: [bool; 2],
    unclaimed_s: f64,
    noise: [f64; 2],
}

const LATE_S: f64 = 0.06;
const CAMERA: Sender = Sender { rate_hz: 30.0, gives: [true; 2], unclaimed_s: 0.02, noise: FINE };

impl Sender {
    fn reports(self, head: impl Fn(f64) -> [f64; 6]) -> Reports {
        let mut random = fastrand::Rng::with_seed(1);
        let report = |frame: usize| {
            let taken_s = frame as f64 / self.rate_hz;
            let pose = head(taken_s);
            let axes: [f64; 6] = std::array::from_fn(|axis| {
                f64::from(self.gives[axis / 3]) * (pose[axis] + self.noise[axis / 3] * gaussian(&mut random))
            });
            let ages_s = self.gives.map(|is_given| is_given.then_some(LATE_S - self.unclaimed_s));
            (taken_s + LATE_S + 0.002 * (random.f64() - 0.5), Report { ages_s, ..Pose::from(axes).into() })
        };
        (0..(SECONDS * self.rate_hz) as usize).map(report).collect()
    }

    fn setup(self) -> String {
        format!("{SPHERE}\ntracker.lag_ms = {}", 1e3 * self.unclaimed_s)
    }
}

fn swaying(time_s: f64) -> [f64; 6] {
    let swing = |hz: f64| smooth_step(time_s, 0.0, 0.8) * (TAU * hz * time_s).sin();
    [0.04 * swing(0.2), 0.1 * swing(0.3), 0.0, 13.0 * swing(0.35), 0.0, 0.0]
}

fn turning(time_s: f64) -> [f64; 6] {
    [0.0, 0.0, 0.0, 2.0 * swaying(time_s)[3], 0.0, 0.0]
}

fn feeds(toml: &str, input: &Planar, reports: Reports) -> Planar {
    let scene = scene(toml);
    let mut renderer = Renderer::new(scene.clone(), Motion::still(scene.setup.placement()), RATE_HZ).unwrap();
    renderer.follow(reports);
    let mut output = Vec::new();
    renderer.push(&input.interleaved(), &mut output).unwrap();
    renderer.finish(&mut output).unwrap();
    Planar::from_interleaved(&output, 2)
}

fn separation_db(toml: &str, reports: Reports, head: fn(f64) -> [f64; 6]) -> f64 {
    let mut input = noise(2, FRAMES, 0.05, 1);
    input[1].fill(0.0);
    for (frame, sample) in input[0].iter_mut().enumerate() {
        *sample *= smooth_step(frame.min(FRAMES - frame) as f64, 2000.0, 12_000.0) as f32;
    }
    let scene = scene(SPHERE);
    let row = |time_s: f64| (time_s, scene.setup.placement().offset(head(time_s).into()));
    let motion = Motion::new((0..=410).map(|index| row(f64::from(index) / 100.0)).collect()).unwrap();
    let ears = hear(&feeds(toml, &input, reports), RATE_HZ, &scene.acoustics().unwrap(), &motion).unwrap();
    let [left, right] = [0, 1].map(|ear| fft::forward(&ears[ear], FRAMES));
    let ratios_db = band_ratios_db(&left, &right, Grid::of_fft(RATE_HZ, FRAMES));
    mean(ratios_db.into_iter().map(|ratio_db| ratio_db.min(40.0)))
}

/// The power that a 4 kHz tone gains more than 10 Hz from itself.
fn flutter_db(toml: &str, reports: Reports) -> f64 {
    let tone = (0..FRAMES).map(|frame| 0.01 * (TAU * 4000.0 * frame as f64 / RATE_HZ).sin() as f32).collect();
    let feeds = feeds(toml, &Planar::from_channels(&[tone, vec![0.0; FRAMES]]), reports);
    let [mut near, mut away] = [0.0; 2];
    for feed in feeds.iter() {
        let window = |frame: usize| (0.5 * TAU * frame as f64 / FRAMES as f64).sin().powi(4);
        let windowed: Vec<f64> = (0..FRAMES).map(|frame| f64::from(feed[frame]) * window(frame)).collect();
        for (bin, hz) in
            fft::forward(&windowed, FRAMES).iter().zip(Grid::of_fft(RATE_HZ, FRAMES).frequencies())
        {
            *(if (hz - 4000.0).abs() > 10.0 { &mut away } else { &mut near }) += bin.norm_sqr();
        }
    }
    power_db(away / near)
}

#[test]
fn no_feed_depends_on_a_later_report() {
    let input = noise(2, FRAMES / 2, 0.05, 1);
    let mut random = fastrand::Rng::with_seed(1);
    for latency in ["low", "normal", "long"] {
        let toml = format!("{SPHERE}\nfilter.latency = '{latency}'");
        let reports = CAMERA.reports(swaying);
        let whole = feeds(&toml, &input, reports.clone());
        for first_changed in [0; 3].map(|_| random.usize(5..40)) {
            let mut changed = reports.clone();
            for (_, report) in &mut changed[first_changed..] {
                report.pose[1] += 0.005;
            }
            let other = feeds(&toml, &input, changed);
            let first_unlike = (0..input.frames())
                .find(|&frame| (0..2).any(|side| other[side][frame] != whole[side][frame]));
            let after_s = first_unlike.unwrap() as f64 / RATE_HZ - reports[first_changed].0;
            assert!((0.0..0.02).contains(&after_s), "{latency}: {after_s} s");
        }
    }
}

#[test]
fn prediction_is_worth_4_db_in_a_sway_with_every_kind_of_tracker() {
    let undated = Sender { unclaimed_s: LATE_S, ..CAMERA };
    let at = |rate_hz: f64| (Sender { rate_hz, ..CAMERA }, swaying as fn(f64) -> [f64; 6]);
    let angles_alone = Sender { rate_hz: 100.0, gives: [false, true], ..undated };
    let cases = [at(15.0), at(30.0), at(60.0), at(250.0), (undated, swaying), (angles_alone, turning)];
    for (index, (sender, head)) in cases.into_iter().enumerate() {
        let [with_db, without_db] = [true, false].map(|predict| {
            separation_db(
                &format!("{}\ntracker.predict = {predict}", sender.setup()),
                sender.reports(head),
                head,
            )
        });
        println!("case {index}: {with_db:.1} dB with prediction, {without_db:.1} without");
        assert!(with_db > without_db + 4.0, "case {index}");
    }
}

#[test]
fn two_senders_do_as_well_as_one() {
    let mut reports = Sender { gives: [true, false], ..CAMERA }.reports(swaying);
    reports.extend(Sender { rate_hz: 100.0, gives: [false, true], ..CAMERA }.reports(swaying));
    reports.sort_by(|a, b| a.0.total_cmp(&b.0));
    let [two_db, one_db] =
        [reports, CAMERA.reports(swaying)].map(|reports| separation_db(&CAMERA.setup(), reports, swaying));
    assert!(two_db > one_db - 1.0, "{two_db} and {one_db}");
}

#[test]
fn glitches_and_lost_frames_cost_a_sway_under_2_db() {
    let clean = CAMERA.reports(swaying);
    let mut glitching = clean.clone();
    for (_, report) in glitching.iter_mut().skip(25).step_by(31) {
        report.pose[1] += 0.03;
        report.pose[3] -= 10.0;
    }
    let with_gaps =
        clean.iter().enumerate().filter(|(frame, _)| frame % 23 < 21).map(|(_, &row)| row).collect();
    let [clean_db, glitching_db, with_gaps_db] =
        [clean, glitching, with_gaps].map(|reports| separation_db(&CAMERA.setup(), reports, swaying));
    println!("{clean_db:.1} dB clean, {glitching_db:.1} with glitches, {with_gaps_db:.1} with gaps");
    assert!(glitching_db.min(with_gaps_db) > clean_db - 2.0);
}

#[test]
fn a_still_head_does_not_flutter_and_more_smoothing_is_calmer_still() {
    let rough = Sender { noise: ROUGH, ..CAMERA };
    let [little_db, usual_db, much_db] = [10, 50, 200].map(|smoothing_ms| {
        let toml = format!("{}\ntracker.smoothing_ms = {smoothing_ms}", rough.setup());
        flutter_db(&toml, rough.reports(|_| [0.0; 6]))
    });
    println!("{little_db:.1}, {usual_db:.1} and {much_db:.1} dB");
    assert!(usual_db < -30.0 && much_db < usual_db - 3.0 && usual_db < little_db - 3.0);
}
