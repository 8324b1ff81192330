//! The built plugin follows a tracker in real time as well as `render --reports` says that it will.

use crate::camera::listening;
use crate::support::{Folder, RATE_HZ, noise};
use crossnull_engine::acoustics::listener::hear;
use crossnull_engine::acoustics::metrics::{band_ratios_db, mean};
use crossnull_engine::dsp::spectrum::Grid;
use crossnull_engine::dsp::{Planar, fft, gaussian, smooth_step};
use crossnull_engine::geometry::Motion;
use std::f64::consts::TAU;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

const SECONDS: usize = 12;
const FRAMES: usize = SECONDS * RATE_HZ as usize;
const BLOCK: usize = 128;
const AGE_S: f64 = 0.08;
const SPHERE: &str = "head.model = 'sphere'\ntracker.lag_ms = 0";

fn head(time_s: f64) -> [f64; 6] {
    let swing = |hz: f64| smooth_step(time_s, 1.0, 2.0) * (TAU * hz * time_s).sin();
    [0.04 * swing(0.17), 0.1 * swing(0.29), 0.0, 13.0 * swing(0.37), 0.0, 0.0]
}

/// A camera's poses, each with the time of its arrival.
fn reports() -> Vec<(f64, [f64; 6])> {
    let mut random = fastrand::Rng::with_seed(1);
    let report = |frame: usize| {
        let time_s = frame as f64 / 30.0;
        let noisy = |axis: usize| head(time_s - AGE_S)[axis] + [5e-4, 0.2][axis / 3] * gaussian(&mut random);
        (time_s, std::array::from_fn(noisy))
    };
    (0..30 * SECONDS).map(report).collect()
}

fn osc_packet(pose: [f64; 6], age_s: f64) -> Vec<u8> {
    let values = pose.into_iter().chain([age_s]).flat_map(|value| (value as f32).to_be_bytes());
    b"/crossnull/pose\0,fffffff\0\0\0\0".iter().copied().chain(values).collect()
}

fn separation_db(feeds: &[Vec<f32>]) -> f64 {
    let scene = crossnull_testing::scene(SPHERE);
    let row = |time_s: f64| (time_s, scene.setup.placement().offset(head(time_s).into()));
    let motion = Motion::new((0..=100 * SECONDS).map(|index| row(index as f64 / 100.0)).collect()).unwrap();
    let feeds = Planar::from_channels(feeds);
    let ears = hear(&feeds, RATE_HZ.into(), &scene.acoustics().unwrap(), &motion).unwrap();
    let [left, right] = [0, 1].map(|ear| fft::forward(&ears[ear], FRAMES));
    mean(band_ratios_db(&left, &right, Grid::of_fft(RATE_HZ.into(), FRAMES)))
}

#[test]
#[ignore = "plays in real time, so `cargo xtask test` runs it by itself"]
fn the_same_reports_through_the_socket_come_within_1_db_of_a_render() {
    let mut input = [noise(1, FRAMES, 1).remove(0), vec![0.0; FRAMES]];
    input[0][FRAMES - 4000..].fill(0.0);

    let folder = Folder::new();
    let row = |(time_s, pose): (f64, [f64; 6])| {
        format!("\n{time_s},{AGE_S},{}", pose.map(|value| value.to_string()).join(","))
    };
    let rows: String = reports().into_iter().map(row).collect();
    folder.write("reports.csv", format!("time_s,age_s,x_m,y_m,z_m,yaw_deg,pitch_deg,roll_deg{rows}"));
    folder.write("setup.toml", format!("format = 1\n{SPHERE}"));
    folder.write_wav("in.wav", &input);
    folder.succeed("render in.wav out.wav --setup setup.toml --reports reports.csv");

    let (mut plugin, port) = listening();
    let socket = UdpSocket::bind("127.0.0.1:0").unwrap();
    let mut waiting = reports().into_iter().peekable();
    let start = Instant::now();
    let wait_until =
        |time_s: f64| std::thread::sleep(Duration::from_secs_f64(time_s).saturating_sub(start.elapsed()));
    let mut played = 0;
    let live = plugin.play(&input, &[], || {
        played += BLOCK;
        let due_s = played as f64 / f64::from(RATE_HZ);
        while let Some((time_s, pose)) = waiting.next_if(|next| next.0 < due_s) {
            wait_until(time_s);
            // A pose that this thread is late with is that much older.
            let age_s = AGE_S + start.elapsed().as_secs_f64() - time_s;
            socket.send_to(&osc_packet(pose, age_s), ("127.0.0.1", port)).unwrap();
        }
        wait_until(due_s);
        BLOCK
    });
    let [live_db, rendered_db] = [live, folder.read_wav("out.wav")].map(|feeds| separation_db(&feeds));
    println!("{live_db:.2} dB live, and {rendered_db:.2} dB rendered");
    assert!(rendered_db > 20.0 && (live_db - rendered_db).abs() < 1.0);
}
