//! What a redesign and an activation cost.

use super::measure::{RATE_HZ, median, memory_mb, scene, seconds};
use super::player::{FAST, Player};
use anyhow::Result;
use crossnull_engine::design::Timing;
use crossnull_engine::dsp::convolver::Precision;
use crossnull_engine::engine::designed_filter::{DesignedFilter, FilterMaker};
use crossnull_engine::measure::Goal;
use crossnull_engine::setup::DesignInputs;
use crossnull_testing::household::{DESK, Household, SEAT, six_poses};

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

pub fn redesign() -> Result<()> {
    println!("\nOne redesign for a moving head, median ms");
    let mut scenes =
        CASES.iter().map(|&(name, toml)| Ok((name, scene(toml)?))).collect::<Result<Vec<_>>>()?;
    let household = Household::of(scene(DESK)?);
    scenes.push(("pair, measured", household.measured(&[SEAT])));
    scenes.push(("pair, six takes", household.measured(&six_poses())));
    let take = household.guided_sway();
    let (fit_s, swayed) = seconds(|| take.taken(Goal::Sway { keeps_takes: false }, &household.typed));
    scenes.push(("pair, swayed", swayed?.1));
    for (name, scene) in scenes {
        let mut controls = scene.setup.controls();
        let timing = Timing::new(scene.setup.filter.latency, RATE_HZ);
        let mut maker = FilterMaker::new(&timing);
        let mut program = DesignedFilter::default();
        let mut times_s = Vec::new();
        for step in 0..300 {
            controls.placement.pose = FAST.at(f64::from(step) * 0.02);
            let (time_s, outcome) = seconds(|| {
                maker.write(
                    &scene.resolve(&DesignInputs::of(&controls), None, timing)?,
                    Precision::Compact,
                    &mut program,
                )
            });
            times_s.push(outcome.map(|()| time_s)?);
        }
        println!("{name:<26}{:>8.3}", 1e3 * median(&times_s));
    }
    println!("Fitting both ears of a sway takes {fit_s:.1} s");
    Ok(())
}

pub fn memory() -> Result<()> {
    println!("\n{:<26}{:>16}{:>14}", "Each new instance", "activation, ms", "memory, MB");
    let mut alive = Vec::new();
    for (name, toml) in [("first, with shared tables", "")].iter().chain(CASES) {
        let before_mb = memory_mb("VmRSS");
        let (time_s, player) = seconds(|| Player::new(toml));
        let mut player = player?;
        for _ in 0..400 {
            player.settled_block_us(true);
        }
        println!("{name:<26}{:>16.1}{:>14.1}", 1e3 * time_s, memory_mb("VmRSS") - before_mb);
        alive.push(player);
    }
    Ok(())
}
