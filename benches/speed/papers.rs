//! The papers' heavy computations.

use super::measure::{BLOCK, RATE_HZ, median, memory_mb, noise, scene, seconds};
use super::player::Player;
use anyhow::{Result, ensure};
use crossnull_core::acoustics::harmonics::Translator;
use crossnull_core::acoustics::three_spheres::Spheres;
use crossnull_core::design::hinf::listening::synthesise;
use crossnull_core::design::hinf::problem::Problem;
use crossnull_core::design::timing::Timing;
use crossnull_core::dsp::simd::Isa;
use crossnull_core::dsp::state_space::Runner;
use crossnull_core::scene::choices::Latency;
use crossnull_papers::samejima::{paper_plant, paper_problem};
use std::io::Write;
use std::process::Command;

pub fn three_spheres() -> Result<()> {
    let spheres = Spheres::new(&scene("head.radius_m = 0.09\nspeakers.distance_m = 1")?.setup);
    let (table_s, translator) = seconds(|| Translator::new(10));
    let times_s: Vec<f64> =
        (1..=40).map(|step| seconds(|| spheres.at_ears(&translator, 100.0 * f64::from(step))).0).collect();
    println!(
        "\nThree spheres at L = 10: {:.2} ms a frequency, after {:.1} ms for the Gaunt table",
        1e3 * median(&times_s),
        1e3 * table_s
    );
    Ok(())
}

pub fn h_infinity() -> Result<()> {
    // Resets the peak, where the system allows it.
    let _ = std::fs::write("/proc/self/clear_refs", "5");
    let before_mb = memory_mb("VmRSS");
    let (whole_s, solved) = seconds(|| {
        paper_problem().and_then(|problem| Ok((problem.synthesise(0.3, 1e-3, 1.005, &|_| Ok(()))?, problem)))
    });
    let ((controller, gamma), problem) = solved?;
    println!("\nH∞, the paper's problem of order {}", controller.order());
    println!("Realisation, bisection and design: {whole_s:.2} s, {:.0} MB", memory_mb("VmHWM") - before_mb);
    println!(
        "One γ: {:.2} s; in slycot: {}",
        seconds(|| problem.controller(1.005 * gamma, &|| Ok(()))).0,
        slycot(&problem, 1.005 * gamma).unwrap_or_else(|error| format!("{error:#}"))
    );
    let mut runner = Runner::new(&controller, 64, Isa::best());
    let programme = noise(2, BLOCK, 0.1);
    let times_s: Vec<f64> = (0..2000)
        .map(|_| programme.clone())
        .map(|mut block| seconds(|| runner.process(&mut block)).0)
        .collect();
    println!("Running at 48 kHz: {:.2} % of a core", 100.0 * median(&times_s) * RATE_HZ / BLOCK as f64);

    for head in ["sphere", "average", "kemar"] {
        let toml = format!("head.model = '{head}'\nfilter.method = 'hinf'");
        let scene = scene(&toml)?;
        let timing = Timing::new(Latency::Normal, RATE_HZ);
        let (synthesis_s, synthesis) = seconds(|| synthesise(&scene, &timing, &|_| Ok(())));
        let mut player = Player::new(&toml)?;
        while !player.shared.is_hinf_playing() {
            player.settled_block_us(false);
        }
        let times_s: Vec<f64> = (0..1500).map(|_| 1e-6 * player.settled_block_us(false)).collect();
        let load = 100.0 * median(&times_s) * RATE_HZ / BLOCK as f64;
        println!(
            "The plugin's preview design, {head}: order {}, {synthesis_s:.2} s; whole audio thread {load:.2} %",
            synthesis?.controller.system.order()
        );
    }
    Ok(())
}

/// SB10DD's time for the same generalised plant, whose plant states come first.
fn slycot(Problem(system): &Problem, gamma: f64) -> Result<String> {
    let rows = |matrix: &faer::Mat<f64>| {
        matrix.row_iter().map(|row| row.iter().copied().collect()).collect::<Vec<Vec<f64>>>()
    };
    let mut file = tempfile::NamedTempFile::new()?;
    let matrices = [&system.a, &system.b, &system.c, &system.d, &paper_plant()?.c].map(rows);
    file.write_all(serde_json::json!({ "gamma": gamma, "matrices": matrices }).to_string().as_bytes())?;
    let python = std::env::var_os("CROSSNULL_PYTHON").unwrap_or("python3".into());
    let output = Command::new(python)
        .arg("benches/peers/slycot_time.py")
        .arg(file.path())
        .env("OPENBLAS_NUM_THREADS", "1")
        .output()?;
    ensure!(
        output.status.success(),
        "not measured ({})",
        String::from_utf8_lossy(&output.stderr).lines().last().unwrap_or("")
    );
    Ok(String::from_utf8_lossy(&output.stdout).trim().into())
}
