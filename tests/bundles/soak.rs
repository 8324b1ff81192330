//! An hour of audio under everything a host may do. `cargo xtask soak` runs it.

use crate::clap_host::{LARGEST_BLOCK, Plugin};
use crate::support::noise;
use clack_extensions::render::RenderMode::{Offline, Realtime};
use fastrand::Rng;
use std::sync::mpsc;
use std::time::Duration;

const STRETCH_S: usize = 2;

fn memory_mb() -> f64 {
    let status = std::fs::read_to_string("/proc/self/statm").unwrap();
    status.split_whitespace().nth(1).unwrap().parse::<f64>().unwrap() * 4096e-6
}

fn started(plugin: Plugin, random: &mut Rng) -> (Plugin, u32) {
    let rate_hz = random.choice([44_100, 48_000, 48_000, 88_200, 96_000, 192_000]).unwrap();
    (plugin.start_at(if random.u8(..4) == 0 { Offline } else { Realtime }, rate_hz), rate_hz)
}

/// One instance's life: about half a minute.
fn live(random: &mut Rng, states: &mut Vec<Vec<u8>>, heartbeat: &mpsc::Sender<()>) {
    let channels = random.choice([2, 2, 2, 2, 2, 8, 16]).unwrap();
    let (mut plugin, mut rate_hz) = started(Plugin::new(channels), random);
    for _ in 0..30 / STRETCH_S {
        match random.u8(..8) {
            0 => (plugin, rate_hz) = started(plugin, random),
            1 => plugin.load(&states[random.usize(..states.len())]),
            2 => states.insert(1, plugin.save()),
            _ => {}
        }
        states.truncate(6);
        let frames = STRETCH_S * rate_hz as usize;
        let mut changes: Vec<_> =
            (0..12).map(|_| plugin.any_change(random.usize(..frames), random)).collect();
        changes.extend((0..20).map(|_| plugin.change(random.usize(..frames), "Head Y", random.f64() - 0.5)));
        changes.sort_by_key(|change| change.time);
        let mut input = noise(4, frames, random.u64(..));
        input[0][random.usize(..frames)] = random.choice([f32::NAN, f32::INFINITY, 1e30, 1e-40]).unwrap();
        let largest = random.choice([16, 64, 512, LARGEST_BLOCK]).unwrap();
        let output = plugin.play(&input, &changes, || random.usize(1..=largest));
        assert!(output.iter().flatten().all(|sample| sample.is_finite()));
        heartbeat.send(()).unwrap();
    }
}

#[test]
#[ignore = "takes many minutes"]
fn an_hour_of_anything() {
    let minutes: usize =
        std::env::var("CROSSNULL_SOAK_MINUTES").map_or(60, |minutes| minutes.parse().unwrap());
    let (heartbeat, watched) = mpsc::channel();
    std::thread::spawn(move || {
        while watched.recv_timeout(Duration::from_secs(300)).is_ok() {}
        if watched.try_recv() == Err(mpsc::TryRecvError::Empty) {
            eprintln!("the plugin hangs");
            std::process::abort();
        }
    });

    // One instance stays throughout, so the library is never unloaded and leaks add up.
    let mut random = Rng::with_seed(1);
    let mut steady = Plugin::new(2).start(Offline);
    let input = noise(2, 4800, 1);
    let mut states = vec![steady.save()];
    let mut memory = Vec::new();
    for life in 1..=2 * minutes {
        live(&mut random, &mut states, &heartbeat);
        assert!(steady.play(&input, &[], || 480)[0].iter().any(|sample| sample.abs() > 0.01));
        // SAFETY: no arguments to get wrong. It returns freed pages, so what remains is in use.
        unsafe { libc::malloc_trim(0) };
        memory.push(memory_mb());
        if life % 10 == 0 {
            println!("{} minutes, {:.0} MB", life / 2, memory_mb());
        }
    }
    // Shared tables fill during the first half.
    let least = |quarter: usize| {
        memory[quarter * minutes / 2..][..minutes / 2].iter().copied().fold(f64::MAX, f64::min)
    };
    assert!(least(3) < least(2) + 5.0, "memory grew from {} to {} MB", least(2), least(3));
}
