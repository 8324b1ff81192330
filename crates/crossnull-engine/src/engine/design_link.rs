//! The audio thread's end of the link to the designer: two wait-free queues and one atomic slot.

use super::bounce_detector::BounceDetector;
use super::design_worker::{DesignWorker, Request, Retired};
use super::designed_filter::{DesignInputs, DesignedFilter, FilterMaker};
use super::output_stage::OutputSettings;
use super::shared::Shared;
use super::target_stage::TargetConvolver;
use crate::dsp::convolver::Precision;
use crate::threads::Background;
use crate::threads::lock;
use anyhow::Result;
use rtrb::{Producer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const QUEUE: usize = 256;
/// More than the audio thread ever holds at once.
const MOST_OUT: usize = 16;
/// A designer silent for this long is reported, and no longer waited for.
const PATIENCE: Duration = Duration::from_secs(60);
const STALL: Duration = Duration::from_secs(3);

/// Whether a request is worth a system call while the designer is polling anyway.
#[derive(Clone, Copy, PartialEq)]
pub enum Wake {
    Now,
    IfAsleep,
}

/// Asks the [`DesignWorker`] for filters and takes them. Owned by the audio thread.
pub struct DesignLink {
    shared: Arc<Shared>,
    worker: Arc<DesignWorker>,
    thread: Background,
    requests: Producer<(Request, Precision)>,
    retired: Producer<Retired>,
    last: Request,
    last_precision: Precision,
    /// The last answer seen while a later one was due, and since when.
    silent_since: Option<(u64, Instant)>,
}

impl DesignLink {
    /// Starts the designer thread, and returns the first filter and output settings too.
    pub fn start(
        shared: &Arc<Shared>,
        maker: impl FnOnce() -> FilterMaker,
        design_inputs: DesignInputs,
    ) -> Result<(Self, Box<DesignedFilter>, Box<OutputSettings>)> {
        let (requests, incoming) = RingBuffer::new(QUEUE);
        let (retired, returning) = RingBuffer::new(QUEUE);
        // Held throughout, so a scene that arrives meanwhile is passed on to the new worker.
        let mut registered = lock(&shared.worker);
        let (worker, first, settings) =
            DesignWorker::open(shared.clone(), maker(), returning, &design_inputs)?;
        *registered = Some(Arc::downgrade(&worker) as _);
        let served = worker.clone();
        let thread = Background::spawn("design", move |closing| served.serve(incoming, closing))?;
        let last =
            Request { serial: 0, generation: shared.generation.load(Ordering::Acquire), design_inputs };
        shared.stalled.store(false, Ordering::Relaxed);
        Ok((
            Self {
                shared: shared.clone(),
                worker,
                thread,
                requests,
                retired,
                last,
                last_precision: Precision::Full,
                silent_since: None,
            },
            first,
            settings,
        ))
    }

    /// Whether the last request differs from this one in more than its placement.
    pub fn is_outdated(&self, design_inputs: &DesignInputs, generation: u64) -> bool {
        let last = &self.last.design_inputs;
        generation != self.last.generation
            || *last != DesignInputs { placement: last.placement, ..*design_inputs }
    }

    /// How many designs have been asked for.
    #[cfg(test)]
    pub fn request_count(&self) -> u64 {
        self.last.serial
    }

    /// Asks for a design, unless it is the one asked for last.
    pub fn request(
        &mut self,
        design_inputs: DesignInputs,
        generation: u64,
        precision: Precision,
        wake: Wake,
    ) {
        let request = Request { serial: self.last.serial + 1, generation, design_inputs };
        if (design_inputs != self.last.design_inputs
            || generation != self.last.generation
            || precision != self.last_precision)
            && self.requests.push((request, precision)).is_ok()
        {
            self.last = request;
            self.last_precision = precision;
            if wake == Wake::Now || self.worker.asleep.load(Ordering::SeqCst) {
                self.thread.wake();
            }
        }
    }

    /// The newest filter not yet taken, after waiting for the last request's as long as `bounce_detector` allows.
    pub fn collect(&mut self, bounce_detector: &mut BounceDetector) -> Option<Box<DesignedFilter>> {
        let answered = || self.worker.answered.load(Ordering::Acquire);
        let since = self
            .silent_since
            .filter(|silent| silent.0 == answered())
            .map_or(bounce_detector.measured_at(), |silent| silent.1);
        if bounce_detector.may_wait() && answered() < self.last.serial {
            self.thread.wake();
            bounce_detector
                .wait_while(PATIENCE.saturating_sub(since.elapsed()), || answered() < self.last.serial);
        }
        let answered = answered();
        self.silent_since = (answered < self.last.serial).then_some((answered, since));
        self.shared.stalled.store(self.silent_since.is_some() && since.elapsed() > STALL, Ordering::Relaxed);
        self.has_room().then(|| self.worker.ready.take())?
    }

    pub fn collect_target(&self) -> Option<Box<TargetConvolver>> {
        self.has_room().then(|| self.worker.target.take())?
    }

    pub fn collect_output_settings(&self) -> Option<Box<OutputSettings>> {
        self.has_room().then(|| self.worker.output_settings.take())?
    }

    /// Nothing new is taken unless all that is out can still be sent back.
    pub fn has_room(&self) -> bool {
        self.retired.slots() > MOST_OUT
    }

    /// Sends something back to be reused or freed.
    pub fn retire(&mut self, done: Retired) {
        if let Err(full) = self.retired.push(done) {
            std::mem::forget(full);
        }
    }

    pub fn is_settled(&self) -> bool {
        let settled = self.worker.answered.load(Ordering::Acquire) == self.last.serial;
        if !settled {
            self.thread.wake();
        }
        settled
    }
}
