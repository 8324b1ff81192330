//! The audio thread's end of the link to the designer: two wait-free queues and one atomic slot.

use super::bounce_detector::BounceDetector;
use super::channels::Channels;
use super::design_worker::{DesignWorker, Request, Surroundings};
use super::designed_filter::DesignedFilter;
use super::output_stage::OutputSettings;
use super::problems::Problems;
use super::return_queue::ReturnQueue;
use super::shared::Shared;
use super::target_stage::TargetConvolver;
use crate::design::Timing;
use crate::dsp::convolver::Precision;
use crate::setup::DesignInputs;
use crate::threads::{Background, lock};
use anyhow::{Context, Result};
use rtrb::{Producer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const QUEUE: usize = 256;
/// A designer silent for this long is reported, and no longer waited for.
const PATIENCE: Duration = Duration::from_secs(60);
const STALL: Duration = Duration::from_secs(3);

/// Whether a request is worth a system call while the designer is polling anyway.
#[derive(Clone, Copy, PartialEq)]
pub enum Wake {
    Now,
    IfAsleep,
}

/// The designer's last answer while a later one was due, and since when that has been so.
#[derive(Clone, Copy)]
struct Silence {
    answered: u64,
    since: Instant,
}

/// What an engine starts with.
pub struct FirstDesign {
    pub filter: Box<DesignedFilter>,
    pub output_settings: Box<OutputSettings>,
}

/// Asks the [`DesignWorker`] for filters and takes them. Owned by the audio thread.
pub struct DesignLink {
    problems: Arc<Problems>,
    worker: Arc<DesignWorker>,
    thread: Background,
    requests: Producer<Request>,
    pub returns: ReturnQueue,
    last: Request,
    silence: Option<Silence>,
}

impl DesignLink {
    /// Designs the first filter, and then starts the designer thread.
    pub fn start(
        shared: &Shared,
        timing: Timing,
        channels: Channels,
        design_inputs: DesignInputs,
    ) -> Result<(Self, FirstDesign)> {
        let (requests, incoming) = RingBuffer::new(QUEUE);
        let (returns, returned) = ReturnQueue::new();
        let problems = shared.problems.clone();
        let around = Surroundings {
            timing,
            channels,
            current: shared.current.clone(),
            tracked: shared.tracked.clone(),
            problems: problems.clone(),
        };
        // Held throughout, so a scene that arrives meanwhile is passed on to the new worker.
        let mut registered = lock(&shared.worker);
        let worker = DesignWorker::open(around, returned, &design_inputs);
        let (filter, output_settings) = worker
            .ready
            .take()
            .zip(worker.output_settings.take())
            .context("not even plain stereo can be played")?;
        *registered = Arc::downgrade(&worker);
        let served = worker.clone();
        let thread = Background::spawn("design", move |closing| served.serve(incoming, closing))?;
        let generation = shared.current.generation.load(Ordering::Acquire);
        let last = Request { serial: 0, generation, design_inputs, precision: Precision::Full };
        problems.stalled.store(false, Ordering::Relaxed);
        let link = Self { problems, worker, thread, requests, returns, last, silence: None };
        Ok((link, FirstDesign { filter, output_settings }))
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
        let request = Request { serial: self.last.serial + 1, generation, design_inputs, precision };
        if (design_inputs != self.last.design_inputs
            || generation != self.last.generation
            || precision != self.last.precision)
            && self.requests.push(request).is_ok()
        {
            self.last = request;
            if wake == Wake::Now || self.worker.asleep.load(Ordering::SeqCst) {
                self.thread.wake();
            }
        }
    }

    /// The newest filter not yet taken, after waiting for the last request's as long as `bounce_detector` allows.
    pub fn collect(&mut self, bounce_detector: &mut BounceDetector) -> Option<Box<DesignedFilter>> {
        let answered = || self.worker.answered.load(Ordering::Acquire);
        let since = self
            .silence
            .filter(|silence| silence.answered == answered())
            .map_or(bounce_detector.measured_at(), |silence| silence.since);
        if bounce_detector.may_wait() && answered() < self.last.serial {
            self.thread.wake();
            bounce_detector
                .wait_while(PATIENCE.saturating_sub(since.elapsed()), || answered() < self.last.serial);
        }
        let answered = answered();
        self.silence = (answered < self.last.serial).then_some(Silence { answered, since });
        self.problems.stalled.store(self.silence.is_some() && since.elapsed() > STALL, Ordering::Relaxed);
        self.returns.has_room().then(|| self.worker.ready.take())?
    }

    /// The newest target response not yet taken.
    pub fn collect_target(&self) -> Option<Box<TargetConvolver>> {
        self.returns.has_room().then(|| self.worker.target.take())?
    }

    /// The newest output settings not yet taken.
    pub fn collect_output_settings(&self) -> Option<Box<OutputSettings>> {
        self.returns.has_room().then(|| self.worker.output_settings.take())?
    }

    /// Whether the designer has dealt with every request. If not, it is woken.
    pub fn is_settled(&self) -> bool {
        let settled = self.worker.answered.load(Ordering::Acquire) == self.last.serial;
        if !settled {
            self.thread.wake();
        }
        settled
    }
}
