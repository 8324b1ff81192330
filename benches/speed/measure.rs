//! Clocks, percentiles and test signals.

use anyhow::Result;
use crossnull_engine::dsp::Planar;
use crossnull_engine::scene::Scene;
use crossnull_files::setup_file;
use std::time::Instant;

pub const RATE_HZ: f64 = 48_000.0;
pub const BLOCK: usize = 128;

pub fn seconds<T>(work: impl FnOnce() -> T) -> (f64, T) {
    let start = Instant::now();
    let result = work();
    (start.elapsed().as_secs_f64(), result)
}

/// User and system time so far, of this process or of its ended children.
pub fn cpu_s(whose: libc::c_int) -> f64 {
    // SAFETY: `rusage` is plain integers, and the pointer is to a whole one.
    let usage = unsafe {
        let mut usage: libc::rusage = std::mem::zeroed();
        libc::getrusage(whose, &mut usage);
        usage
    };
    [usage.ru_utime, usage.ru_stime].iter().map(|time| time.tv_sec as f64 + 1e-6 * time.tv_usec as f64).sum()
}

pub fn percentile(values: &[f64], percent: f64) -> f64 {
    let mut sorted = values.to_vec();
    sorted.sort_by(f64::total_cmp);
    sorted[((sorted.len() - 1) as f64 * percent / 100.0).round() as usize]
}

pub fn median(values: &[f64]) -> f64 {
    percentile(values, 50.0)
}

/// Of each column.
pub fn medians<const N: usize>(rows: &[[f64; N]]) -> [f64; N] {
    std::array::from_fn(|column| median(&rows.iter().map(|row| row[column]).collect::<Vec<_>>()))
}

/// A line of `/proc/self/status` in megabytes; not a number where there is no such file.
pub fn memory_mb(key: &str) -> f64 {
    let status = std::fs::read_to_string("/proc/self/status").unwrap_or_default();
    let kilobytes = status
        .lines()
        .find(|line| line.starts_with(key))
        .and_then(|line| line.split_whitespace().nth(1)?.parse::<f64>().ok());
    kilobytes.map_or(f64::NAN, |kilobytes| kilobytes * 1.024e-3)
}

pub fn noise(channels: usize, frames: usize, peak: f32) -> Planar {
    let mut random = fastrand::Rng::with_seed(frames as u64);
    let mut noise = Planar::zeros(channels, frames);
    for sample in noise.iter_mut().flatten() {
        *sample = peak * (2.0 * random.f32() - 1.0);
    }
    noise
}

pub fn scene(toml: &str) -> Result<Scene> {
    Ok(Scene::from(setup_file::parse(toml)?))
}

/// CPU time so far of this process's threads whose names start like this; zero where the system does not say.
pub fn thread_cpu_s(name: &str) -> f64 {
    let of_task = |task: std::fs::DirEntry| {
        let read = |file: &str| std::fs::read_to_string(task.path().join(file)).ok();
        read("comm").filter(|comm| comm.starts_with(name))?;
        read("schedstat")?.split_whitespace().next()?.parse::<f64>().ok()
    };
    std::fs::read_dir("/proc/self/task").into_iter().flatten().flatten().filter_map(of_task).sum::<f64>()
        * 1e-9
}
