//! The designer thread's side of the hand-over.

use super::imitation::Room;
use super::output_stage::OutputSettings;
use super::program::{Brief, Program, Programmer};
use super::shared::{Shared, Trouble};
use crate::dsp::convolver::Precision;
use crate::scene::controls::Shaping;
use crate::threads::guarded;
use crate::threads::lock;
use anyhow::{Context, Result};
use crossbeam::atomic::AtomicCell;
use rtrb::Consumer;
use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::Thread;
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
    /// Likewise, whether or not a filter could be designed.
    pub output_settings: AtomicCell<Option<Box<OutputSettings>>>,
    /// The controls that came with an edit of the scene, until the designer thread takes it up.
    edit: Mutex<Option<Brief>>,
    thread: OnceLock<Thread>,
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
    /// What the last output settings were made for, unless the scene has changed since.
    output_made_for: Option<Shaping>,
    /// Until there is one, plain stereo follows the settings.
    has_good_filter: bool,
}

impl Bench {
    /// Frees what the audio thread is done with, but for one program to reuse.
    fn reclaim(&mut self) {
        let reusable =
            std::iter::from_fn(|| self.retired.pop().ok()).filter_map(|done| done.downcast().ok()).last();
        self.spare = reusable.or(self.spare.take());
    }

    /// After a failed design. Returns whether it wrote plain stereo, for lack of a good filter to keep.
    fn fall_back(&mut self, shared: &Shared, brief: &Brief, program: &mut Program) -> bool {
        // A panic may have left its caches half made.
        self.programmer.renew(shared.scene());
        if !self.has_good_filter {
            self.programmer.write_plain(brief, program);
        }
        !self.has_good_filter
    }
}

impl Workshop {
    /// Also returns the first program: the one for `brief`, or else plain stereo.
    pub fn open(
        shared: Arc<Shared>,
        programmer: Programmer,
        retired: Consumer<Retired>,
        brief: &Brief,
    ) -> Result<(Arc<Self>, Box<Program>, Box<OutputSettings>)> {
        let workshop = Arc::new(Self {
            shared,
            bench: Mutex::new(Bench {
                programmer,
                retired,
                spare: None,
                room_is_current: false,
                output_made_for: None,
                has_good_filter: false,
            }),
            ready: AtomicCell::new(None),
            room: AtomicCell::new(None),
            output_settings: AtomicCell::new(None),
            edit: Mutex::default(),
            thread: OnceLock::new(),
            answered: AtomicU64::new(0),
            asleep: AtomicBool::new(false),
            #[cfg(test)]
            fault: Mutex::default(),
        });
        workshop.design(&mut lock(&workshop.bench), brief, Precision::Full);
        let (first, settings) = workshop
            .ready
            .take()
            .zip(workshop.output_settings.take())
            .context("not even plain stereo can be played")?;
        Ok((workshop, first, settings))
    }

    /// The designer thread's life.
    pub fn serve(&self, mut requests: Consumer<(Request, Precision)>, closing: &AtomicBool) {
        let poll = lock(&self.bench).programmer.period() / POLLS_PER_PERIOD;
        let mut polls = POLLS_BEFORE_SLEEP;
        self.thread.get_or_init(std::thread::current);
        while !closing.load(Ordering::Acquire) {
            let edit = lock(&self.edit).take();
            if let Some(brief) = edit {
                self.change_scene(&brief);
            }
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

    /// Leaves [`Self::change_scene`] to the designer thread. Edits that come faster than it works are merged.
    pub fn change_scene_later(&self, brief: &Brief) {
        *lock(&self.edit) = Some(*brief);
        if let Some(thread) = self.thread.get() {
            thread.unpark();
        }
    }

    /// Designs on the caller's thread, so the filter is there before the audio thread learns of the change.
    pub fn change_scene(&self, brief: &Brief) {
        let mut bench = lock(&self.bench);
        bench.programmer.renew(self.shared.scene());
        bench.room_is_current = false;
        bench.output_made_for = None;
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
        if let Some(fault) = *lock(&self.fault) {
            fault();
        }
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
        let outcome = guarded("the filter designer", || {
            if bench.output_made_for != Some(brief.shaping) {
                self.output_settings.store(Some(Box::new(bench.programmer.output_settings(brief))));
                bench.output_made_for = Some(brief.shaping);
            }
            self.write(bench, brief, precision, &mut program)
        });
        bench.has_good_filter |= outcome.is_ok();
        let is_written = outcome.is_ok()
            || guarded("plain stereo", || Ok(bench.fall_back(&self.shared, brief, &mut program)))
                .unwrap_or(false);
        if is_written {
            bench.spare = self.ready.swap(Some(program));
        }
        self.shared.report(Trouble::Design, outcome.err().map(|error| format!("{error:#}")));
    }
}
