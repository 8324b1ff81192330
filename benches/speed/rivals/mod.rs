//! The convolver side by side with others: the same filters and signal, in turns, outputs compared.

mod brutefir;
mod floor;
mod in_process;
mod zita;

use super::measure::{BLOCK, median, noise};
use anyhow::{Result, ensure};
use crossnull_engine::dsp::Planar;
use serde::Serialize;

use in_process::Ours;

/// Loudspeakers, taps, and the lead over the fastest rival that the project holds itself to.
const CASES: [(usize, usize, f64); 4] = [(2, 2048, 2.0), (16, 2048, 3.0), (2, 16384, 2.0), (16, 16384, 2.0)];
const INPUTS: usize = 2;
const ROUNDS: usize = 7;

struct Case {
    outputs: usize,
    /// Channel = input * outputs + output.
    taps: Planar,
    /// Twice as long as the longest filter, so every partition shows in the output.
    signal: Planar,
}

impl Case {
    fn new(outputs: usize, taps: usize) -> Self {
        Self { outputs, taps: noise(INPUTS * outputs, taps, 0.01), signal: noise(INPUTS, 32768, 0.2) }
    }

    fn timed_blocks(&self) -> usize {
        (1 << 25) / (self.outputs * self.taps.frames().min(4096))
    }
}

trait Contender {
    fn name(&self) -> String;
    /// The output for the case's signal, and the CPU nanoseconds of all threads per block after that.
    fn run(&self, case: &Case) -> Result<(Planar, f64)>;
}

#[derive(Serialize)]
struct Row {
    case: String,
    ours_ns: f64,
    peer: String,
    peer_ns: f64,
    floor_ns: f64,
    #[serde(skip)]
    others: String,
}

fn race(case: &Case, contenders: &[&dyn Contender]) -> Result<Row> {
    let expected = contenders[0].run(case)?.0;
    let mut times = vec![Vec::new(); contenders.len()];
    for _ in 0..ROUNDS {
        for (contender, times) in contenders.iter().zip(&mut times) {
            let (output, time_ns) = contender.run(case)?;
            let pairs = output.iter().flatten().zip(expected.iter().flatten());
            let equal =
                output.frames() == expected.frames() && pairs.into_iter().all(|(a, b)| (a - b).abs() < 1e-5);
            ensure!(equal, "the output of {} differs from ours", contender.name());
            times.push(time_ns);
        }
    }
    let mut results: Vec<_> =
        contenders.iter().zip(&times).map(|(each, times)| (each.name(), median(times))).collect();
    let ours_ns = results.remove(0).1;
    results.sort_by(|a, b| a.1.total_cmp(&b.1));
    let others: Vec<_> = results.iter().map(|(name, ns)| format!("{name} {:.1}", ns * 1e-3)).collect();
    let (peer, peer_ns) = results.swap_remove(0);
    let name = format!("{INPUTS}x{}-{}", case.outputs, case.taps.frames());
    Ok(Row {
        case: name,
        ours_ns,
        peer,
        peer_ns,
        floor_ns: floor::nanoseconds(case),
        others: others.join("; "),
    })
}

/// A rival that is not installed is left out, with a warning.
fn available<T: Contender + 'static>(rival: Result<T>) -> Option<Box<dyn Contender>> {
    rival
        .map(|rival| Box::new(rival) as _)
        .inspect_err(|error| eprintln!("warning: left out: {error:#}"))
        .ok()
}

fn rows() -> impl Iterator<Item = Result<Row>> {
    CASES.into_iter().map(|(outputs, taps, _)| {
        let case = Case::new(outputs, taps);
        let folder = tempfile::tempdir()?;
        let programs = [
            available(zita::Zita::tuned(&case, folder.path())),
            available(brutefir::BruteFir::new(&case, folder.path())),
        ];
        let mut contenders: Vec<&dyn Contender> = vec![&Ours, &in_process::FftConvolver];
        contenders.extend(programs.iter().flatten().map(Box::as_ref));
        race(&case, &contenders)
    })
}

pub fn table() -> Result<()> {
    println!("\nConvolver, CPU µs per block of {BLOCK}, median of {ROUNDS} turns");
    println!("{:<12}{:>8}{:>8}{:>8}{:>8}  rivals", "", "floor", "ours", "lead", "aim");
    for (row, (.., aim)) in rows().zip(CASES) {
        let Row { case, ours_ns, peer_ns, floor_ns, others, .. } = row?;
        println!(
            "{case:<12}{:>8.2}{:>8.2}{:>7.1}x{aim:>7.0}x  {others}",
            floor_ns * 1e-3,
            ours_ns * 1e-3,
            peer_ns / ours_ns
        );
    }
    Ok(())
}

pub fn json() -> Result<()> {
    println!("{}", serde_json::to_string_pretty(&rows().collect::<Result<Vec<_>>>()?)?);
    Ok(())
}

fn write_floats(path: std::path::PathBuf, values: &[f32]) -> Result<()> {
    Ok(std::fs::write(path, bytemuck::cast_slice(values))?)
}

fn read_floats(path: std::path::PathBuf) -> Result<Vec<f32>> {
    Ok(std::fs::read(path)?.as_chunks().0.iter().map(|&bytes| f32::from_ne_bytes(bytes)).collect())
}
