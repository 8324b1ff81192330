//! An open stream of any backend, as the thread that looks after it sees it.

use super::backends::{self, Stream};
use super::callback::{Callback, CallbackLink, Slot};
use super::control::Running;
use super::route::{Backend, Purpose, Route};
use anyhow::{Result, anyhow, ensure};
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

pub use backends::{devices, resolve};

pub const TICK: Duration = Duration::from_millis(40);
/// A wireless device can take seconds to wake.
const PATIENCE: Duration = Duration::from_secs(5);

/// Not for the audio thread. Dropping it closes the stream.
pub struct Connection {
    stream: Box<dyn Stream>,
    link: CallbackLink,
    pub backend: Backend,
    /// The count of blocks, and when it last rose.
    heartbeat: (u64, Instant),
}

impl Connection {
    pub fn open(route: &Route, purpose: Purpose) -> Result<Self> {
        let backend = resolve(route);
        let (callback, link) = Callback::new(purpose.channels);
        let stream = backends::open(backend, route, purpose, callback)?;
        Ok(Self { stream, link, backend, heartbeat: (0, Instant::now()) })
    }

    /// Looks after the stream for a [`TICK`], or until its first block. None means that it should be opened
    /// again, and an error that it is lost.
    pub fn attend(&mut self) -> Result<Option<Running>> {
        loop {
            let Some(report) = self.stream.attend(TICK)? else { return Ok(None) };
            let blocks = self.link.pulse.blocks.load(Ordering::Relaxed);
            if blocks != self.heartbeat.0 {
                self.heartbeat = (blocks, Instant::now());
            }
            ensure!(
                self.heartbeat.1.elapsed() < PATIENCE,
                "{} has stopped asking for sound",
                self.backend.label()
            );
            if blocks > 0 {
                let block = self.link.pulse.block.load(Ordering::Relaxed);
                let blocks_s = f64::from(report.added_blocks * block) / f64::from(report.rate_hz);
                return Ok(Some(Running {
                    backend: self.backend,
                    rate_hz: report.rate_hz,
                    block,
                    output_name: report.output_name,
                    outputs: report.outputs,
                    added_ms: (1e3 * (report.added_s + blocks_s)).round() as u32,
                    notice: report.notice,
                    takeover: report.takeover,
                }));
            }
        }
    }

    /// Returns once the processor that was playing has faded out and is dropped.
    pub fn install(&mut self, processor: Slot) -> Result<()> {
        let stalled = || anyhow!("{} has stopped asking for sound", self.backend.label());
        self.link.incoming.push(processor).map_err(|_| stalled())?;
        let start = Instant::now();
        while self.link.retired.pop().is_err() {
            ensure!(start.elapsed() < PATIENCE, stalled());
            self.stream.attend(TICK / 8)?;
        }
        Ok(())
    }
}
