//! The audio thread's side of the hand-over: two wait-free queues and one atomic slot.

use super::imitation::Room;
use super::output_stage::OutputSettings;
use super::pace::Pace;
use super::program::{Brief, Program, Programmer};
use super::shared::Shared;
use super::workshop::{Request, Retired, Workshop};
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
const MOST_OUT: usize = 13;
/// A designer silent for this long is reported, and no longer waited for.
const PATIENCE: Duration = Duration::from_secs(60);
const STALL: Duration = Duration::from_secs(3);

pub struct Handover {
    shared: Arc<Shared>,
    workshop: Arc<Workshop>,
    thread: Background,
    requests: Producer<(Request, Precision)>,
    retired: Producer<Retired>,
    last: Request,
    last_precision: Precision,
    /// The last answer seen while a later one was due, and since when.
    silent_since: Option<(u64, Instant)>,
}

impl Handover {
    /// Starts the designer thread, and returns the first program and output settings too.
    pub fn start(
        shared: &Arc<Shared>,
        programmer: impl FnOnce() -> Programmer,
        brief: Brief,
    ) -> Result<(Self, Box<Program>, Box<OutputSettings>)> {
        let (requests, incoming) = RingBuffer::new(QUEUE);
        let (retired, returning) = RingBuffer::new(QUEUE);
        // Held throughout, so a scene that arrives meanwhile is passed on to the new workshop.
        let mut registered = lock(&shared.workshop);
        let (workshop, first, settings) = Workshop::open(shared.clone(), programmer(), returning, &brief)?;
        *registered = Arc::downgrade(&workshop);
        let served = workshop.clone();
        let thread = Background::spawn("design", move |closing| served.serve(incoming, closing))?;
        let last = Request { serial: 0, generation: shared.generation.load(Ordering::Acquire), brief };
        shared.stalled.store(false, Ordering::Relaxed);
        Ok((
            Self {
                shared: shared.clone(),
                workshop,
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

    /// Asks for a design, unless it is the one asked for last. A head under way gets compact filters,
    /// and a full one when it comes to rest or when the audio starts `afresh`.
    pub fn request(&mut self, brief: Brief, generation: u64, afresh: bool, hurry: bool) {
        let request = Request { serial: self.last.serial + 1, generation, brief };
        let under_way = !afresh && brief.placement != self.last.brief.placement;
        let precision = if under_way { Precision::Compact } else { Precision::Full };
        if (brief != self.last.brief
            || generation != self.last.generation
            || precision != self.last_precision)
            && self.requests.push((request, precision)).is_ok()
        {
            self.last = request;
            self.last_precision = precision;
            if hurry || self.workshop.asleep.load(Ordering::SeqCst) {
                self.thread.wake();
            }
        }
    }

    /// The newest program not yet taken, after waiting for the last request's as long as `pace` allows.
    pub fn collect(&mut self, pace: &mut Pace) -> Option<Box<Program>> {
        let answered = || self.workshop.answered.load(Ordering::Acquire);
        let since = self
            .silent_since
            .filter(|silent| silent.0 == answered())
            .map_or(pace.measured_at(), |silent| silent.1);
        if pace.may_wait() && answered() < self.last.serial {
            self.thread.wake();
            pace.wait_while(PATIENCE.saturating_sub(since.elapsed()), || answered() < self.last.serial);
        }
        let answered = answered();
        self.silent_since = (answered < self.last.serial).then_some((answered, since));
        self.shared.stalled.store(self.silent_since.is_some() && since.elapsed() > STALL, Ordering::Relaxed);
        self.has_room().then(|| self.workshop.ready.take())?
    }

    pub fn collect_room(&self) -> Option<Box<Room>> {
        self.has_room().then(|| self.workshop.room.take())?
    }

    pub fn collect_output_settings(&self) -> Option<Box<OutputSettings>> {
        self.has_room().then(|| self.workshop.output_settings.take())?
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

    #[cfg(feature = "bench")]
    pub fn is_settled(&self) -> bool {
        let settled = self.workshop.answered.load(Ordering::Acquire) == self.last.serial;
        if !settled {
            self.thread.wake();
        }
        settled
    }
}
