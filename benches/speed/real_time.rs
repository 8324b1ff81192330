//! Playback as a host does it: a block every 2.7 ms with sleep between, so the caches start cold.

use super::audio::{Yardstick, spike};
use super::measure::{BLOCK, RATE_HZ, median, medians, seconds, thread_cpu_s};
use super::player::Player;
use anyhow::Result;
use crossnull_core::acoustics::metrics::mean;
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
