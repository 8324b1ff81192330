//! Playback as a host does it: a block every 2.7 ms with sleep between, so the caches start cold.

use super::audio::{Yardstick, spike};
use super::measure::{BLOCK, RATE_HZ, median, medians, seconds, thread_cpu_s};
use super::player::{FAST, Player, SLOW};
use anyhow::Result;
use crossnull_engine::acoustics::metrics::mean;
use crossnull_engine::dsp::gaussian;
use crossnull_engine::setup::Tracker;
use crossnull_tracking::connection::TrackerConnection;
use std::net::UdpSocket;
use std::time::{Duration, Instant};

const TURNS: usize = 40;
const TURN: usize = 128;
/// Blocks that let the designers wake, or fall asleep.
const WARM_UP: usize = 16;

fn paced(blocks: usize, mut block_us: impl FnMut() -> f64) -> Vec<f64> {
    let start = Instant::now();
    let play = |block: usize| {
        let due = Duration::from_secs_f64((block * BLOCK) as f64 / RATE_HZ);
        std::thread::sleep(due.saturating_sub(start.elapsed()));
        block_us()
    };
    (0..WARM_UP + blocks).map(play).skip(WARM_UP).collect()
}

fn one_instance() -> Result<()> {
    println!("\nIn real time, µs per block; then the 99.9th percentile over the median");
    println!(
        "{:<22}{}",
        "",
        ["convolver", "moving", "ratio", "convolver", "moving"].map(|title| format!("{title:>10}")).concat()
    );
    for (name, toml) in [("pair", ""), ("16 loudspeakers", "speakers.layout = 'line'")] {
        let mut yardstick = Yardstick::new(toml)?;
        let mut player = Player::new(toml)?;
        let mut turns = Vec::new();
        let mut plays = [Vec::new(), Vec::new()];
        for _ in 0..TURNS {
            let blocks = [paced(TURN, || yardstick.block_us()), paced(TURN, || player.block_us(true))];
            for (play, blocks) in plays.iter_mut().zip(&blocks) {
                play.extend(blocks);
            }
            let [convolver, moving] = blocks.map(mean);
            turns.push([convolver, moving, moving / convolver]);
        }
        let figures = medians(&turns).into_iter().chain(plays.map(|play| spike(&play)));
        println!("{name:<22}{}", figures.map(|figure| format!("{figure:>10.2}")).collect::<String>());
    }
    Ok(())
}

/// For each player: the audio thread's µs per block, and the other threads' percentage of a core.
fn each(players: &mut [Player], moving: bool) -> [f64; 2] {
    let count = players.len() as f64;
    let mut round_us = || players.iter_mut().map(|player| player.block_us(moving)).sum::<f64>() / count;
    paced(64, &mut round_us);
    let before_s = thread_cpu_s("crossnull ");
    let (time_s, blocks_us) = seconds(|| paced(640, &mut round_us));
    let means: Vec<f64> = blocks_us.chunks(32).map(|blocks| mean(blocks.iter().copied())).collect();
    [median(&means), 100.0 * (thread_cpu_s("crossnull ") - before_s) / time_s / count]
}

pub fn run() -> Result<()> {
    one_instance()?;
    println!(
        "\nIn real time, for each instance\n{:>6}{:>28}{:>32}",
        "", "audio thread, µs per block", "other threads, % of a core"
    );
    println!("{:>6}{:>20}{:>8}{:>24}{:>8}", "count", "still", "moving", "still", "moving");
    for count in [1, 2, 4, 8, 16, 32] {
        let mut players = (0..count).map(|_| Player::new("")).collect::<Result<Vec<_>>>()?;
        let [still, moving] = [false, true].map(|moving| each(&mut players, moving));
        println!("{count:>6}{:>20.2}{:>8.2}{:>24.2}{:>8.2}", still[0], moving[0], still[1], moving[1]);
    }
    Ok(())
}

pub fn content() -> Result<()> {
    println!("\n| Moving head, real time | Path | Audio thread, % of a core | The other threads | Sum |");
    for content in ["binaural", "5.1", "7.1", "7.1.4", "ambisonic-1", "ambisonic"] {
        for (path, sway) in [("slow", SLOW), ("fast", FAST)] {
            let mut player = [Player::new(&format!("input.content = '{content}'"))?];
            player[0].sway = sway;
            let [block_us, others] = medians(&[0; 3].map(|_| each(&mut player, true)));
            let audio = 1e-4 * block_us * RATE_HZ / BLOCK as f64;
            println!("| {content} | {path} | {audio:.1} | {others:.1} | {:.1} |", audio + others);
        }
    }
    Ok(())
}

/// A 30 Hz tracker with noise of 0.5 mm and 0.1°, through a socket.
pub fn tracked() -> Result<()> {
    println!(
        "\nWith a tracker, in real time, % of a core\n{:<16}{:>14}{:>14}{:>8}",
        "", "audio thread", "the others", "sum"
    );
    let socket = UdpSocket::bind("127.0.0.1:0")?;
    let port = UdpSocket::bind("127.0.0.1:0")?.local_addr()?.port();
    let mut random = fastrand::Rng::with_seed(1);
    for (name, size) in [("sitting still", 0.0), ("moving", 1.0)] {
        let mut player = Player::new("")?;
        let connection = TrackerConnection::new(player.shared.tracker_mailbox().clone());
        connection.configure(&Tracker { enabled: true, port, ..Tracker::default() });
        let start = Instant::now();
        let mut sent = 0.0;
        let mut block_us = || {
            let time_s = start.elapsed().as_secs_f64();
            if time_s >= sent / 30.0 {
                sent += 1.0;
                let sway = [15.0 * (2.5 * time_s).sin(), 0.0, 0.0, 15.0 * (3.1 * time_s).sin(), 0.0, 0.0];
                let noisy = |axis: usize| size * sway[axis] + [0.05, 0.1][axis / 3] * gaussian(&mut random);
                let packet: Vec<u8> = (0..6).map(noisy).flat_map(f64::to_le_bytes).collect();
                let _ = socket.send_to(&packet, ("127.0.0.1", port));
            }
            player.block_us(false)
        };
        paced(400, &mut block_us);
        let before_s = thread_cpu_s("crossnull ");
        let (time_s, blocks_us) = seconds(|| paced(3000, &mut block_us));
        let others = 100.0 * (thread_cpu_s("crossnull ") - before_s) / time_s;
        let audio = 1e-4 * mean(blocks_us) * RATE_HZ / BLOCK as f64;
        println!("{name:<16}{audio:>14.2}{others:>14.2}{:>8.2}", audio + others);
    }
    Ok(())
}
