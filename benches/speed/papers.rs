//! The papers' heavy computations.

use super::measure::{BLOCK, RATE_HZ, median, memory_mb, scene, seconds};
use super::player::Player;
use anyhow::{Result, ensure};
use crossnull_engine::acoustics::harmonics::Translator;
use crossnull_engine::acoustics::metrics::mean;
use crossnull_engine::acoustics::three_spheres::Spheres;
use crossnull_engine::design::Designer;
use crossnull_engine::setup::HinfDesign;
use crossnull_papers::hinf::problem::Problem;
use crossnull_papers::samejima::{paper_plant, paper_problem};
use std::io::Write;
use std::process::Command;

pub fn three_spheres() -> Result<()> {
    let setup = scene("head.radius_m = 0.09\nspeakers.distance_m = 1")?.setup;
    let spheres = Spheres::new(&setup.bare_acoustics(), setup.speakers.cap());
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

    println!("\n| Following the head | Order | Design, ms | Still, % of a core | Moving, % |");
    let walls = "walls = { left_m = 1.2, right_m = 1.3 }";
    for (name, toml) in [
        ("A pair", String::new()),
        ("A pair, KEMAR", "head.model = 'kemar'".into()),
        ("A pair, with walls", walls.into()),
        ("A line of 4, with walls", format!("speakers = {{ layout = 'line', count = 4 }}\n{walls}")),
        ("A line of 8", "speakers = { layout = 'line', count = 8 }".into()),
    ] {
        let toml = format!("{toml}\nfilter.method = 'hinf'");
        let spec = scene(&toml)?.spec(RATE_HZ)?;
        let mut designer = Designer::default();
        let order = designer.controller(&spec, HinfDesign::Preview)?.controller.order();
        let design_ms =
            1e3 * median(&[0; 9].map(|_| seconds(|| designer.controller(&spec, HinfDesign::Preview)).0));
        let mut player = Player::new(&toml)?;
        let [still, moving] = [false, true].map(|is_moving| {
            mean((0..200).map(|_| player.settled_block_us(is_moving))) * 1e-4 * RATE_HZ / BLOCK as f64
        });
        println!("| {name} | {order} | {design_ms:.1} | {still:.2} | {moving:.2} |");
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
