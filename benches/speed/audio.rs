//! The whole audio thread against the still convolver, in short turns, so both meet the same machine.

use super::measure::{BLOCK, RATE_HZ, median, medians, noise, percentile, scene, seconds};
use super::player::Player;
use anyhow::Result;
use crossnull_engine::acoustics::metrics::mean;
use crossnull_engine::design::Timing;
use crossnull_engine::dsp::Planar;
use crossnull_engine::dsp::convolver::{Convolver, Filter, FilterWriter, Precision};

const CASES: &[(&str, &str)] = &[
    ("pair", ""),
    ("pair, KEMAR", "head.model = 'kemar'"),
    ("pair, low latency", "filter.latency = 'low'"),
    ("pair, long latency", "filter.latency = 'long'"),
    ("16 loudspeakers", "speakers.layout = 'line'"),
    ("16, walls", "speakers.layout = 'line'\n[walls]\nleft_m = 1.2\nright_m = 1.3"),
    ("16, long latency", "speakers.layout = 'line'\nfilter.latency = 'long'"),
];
const PLAYS: usize = 5;
const TURNS_PER_PLAY: usize = 10;
/// Blocks in a turn, after those that warm the caches.
const TURN: usize = 128;
const WARM_UP: usize = 16;

/// The convolver alone, as in the race with the rivals, with the engine's partitions.
pub struct Yardstick {
    convolver: Convolver<Filter>,
    input: Planar,
    output: Planar,
}

impl Yardstick {
    pub fn new(toml: &str) -> Result<Self> {
        let setup = scene(toml)?.setup;
        let timing = Timing::new(setup.filter.latency, RATE_HZ);
        let outputs = setup.speakers.channels();
        let taps = noise(2 * outputs, timing.taps, 0.01);
        let mut filter = Filter::default();
        FilterWriter::new(timing.partitioning()).write(&taps, 2, Precision::Full, &mut filter);
        Ok(Self {
            convolver: Convolver::new(timing.partitioning(), 2, outputs, filter),
            input: noise(2, timing.block, 0.05),
            output: Planar::zeros(outputs, timing.block),
        })
    }

    pub fn block_us(&mut self) -> f64 {
        let (time_s, ()) = seconds(|| {
            for _ in 0..BLOCK / self.input.frames() {
                self.convolver.process(&self.input, &mut self.output);
            }
        });
        1e6 * time_s
    }
}

fn turn(mut block_us: impl FnMut() -> f64) -> Vec<f64> {
    (0..WARM_UP + TURN).map(|_| block_us()).skip(WARM_UP).collect()
}

/// Does nothing but watch the clock, so whatever it takes beyond `length_us` is the system's doing.
fn idle_us(length_us: f64) -> f64 {
    let start = std::time::Instant::now();
    std::iter::repeat_with(|| 1e6 * start.elapsed().as_secs_f64()).find(|&us| us >= length_us).unwrap_or(0.0)
}

/// A block's median over identical plays is its own cost, without the system's interruptions.
fn own_us(plays: &[f64]) -> Vec<f64> {
    let length = plays.len() / PLAYS;
    (0..length)
        .map(|block| median(&plays[block..].iter().step_by(length).copied().collect::<Vec<_>>()))
        .collect()
}

pub fn spike(blocks_us: &[f64]) -> f64 {
    percentile(blocks_us, 99.9) / median(blocks_us)
}

pub fn run() -> Result<()> {
    println!(
        "\nAudio thread, µs per block of {BLOCK}; the moving head over the convolver; its 99.9th percentile over its median"
    );
    let titles = ["convolver", "waiting", "still", "moving", "ratio", "waiting", "own", "raw", "idle loop"];
    println!("{:<22}{}", "", titles.map(|title| format!("{title:>10}")).concat());
    for (name, toml) in CASES {
        let mut turns = Vec::new();
        let mut moving_us = Vec::new();
        let mut idle = Vec::new();
        for _ in 0..PLAYS {
            let mut yardstick = Yardstick::new(toml)?;
            let mut still = Player::new(toml)?;
            let mut moving = Player::new(toml)?;
            for _ in 0..TURNS_PER_PLAY {
                let mut waits_us = Vec::new();
                let blocks_us = turn(|| {
                    waits_us.push(1e6 * seconds(|| moving.settle()).0);
                    moving.block_us(true)
                });
                // On a shared core the caches cool during those waits, so the convolver also runs with them.
                let mut waits_us = waits_us.into_iter();
                let waiting = mean(turn(|| {
                    waits_us.next().map(idle_us);
                    yardstick.block_us()
                }));
                let convolver = mean(turn(|| yardstick.block_us()));
                let still = mean(turn(|| still.settled_block_us(false)));
                let length_us = median(&blocks_us);
                idle.extend(turn(|| idle_us(length_us)));
                moving_us.extend(&blocks_us);
                let moving = mean(blocks_us);
                turns.push([convolver, waiting, still, moving, moving / convolver, moving / waiting]);
            }
        }
        let figures =
            medians(&turns).into_iter().chain([spike(&own_us(&moving_us)), spike(&moving_us), spike(&idle)]);
        println!("{name:<22}{}", figures.map(|figure| format!("{figure:>10.2}")).collect::<String>());
    }
    Ok(())
}
