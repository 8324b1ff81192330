//! The measuring procedure as a running engine offers it: one task at a time, for any thread but the audio thread.

use crate::dsp::Audio;
use crate::measure::sway::Progress;
use crate::measure::sweep::{LEVEL_DB, Sweep};
use crate::measure::{Capture, Ears, Outcome, Procedure, Signal, Task, TestSignal, Tracked};
use crate::scene::Scene;
use crate::threads::{guarded, lock};
use anyhow::{Result, ensure};
use atomic_float::AtomicF32;
use std::sync::Mutex;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};
use std::sync::mpsc::{Receiver, Sender, channel};

/// A test signal that proved too loud is played this much quieter the next time.
const LEVEL_STEP_DB: f64 = 8.0;
/// What a signal that has not been played here is taken to have been played at.
const USUAL_RATE_HZ: f64 = 48_000.0;

/// What is known of the signal that played last.
#[derive(Clone)]
struct LastPlayed {
    rate_hz: f64,
    tracked: Option<Tracked>,
}

/// What the engine heard and tracked while a signal played.
pub struct Recorded {
    pub audio: Audio,
    pub tracked: Option<Tracked>,
}

/// The procedure, and a copy of its task's signal that the audio thread can read.
#[derive(Default)]
pub struct Guided {
    procedure: Mutex<Procedure>,
    last_played: Mutex<Option<LastPlayed>>,
    taker: Mutex<Option<Sender<Recorded>>>,
    signal: AtomicU8,
    level_db: AtomicF32,
    is_cancelled: AtomicBool,
}

impl Guided {
    /// What the next signal is for.
    pub fn task(&self) -> Task {
        lock(&self.procedure).task()
    }

    /// Takes effect when the next signal starts.
    pub fn set_task(&self, task: Task) {
        lock(&self.procedure).set_task(task);
        self.signal.store(task.goal.signal() as u8, Ordering::Relaxed);
        self.level_db.store(task.level_db as f32, Ordering::Relaxed);
    }

    /// The ears that the next recording is of.
    pub fn next_ears(&self) -> Ears {
        lock(&self.procedure).next_ears()
    }

    /// Ends the work on a recording, which then changes nothing.
    pub fn cancel(&self) {
        self.is_cancelled.store(true, Ordering::Relaxed);
    }

    /// Says that the signal has played at this rate, and how the head moved meanwhile.
    pub fn note_played(&self, rate_hz: f64, tracked: Option<Tracked>) {
        *lock(&self.last_played) = Some(LastPlayed { rate_hz, tracked });
    }

    /// From now on recordings are not worked on here, but sent to a caller that has a procedure of its own.
    pub fn divert(&self) -> Receiver<Recorded> {
        let (sender, receiver) = channel();
        *lock(&self.taker) = Some(sender);
        receiver
    }

    /// Notes that a signal has ended. Returns its recording, unless that is diverted or another recorder's is awaited.
    pub(super) fn end_signal(&self, recorded: Recorded) -> Option<Audio> {
        if let Some(taker) = &*lock(&self.taker) {
            let _ = taker.send(recorded);
            return None;
        }
        self.note_played(recorded.audio.rate_hz, recorded.tracked);
        (!self.task().from_file).then_some(recorded.audio)
    }

    /// The task's signal for these loudspeakers. Safe on the audio thread.
    pub(super) fn sweep(&self, speakers: usize, stereo_pair: [usize; 2], rate_hz: f64) -> Sweep {
        let signal = Signal::ALL[usize::from(self.signal.load(Ordering::Relaxed))];
        signal.sweep(speakers, stereo_pair, rate_hz).at_level(self.level_db.load(Ordering::Relaxed).into())
    }

    /// Works on a recording of the signal that played last, for some seconds. None if that was cancelled or `closing` is set.
    pub(super) fn take(
        &self,
        audio: &Audio,
        scene: &Scene,
        closing: &AtomicBool,
        show: &dyn Fn(f64),
    ) -> Option<Result<Outcome>> {
        self.is_cancelled.store(false, Ordering::Relaxed);
        let is_cancelled = || self.is_cancelled.load(Ordering::Relaxed) || closing.load(Ordering::Acquire);
        let progress: Progress = &|done| {
            show(done);
            ensure!(!is_cancelled(), "it was cancelled");
            Ok(())
        };
        let LastPlayed { rate_hz, tracked } =
            lock(&self.last_played).clone().unwrap_or(LastPlayed { rate_hz: USUAL_RATE_HZ, tracked: None });
        // A copy, so that the editor need not wait for the lock meanwhile.
        let mut procedure = lock(&self.procedure).clone();
        let outcome = guarded("the measurement", || {
            let speakers = &scene.setup.fed_speakers();
            let signal = TestSignal::of(procedure.task().sweep(speakers, rate_hz), speakers);
            let capture = Capture { tracked, ..Capture::new(&signal, audio) };
            procedure.take(capture, &scene.setup.bare_acoustics(), scene.data.measured.as_deref(), progress)
        });
        if is_cancelled() {
            return None;
        }
        let mut kept = lock(&self.procedure);
        procedure.set_task(kept.task());
        *kept = procedure;
        Some(outcome)
    }

    /// Makes the task's signal quieter, and returns its level. None if it is as quiet as it can be.
    pub(super) fn lower_the_level(&self) -> Option<f64> {
        let task = self.task();
        let level_db = task.level_db - LEVEL_STEP_DB;
        LEVEL_DB.contains(&level_db).then(|| {
            self.set_task(Task { level_db, ..task });
            level_db
        })
    }
}
