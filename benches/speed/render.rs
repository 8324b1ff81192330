//! What movement adds to `crossnull render`.

use super::measure::{RATE_HZ, cpu_s, noise, scene};
use super::player::{FAST, SLOW, Sway};
use anyhow::{Result, ensure};
use crossnull_files::wav_writer;
use std::path::Path;
use std::process::Command;

const SECONDS: usize = 60;
const RUNS: usize = 5;
const STILL: Sway = Sway { sideways_m: 0.0, yaw_deg: 0.0, ..SLOW };

/// With a row every 10 ms.
fn motion_file(sway: Sway) -> String {
    let row = |index: usize| {
        let time_s = index as f64 / 100.0;
        let pose = sway.at(time_s);
        format!("{time_s},{},{}\n", pose.position_m.y, pose.yaw_deg)
    };
    "time_s,y_m,yaw_deg\n".to_string() + &(0..=100 * SECONDS).map(row).collect::<String>()
}

fn render_cpu_s(folder: &Path, sway: Sway) -> Result<f64> {
    std::fs::write(folder.join("motion.csv"), motion_file(sway))?;
    let before_s = cpu_s(libc::RUSAGE_CHILDREN);
    let output = Command::new(env!("CARGO_BIN_EXE_crossnull"))
        .args("render in.wav out.wav --setup setup.toml --motion motion.csv".split(' '))
        .current_dir(folder)
        .output()?;
    ensure!(output.status.success(), "{}", String::from_utf8_lossy(&output.stderr));
    Ok(cpu_s(libc::RUSAGE_CHILDREN) - before_s)
}

pub fn run() -> Result<()> {
    println!("\n| Rendering a minute | Still, CPU s | Slow path over still | Fast path over still |");
    let folder = tempfile::tempdir()?;
    let folder = folder.path();
    for content in ["binaural", "5.1"] {
        let toml = format!("input.content = '{content}'");
        let channels = scene(&toml)?.setup.input.content.channels();
        std::fs::write(folder.join("setup.toml"), toml)?;
        wav_writer::write(
            &folder.join("in.wav"),
            &noise(channels, SECONDS * RATE_HZ as usize, 0.05),
            RATE_HZ,
        )?;
        let mut least_s = [f64::MAX; 3];
        for _ in 0..RUNS {
            for (least_s, sway) in least_s.iter_mut().zip([STILL, SLOW, FAST]) {
                *least_s = least_s.min(render_cpu_s(folder, sway)?);
            }
        }
        let [still_s, slow_s, fast_s] = least_s;
        println!("| {content} | {still_s:.2} | {:.1} | {:.1} |", slow_s / still_s, fast_s / still_s);
    }
    Ok(())
}
