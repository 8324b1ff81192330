//! The background cost of each microphone mode, with a simulated listener swaying.

use super::measure::{RATE_HZ, memory_mb, scene, thread_cpu_s};
use anyhow::{Context, Result};
use crossnull_engine::geometry::Motion;
use crossnull_engine::setup::{Adaptation, Choice};
use crossnull_engine::simulation::programme::{ProgrammeKind, programme};
use crossnull_engine::simulation::{Simulation, World};

pub fn run() -> Result<()> {
    println!(
        "\n{:<26}{:>30}{:>26}",
        "Microphone mode, a pair", "background threads, % of a core", "growth, MB in 30 s"
    );
    for mode in &Adaptation::KEYS[1..] {
        let listener = scene("head.model = 'kemar'")?;
        let step = |second: u32| {
            let mut placement = listener.setup.placement();
            placement.pose.position_m.y = 0.01 * f64::from(second / 4 % 2);
            (f64::from(second), placement)
        };
        let motion = Motion::new((0..60).map(step).collect()).context("the times rise")?;
        let world = World {
            listener,
            motion,
            rate_hz: RATE_HZ,
            reverberation_s: 0.0,
            round_trip_s: 0.01,
            signal_to_noise_db: 40.0,
        };
        let mut simulation = Simulation::new(
            scene(&format!("adapt.mode = '{mode}'"))?,
            world,
            programme(ProgrammeKind::Noise, RATE_HZ),
        )?;
        let [before, after] = [10.0, 40.0].map(|time_s| {
            simulation.run_until(time_s);
            (thread_cpu_s("crossnull "), memory_mb("VmRSS"))
        });
        println!("{mode:<26}{:>30.1}{:>26.1}", 100.0 * (after.0 - before.0) / 30.0, after.1 - before.1);
    }
    Ok(())
}
