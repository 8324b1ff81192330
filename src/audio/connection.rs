//! An open stream of any backend, as the thread that looks after it sees it.

use super::backends::{self, Report, Stream};
use super::callback::{Callback, CallbackLink, Slot};
use super::control::Running;
use super::input::Arriving;
use super::route::{Backend, Ports, Route, SYSTEM_CHANNELS};
use super::steady::SteadyDelay;
use super::volume::Volume;
use anyhow::{Result, anyhow, ensure};
use crossnull_engine::engine::Channels;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

pub use backends::{devices, resolve};

pub const TICK: Duration = Duration::from_millis(40);
/// A wireless device can take seconds to wake.
const PATIENCE: Duration = Duration::from_secs(5);

/// Not for the audio thread. Dropping it closes the stream.
pub struct Connection {
    pub stream: Box<dyn Stream>,
    link: CallbackLink,
    pub backend: Backend,
    pub ports: Ports,
    /// The count of blocks, and when it last rose.
    heartbeat: (u64, Instant),
    output_delay: SteadyDelay,
}

impl Connection {
    pub fn open(route: &Route, ports: Ports) -> Result<Self> {
        let backend = resolve(route);
        let (callback, link) =
            Callback::new(Channels { inputs: ports.inputs.max(SYSTEM_CHANNELS), outputs: ports.outputs });
        link.pulse.arriving.store(if ports.inputs == 2 { Arriving::Stereo } else { Arriving::AsSet });
        let stream = backends::open(backend, route, ports, callback)?;
        Ok(Self {
            stream,
            link,
            backend,
            ports,
            heartbeat: (0, Instant::now()),
            output_delay: SteadyDelay::default(),
        })
    }

    /// Looks after the stream for `time`, or until its first block. None means that it should be opened
    /// again, and an error that it is lost.
    pub fn attend(&mut self, time: Duration) -> Result<Option<(Running, Report)>> {
        loop {
            let (blocks, _) = self.heartbeat;
            if blocks == 0 {
                self.stream.wake()?;
            }
            let Some(report) = self.stream.attend(if blocks == 0 { TICK } else { time })? else {
                return Ok(None);
            };
            let blocks = self.link.pulse.blocks.load(Ordering::Relaxed);
            if blocks != self.heartbeat.0 || (report.is_resting && blocks > 0) {
                self.heartbeat = (blocks, Instant::now());
            }
            ensure!(
                self.heartbeat.1.elapsed() < PATIENCE,
                "{} has stopped asking for sound",
                self.backend.label()
            );
            if blocks > 0 {
                return Ok(Some((self.running(&report), report)));
            }
        }
    }

    fn running(&mut self, report: &Report) -> Running {
        let block = self.link.pulse.block.load(Ordering::Relaxed);
        let half_block_s = 0.5 * f64::from(block) / f64::from(report.rate_hz);
        Running {
            backend: self.backend,
            rate_hz: report.rate_hz,
            block: self.link.pulse.steady_block.load(Ordering::Relaxed),
            output_name: report.output_name.clone(),
            outputs: report.outputs,
            added_ms: (1e3 * report.added_s).round() as u32,
            output_ms: report.output_s.map(|first_s| self.output_delay.take(1e3 * (first_s + half_block_s))),
            notice: report.notice.clone(),
            takeover: report.takeover.clone(),
        }
    }

    /// The channels that other programs are sending on.
    pub fn arriving(&self) -> Arriving {
        self.link.pulse.arriving.load()
    }

    /// For a sound system that keeps no volume itself.
    pub fn lower_feeds(&self, volume: Volume) {
        self.link.pulse.volume.0.store(volume.factor());
    }

    /// Returns once the player that was playing has faded out and is dropped.
    pub fn install(&mut self, player: Slot) -> Result<()> {
        let stalled = || anyhow!("{} has stopped asking for sound", self.backend.label());
        self.link.incoming.push(player).map_err(|_| stalled())?;
        let start = Instant::now();
        while self.link.retired.pop().is_err() {
            ensure!(start.elapsed() < PATIENCE, stalled());
            self.stream.wake()?;
            self.stream.attend(TICK / 8)?;
        }
        Ok(())
    }
}
