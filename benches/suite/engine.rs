//! The whole engine at 48 kHz.

use super::measure::{BLOCK, RATE_HZ, median, memory_mb, noise, percentile, scene, seconds};
use super::rivals::convolver_us;
use crate::acoustics::metrics::mean;
use crate::design::timing::Timing;
use crate::dsp::planar::Planar;
use crate::engine::program::{Brief, Program, Programmer};
use crate::engine::{Activation, Channels, Engine, Pacing, Shared};
use crate::scene::controls::Controls;
use anyhow::Result;
use std::sync::Arc;

const CASES: &[(&str, &str)] = &[
    ("pair, average head", ""),
    ("pair, sphere", "head.model = 'sphere'"),
    ("pair, KEMAR", "head.model = 'kemar'"),
    ("pair, low latency", "filter.latency = 'low'"),
    ("pair, long latency", "filter.latency = 'long'"),
    ("16 loudspeakers", "speakers.layout = 'line'"),
    ("16, sphere", "speakers.layout = 'line'\nhead.model = 'sphere'"),
    ("16, cabinets", "speakers = { layout = 'line', model = 'cap', cabinet_radius_m = 0.02 }"),
    ("16, robust", "speakers.layout = 'line'\nfilter.robustness = 1"),
    ("16, walls", "speakers.layout = 'line'\n[walls]\nleft_m = 1.2\nright_m = 1.3"),
];

pub struct Player {
    pub engine: Engine,
    pub shared: Arc<Shared>,
    pub controls: Controls,
    programme: Planar,
    audio: Planar,
    blocks: usize,
}

fn sway(controls: &mut Controls, time_s: f64) {
    (controls.placement.0[1], controls.placement.0[3]) =
        (0.15 * (2.5 * time_s).sin(), 15.0 * (3.1 * time_s).sin());
}

impl Player {
    pub fn new(toml: &str) -> Result<Self> {
        let scene = scene(toml)?;
        let (controls, outputs) = (scene.setup.controls(), scene.setup.speakers.channels());
        // The engine never waits, as in real time; `block_s` waits for it instead, off the clock.
        let pacing = Pacing::Unknown { largest_block: 1 << 30 };
        let activation = Activation {
            rate_hz: RATE_HZ,
            channels: Channels { inputs: 2, outputs },
            latency: scene.setup.filter.latency,
            pacing,
        };
        let shared = Shared::new(scene);
        let engine = Engine::new(activation, &shared, &controls)?;
        Ok(Self {
            engine,
            shared,
            controls,
            programme: noise(2, BLOCK, 0.05),
            audio: Planar::zeros(outputs, BLOCK),
            blocks: 0,
        })
    }

    /// The time that the next block takes on the audio thread.
    pub fn block_s(&mut self, moving: bool) -> f64 {
        self.blocks += 1;
        if moving {
            sway(&mut self.controls, (self.blocks * BLOCK) as f64 / RATE_HZ);
        }
        self.audio.iter_mut().zip(self.programme.iter()).for_each(|(to, from)| to.copy_from_slice(from));
        let mut channels: Vec<_> = self.audio.iter_mut().collect();
        while !self.engine.is_settled() {
            std::thread::yield_now();
        }
        seconds(|| {
            self.engine.set_controls(&self.controls);
            self.engine.process(&mut channels, None);
        })
        .0
    }
}

/// Each block's µs in five plays of the same audio and movement.
fn plays_us(toml: &str, moving: bool) -> Result<Vec<Vec<f64>>> {
    let play = |_| {
        let mut player = Player::new(toml)?;
        Ok((0..2200).map(|_| 1e6 * player.block_s(moving)).skip(200).collect())
    };
    (0..5).map(play).collect()
}

/// A block's median over the plays is its own cost, without the system's interruptions.
fn own_us(plays: &[Vec<f64>]) -> Vec<f64> {
    (0..plays[0].len())
        .map(|block| median(&plays.iter().map(|play| play[block]).collect::<Vec<_>>()))
        .collect()
}

pub fn audio_thread() -> Result<()> {
    println!("\nAudio thread, µs per block of {BLOCK}; the last four are with a moving head");
    let titles = ["convolver", "still", "mean", "median", "99.9 %", "raw 99.9"];
    println!("{:<26}{}", "", titles.map(|title| format!("{title:>10}")).concat());
    for (name, toml) in &CASES[..6] {
        let setup = scene(toml)?.setup;
        let taps = Timing::new(setup.filter.latency, RATE_HZ).taps;
        let (convolver, plays) = (convolver_us(setup.speakers.channels(), taps)?, plays_us(toml, true)?);
        let (still, moving) = (own_us(&plays_us(toml, false)?), own_us(&plays));
        let figures = [
            convolver,
            mean(still),
            mean(moving.iter().copied()),
            median(&moving),
            percentile(&moving, 99.9),
            percentile(&plays.concat(), 99.9),
        ];
        println!("{name:<26}{}", figures.map(|us| format!("{us:>10.2}")).concat());
    }
    Ok(())
}

pub fn redesign() -> Result<()> {
    println!("\nOne redesign for a moving head, median ms");
    for (name, toml) in CASES {
        let scene = scene(toml)?;
        let (mut controls, timing) =
            (scene.setup.controls(), Timing::new(scene.setup.filter.latency, RATE_HZ));
        let (mut programmer, mut program) = (
            Programmer::new(timing, Channels { inputs: 2, outputs: 32 }, Arc::new(scene)),
            Program::default(),
        );
        let mut times_s = Vec::new();
        for step in 0..300 {
            sway(&mut controls, f64::from(step) * 0.02);
            let (time_s, outcome) = seconds(|| programmer.write(&Brief::of(&controls), &mut program));
            times_s.push(outcome.map(|()| time_s)?);
        }
        println!("{name:<26}{:>8.3}", 1e3 * median(&times_s));
    }
    Ok(())
}

pub fn memory() -> Result<()> {
    println!("\n{:<26}{:>16}{:>14}", "Each new instance", "activation, ms", "memory, MB");
    let mut alive = Vec::new();
    for (name, toml) in [("first, with shared tables", "")].iter().chain(CASES) {
        let before_mb = memory_mb("VmRSS");
        let (time_s, player) = seconds(|| Player::new(toml));
        let mut player = player?;
        (0..400).for_each(|_| _ = player.block_s(true));
        println!("{name:<26}{:>16.1}{:>14.1}", 1e3 * time_s, memory_mb("VmRSS") - before_mb);
        alive.push(player);
    }
    Ok(())
}
