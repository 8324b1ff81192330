//! The designer thread's side of the hand-over.

use super::imitation::Room;
use super::program::{Brief, Program, Programmer};
use super::shared::{Shared, Trouble};
use crate::dsp::convolver::Precision;
use crate::threads::guarded;
use crate::threads::lock;
use anyhow::Result;
use crossbeam::atomic::AtomicCell;
use rtrb::Consumer;
use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// While requests keep coming the thread polls, which spares the audio thread a system call for each.
const POLLS_PER_PERIOD: u32 = 4;
const POLLS_BEFORE_SLEEP: u32 = 10 * POLLS_PER_PERIOD;
/// Bounds the delay if a wake-up crosses with falling asleep.
const SLEEP: Duration = Duration::from_millis(250);

const _: () = assert!(AtomicCell::<Option<Box<Program>>>::is_lock_free());

pub type Retired = Box<dyn Any + Send>;

#[derive(Clone, Copy)]
pub struct Request {
    pub serial: u64,
    pub generation: u64,
    pub brief: Brief,
}

pub struct Workshop {
    shared: Arc<Shared>,
    bench: Mutex<Bench>,
    /// The newest program, until the audio thread takes it.
    pub ready: AtomicCell<Option<Box<Program>>>,
    /// Likewise, after a change of scene.
    pub room: AtomicCell<Option<Box<Room>>>,
    /// The serial of the last request dealt with, well or badly.
    pub answered: AtomicU64,
    pub asleep: AtomicBool,
    /// Runs at the start of each design.
    #[cfg(test)]
    pub fault: Mutex<Option<fn()>>,
}

struct Bench {
    programmer: Programmer,
    retired: Consumer<Retired>,
    spare: Option<Box<Program>>,
    room_is_current: bool,
}

impl Bench {
    /// Frees what the audio thread is done with, but for one program to reuse.
    fn reclaim(&mut self) {
        let reusable =
            std::iter::from_fn(|| self.retired.pop().ok()).filter_map(|done| done.downcast().ok()).last();
        self.spare = reusable.or(self.spare.take());
    }
}

impl Workshop {
    /// Also returns the first program: the one for `brief`, or else plain stereo.
    pub fn open(
        shared: Arc<Shared>,
        programmer: Programmer,
        retired: Consumer<Retired>,
        brief: &Brief,
    ) -> Result<(Arc<Self>, Box<Program>)> {
        let workshop = Arc::new(Self {
            shared,
            bench: Mutex::new(Bench { programmer, retired, spare: None, room_is_current: false }),
            ready: AtomicCell::new(None),
            room: AtomicCell::new(None),
            answered: AtomicU64::new(0),
            asleep: AtomicBool::new(false),
            #[cfg(test)]
            fault: Mutex::default(),
        });
        let mut bench = lock(&workshop.bench);
        workshop.design(&mut bench, brief, Precision::Full);
        let first = match workshop.ready.take() {
            Some(program) => program,
            None => {
                let mut plain = Box::default();
                bench.programmer.write_plain(&mut plain)?;
                plain
            }
        };
        drop(bench);
        Ok((workshop, first))
    }

    /// The designer thread's life.
    pub fn serve(&self, mut requests: Consumer<(Request, Precision)>, closing: &AtomicBool) {
        let poll = lock(&self.bench).programmer.period() / POLLS_PER_PERIOD;
        let mut polls = POLLS_BEFORE_SLEEP;
        while !closing.load(Ordering::Acquire) {
            if let Some((request, precision)) = std::iter::from_fn(|| requests.pop().ok()).last() {
                let mut bench = lock(&self.bench);
                if request.generation == self.shared.generation.load(Ordering::Acquire) {
                    self.design(&mut bench, &request.brief, precision);
                }
                self.answered.store(request.serial, Ordering::Release);
                polls = 0;
            } else if polls < POLLS_BEFORE_SLEEP {
                std::thread::park_timeout(poll);
                polls += 1;
            } else {
                lock(&self.bench).reclaim();
                self.asleep.store(true, Ordering::SeqCst);
                if requests.is_empty() {
                    std::thread::park_timeout(SLEEP);
                }
                self.asleep.store(false, Ordering::SeqCst);
            }
        }
    }

    /// Designs on the caller's thread, so the filter is there before the audio thread learns of the change.
    pub fn change_scene(&self, brief: &Brief) {
        let mut bench = lock(&self.bench);
        bench.programmer.renew(self.shared.scene());
        bench.room_is_current = false;
        self.design(&mut bench, brief, Precision::Full);
        self.shared.generation.fetch_add(1, Ordering::AcqRel);
    }

    fn write(
        &self,
        bench: &mut Bench,
        brief: &Brief,
        precision: Precision,
        program: &mut Program,
    ) -> Result<()> {
        #[cfg(test)]
        lock(&self.fault).iter().for_each(|fault| fault());
        bench.programmer.learn(self.shared.learned());
        bench.programmer.write(brief, precision, program)?;
        if !bench.room_is_current {
            self.room.store(Some(bench.programmer.room()?));
            bench.room_is_current = true;
        }
        Ok(())
    }

    fn design(&self, bench: &mut Bench, brief: &Brief, precision: Precision) {
        bench.reclaim();
        let mut program = bench.spare.take().unwrap_or_default();
        let outcome = guarded("the filter designer", || self.write(bench, brief, precision, &mut program));
        match outcome {
            Ok(()) => bench.spare = self.ready.swap(Some(program)),
            // A panic may have left its caches half made.
            Err(_) => bench.programmer.renew(self.shared.scene()),
        }
        self.shared.report(Trouble::Design, outcome.err().map(|error| format!("{error:#}")));
    }
}
