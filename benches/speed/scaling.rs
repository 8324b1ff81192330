//! How cost grows with loudspeakers, instances and a file's length.

use super::measure::{RATE_HZ, median, memory_mb, noise, scene, seconds};
use super::player::Player;
use anyhow::Result;
use crossnull_engine::engine::offline::Renderer;
use crossnull_engine::geometry::Motion;

/// Audio-thread µs per block for all the players together.
fn round_us(players: &mut [Player], moving: bool) -> f64 {
    let mut batch_us = |_| {
        (0..80)
            .map(|_| players.iter_mut().map(|player| player.settled_block_us(moving)).sum::<f64>())
            .sum::<f64>()
            / 80.0
    };
    median(&(0..15).map(&mut batch_us).collect::<Vec<_>>())
}

pub fn run() -> Result<()> {
    println!(
        "\nAudio thread, µs per block for each one\n{:>6}{:>22}{:>22}",
        "count", "loudspeaker", "instance"
    );
    println!("{:>6}{:>14}{:>8}{:>14}{:>8}", "", "still", "moving", "still", "moving");
    for count in [1, 2, 4, 8, 16, 32] {
        let speakers = count.max(2);
        let mut array = [Player::new(&format!("speakers = {{ layout = 'line', count = {speakers} }}"))?];
        let [still, moving] = [false, true].map(|moving| round_us(&mut array, moving) / speakers as f64);
        let mut pairs = (0..count).map(|_| Player::new("")).collect::<Result<Vec<_>>>()?;
        let each = [false, true].map(|moving| round_us(&mut pairs, moving) / count as f64);
        println!("{count:>6}{still:>14.2}{moving:>8.2}{:>14.2}{:>8.2}", each[0], each[1]);
    }

    println!("\nRendering a pair with a still head\n{:>8}{:>10}{:>14}", "minutes", "seconds", "memory, MB");
    for minutes in [6, 60] {
        let scene = scene("")?;
        let second = noise(2, RATE_HZ as usize, 0.1).interleaved();
        let motion = Motion::still(scene.setup.placement());
        let mut renderer = Renderer::new(scene, motion, RATE_HZ)?;
        let mut output = Vec::new();
        let (time_s, outcome) = seconds(|| {
            (0..60 * minutes).try_for_each(|_| {
                output.clear();
                renderer.push(&second, &mut output)
            })
        });
        outcome?;
        println!("{minutes:>8}{time_s:>10.2}{:>14.1}", memory_mb("VmRSS"));
    }
    Ok(())
}
