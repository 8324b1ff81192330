//! The whole engine at 48 kHz, a block at a time, with its designer on another core.

use super::measure::{BLOCK, RATE_HZ, noise, scene, seconds};
use anyhow::Result;
use crossnull_engine::dsp::Planar;
use crossnull_engine::engine::{Activation, Channels, Engine, Pacing, Shared};
use crossnull_engine::geometry::Pose;
use crossnull_engine::setup::Controls;
use std::f64::consts::TAU;
use std::sync::{Arc, LazyLock};

pub struct Player {
    engine: Engine,
    pub shared: Arc<Shared>,
    controls: Controls,
    programme: Planar,
    audio: Planar,
    pub sway: Sway,
    /// How far the sway has come, in blocks.
    swayed: usize,
}

/// A head that leans and turns to and fro.
#[derive(Clone, Copy)]
pub struct Sway {
    pub sideways_m: f64,
    pub sideways_hz: f64,
    pub yaw_deg: f64,
    pub yaw_hz: f64,
}

/// Up to 0.38 m and 47° a second.
pub const FAST: Sway = Sway { sideways_m: 0.15, sideways_hz: 2.5 / TAU, yaw_deg: 15.0, yaw_hz: 3.1 / TAU };
/// Up to 19 mm and 2.5° a second.
pub const SLOW: Sway = Sway { sideways_m: 0.03, sideways_hz: 0.1, yaw_deg: 4.0, yaw_hz: 0.1 };

impl Sway {
    pub fn at(self, time_s: f64) -> Pose {
        let [sideways, turned] = [self.sideways_hz, self.yaw_hz].map(|hz| (TAU * hz * time_s).sin());
        [0.0, self.sideways_m * sideways, 0.0, self.yaw_deg * turned, 0.0, 0.0].into()
    }
}

impl Player {
    pub fn new(toml: &str) -> Result<Self> {
        let scene = scene(toml)?;
        let controls = scene.setup.controls();
        let inputs = scene.setup.input.content.channels();
        let outputs = scene.setup.speakers.channels();
        let activation = Activation {
            rate_hz: RATE_HZ,
            channels: Channels { inputs, outputs },
            latency: scene.setup.filter.latency,
            // However fast it is driven, the engine takes this for real time and never waits.
            pacing: Pacing::RealTime,
        };
        // The engine's threads start on the cores of the thread that makes them.
        keep_to(Cores::Others);
        let shared = Shared::new(scene);
        let engine = Engine::new(activation, &shared, &controls);
        keep_to(Cores::First);
        Ok(Self {
            engine: engine?,
            shared,
            controls,
            programme: noise(inputs, BLOCK, 0.05),
            audio: Planar::zeros(inputs.max(outputs), BLOCK),
            sway: FAST,
            swayed: 0,
        })
    }

    /// The µs that the next block takes on the audio thread.
    pub fn block_us(&mut self, moving: bool) -> f64 {
        if moving {
            self.swayed += 1;
            self.controls.placement.pose = self.sway.at((self.swayed * BLOCK) as f64 / RATE_HZ);
        }
        for (to, from) in self.audio.iter_mut().zip(self.programme.iter()) {
            to.copy_from_slice(from);
        }
        let mut channels: Vec<_> = self.audio.iter_mut().collect();
        let (time_s, ()) = seconds(|| {
            self.engine.set_controls(&self.controls);
            self.engine.process(&mut channels, None);
        });
        1e6 * time_s
    }

    /// Waits for the designer, so that no filter is skipped.
    pub fn settle(&self) {
        while !self.engine.is_settled() {
            if ALLOWED.len() == 1 {
                std::thread::yield_now();
            }
        }
    }

    pub fn settled_block_us(&mut self, moving: bool) -> f64 {
        self.settle();
        self.block_us(moving)
    }
}

impl Drop for Player {
    fn drop(&mut self) {
        keep_to(Cores::All);
    }
}

/// A host gives its audio thread a priority that designers cannot interrupt. That takes privileges,
/// so here it has a core of its own instead.
enum Cores {
    First,
    Others,
    All,
}

static ALLOWED: LazyLock<Vec<usize>> = LazyLock::new(|| {
    // SAFETY: a `cpu_set_t` is plain integers, and the size and indices are its own.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        libc::sched_getaffinity(0, size_of_val(&set), &mut set);
        (0..libc::CPU_SETSIZE as usize).filter(|&core| libc::CPU_ISSET(core, &set)).collect()
    }
});

fn keep_to(cores: Cores) {
    let chosen = match cores {
        Cores::First if ALLOWED.len() > 1 => &ALLOWED[..1],
        Cores::Others if ALLOWED.len() > 1 => &ALLOWED[1..],
        _ => &ALLOWED[..],
    };
    // SAFETY: as for `ALLOWED`.
    unsafe {
        let mut set: libc::cpu_set_t = std::mem::zeroed();
        for &core in chosen.iter() {
            libc::CPU_SET(core, &mut set);
        }
        libc::sched_setaffinity(0, size_of_val(&set), &set);
    }
}
