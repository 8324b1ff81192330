//! A clock with no device, so that the window works without sound.

use super::{Report, Stream};
use crate::audio::callback::Callback;
use crate::audio::route::{Ports, Route};
use anyhow::Result;
use crossnull_engine::threads::Background;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

/// Runs the callback on silence, in real time.
pub struct DummyStream {
    rate_hz: u32,
    outputs: usize,
    _thread: Background,
}

impl DummyStream {
    pub fn open(route: &Route, ports: Ports, mut callback: Callback) -> Result<Self> {
        let rate_hz = route.rate_hz.unwrap_or(48_000);
        let block = route.block_at(rate_hz);
        let thread = Background::spawn("silence", move |closing| {
            let mut due = Instant::now();
            while !closing.load(Ordering::Acquire) {
                callback.run(rate_hz, block as usize, |_| {}, |_| {});
                due += Duration::from_secs(block.into()) / rate_hz;
                std::thread::park_timeout(due.saturating_duration_since(Instant::now()));
            }
        })?;
        Ok(Self { rate_hz, outputs: ports.outputs, _thread: thread })
    }
}

impl Stream for DummyStream {
    fn attend(&mut self, time: Duration) -> Result<Option<Report>> {
        std::thread::sleep(time);
        Ok(Some(Report {
            rate_hz: self.rate_hz,
            output_name: "nothing".into(),
            outputs: self.outputs,
            ..Report::default()
        }))
    }
}
