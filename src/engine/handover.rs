//! The audio thread's side of the hand-over: two wait-free queues and one atomic slot.

use super::imitation::Room;
use super::pace::wait_while;
use super::program::{Brief, Program, Programmer};
use super::shared::Shared;
use super::workshop::{Request, Retired, Workshop};
use crate::threads::Background;
use crate::threads::lock;
use anyhow::Result;
use rtrb::{Producer, RingBuffer};
use std::sync::Arc;
use std::sync::atomic::Ordering;
use std::time::{Duration, Instant};

const QUEUE: usize = 256;
/// More than the audio thread ever holds at once.
const MOST_OUT: usize = 12;
/// A designer silent for this long is reported, and no longer waited for.
const PATIENCE: Duration = Duration::from_secs(60);
const STALL: Duration = Duration::from_secs(3);

pub struct Handover {
    shared: Arc<Shared>,
    workshop: Arc<Workshop>,
    thread: Background,
    requests: Producer<Request>,
    retired: Producer<Retired>,
    last: Request,
    /// A program that came before its period, and the share of it that is in this core's cache.
    early: Option<(Box<Program>, f32)>,
    /// The last answer seen while a later one was due, and since when.
    silent_since: Option<(u64, Instant)>,
}

impl Handover {
    /// Starts the designer thread, and returns the first program too.
    pub fn start(
        shared: &Arc<Shared>,
        programmer: impl FnOnce() -> Programmer,
        brief: Brief,
    ) -> Result<(Self, Box<Program>)> {
        let ((requests, incoming), (retired, returning)) = (RingBuffer::new(QUEUE), RingBuffer::new(QUEUE));
        // Held throughout, so a scene that arrives meanwhile is passed on to the new workshop.
        let mut registered = lock(&shared.workshop);
        let (workshop, first) = Workshop::open(shared.clone(), programmer(), returning, &brief)?;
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
                early: None,
                silent_since: None,
            },
            first,
        ))
    }

    /// Asks for a design, unless it is the one asked for last.
    pub fn request(&mut self, brief: Brief, generation: u64, hurry: bool) {
        let request = Request { serial: self.last.serial + 1, generation, brief };
        if (brief != self.last.brief || generation != self.last.generation)
            && self.requests.push(request).is_ok()
        {
            self.last = request;
            if hurry || self.workshop.asleep.load(Ordering::SeqCst) {
                self.thread.wake();
            }
        }
    }

    /// The newest program not yet taken, after waiting at most `spare` for the last request's.
    pub fn collect(&mut self, clock: Instant, spare: Duration) -> Option<Box<Program>> {
        let answered = || self.workshop.answered.load(Ordering::Acquire);
        let since =
            self.silent_since.filter(|silent| silent.0 == answered()).map_or(clock, |silent| silent.1);
        if !spare.is_zero() && answered() < self.last.serial {
            self.thread.wake();
            wait_while(|| answered() < self.last.serial && since.elapsed() < PATIENCE, clock, spare);
        }
        let answered = answered();
        self.silent_since = (answered < self.last.serial).then_some((answered, since));
        self.shared.stalled.store(self.silent_since.is_some() && since.elapsed() > STALL, Ordering::Relaxed);
        self.take_ready();
        self.early.take().map(|early| early.0)
    }

    fn take_ready(&mut self) {
        if let Some(newer) = self.has_room().then(|| self.workshop.ready.take()).flatten()
            && let Some((older, _)) = self.early.replace((newer, 0.0))
        {
            self.retire(older);
        }
    }

    /// A new program is in the designer's cache. Fetching it a part per block spares its first block a spike.
    pub fn warm_up(&mut self, blocks_left: usize) {
        if self.early.is_none() {
            self.take_ready();
        }
        if let Some((program, warm)) = &mut self.early {
            let from = std::mem::replace(warm, *warm + (1.0 - *warm) / blocks_left as f32);
            program.filter.warm(from..*warm);
        }
    }

    pub fn collect_room(&self) -> Option<Box<Room>> {
        self.has_room().then(|| self.workshop.room.take())?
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
        self.thread.wake();
        self.workshop.answered.load(Ordering::Acquire) == self.last.serial
    }
}
