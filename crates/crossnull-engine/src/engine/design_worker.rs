//! The designer thread's end of the link to the audio thread.

use super::designed_filter::{DesignInputs, DesignedFilter, FilterMaker};
use super::output_stage::OutputSettings;
use super::shared::{ProblemSource, SceneFollower, Shared};
use super::target_stage::TargetConvolver;
use crate::dsp::convolver::Precision;
use crate::scene::controls::DesignSettings;
use crate::scene::pose::Pose;
use crate::threads::{guarded, lock};
use crate::tracking::clock_s;
use anyhow::{Context, Result};
use crossbeam::atomic::AtomicCell;
use rtrb::Consumer;
use std::any::Any;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock};
use std::thread::Thread;
use std::time::{Duration, Instant};

/// While a request comes each period the thread polls, which spares the audio thread a system call for each.
const POLLS_PER_PERIOD: u32 = 4;
/// On Windows a timeout lasts at least 15.6 ms, which is over a period, so there it is always woken.
const POLLS_BEFORE_SLEEP: u32 = if cfg!(windows) { 0 } else { 10 * POLLS_PER_PERIOD };
/// Bounds the delay if a wake-up crosses with falling asleep.
const SLEEP: Duration = Duration::from_millis(250);

const _: () = assert!(AtomicCell::<Option<Box<DesignedFilter>>>::is_lock_free());

/// Anything that the audio thread is done with, on its way to be freed.
pub type Retired = Box<dyn Any + Send>;

/// One design that is asked for.
#[derive(Clone, Copy)]
pub struct Request {
    pub serial: u64,
    pub generation: u64,
    pub design_inputs: DesignInputs,
}

/// Designs filters on its own thread. The audio thread touches only its atomics.
pub struct DesignWorker {
    shared: Arc<Shared>,
    state: Mutex<WorkerState>,
    /// The newest filter, until the audio thread takes it.
    pub ready: AtomicCell<Option<Box<DesignedFilter>>>,
    /// Likewise, after a change of scene.
    pub target: AtomicCell<Option<Box<TargetConvolver>>>,
    /// Likewise, whether or not a filter could be designed.
    pub output_settings: AtomicCell<Option<Box<OutputSettings>>>,
    /// The controls that came with an edit of the scene, until the designer thread takes it up.
    edit: Mutex<Option<DesignInputs>>,
    thread: OnceLock<Thread>,
    /// The serial of the last request dealt with, well or badly.
    pub answered: AtomicU64,
    pub asleep: AtomicBool,
    /// Runs at the start of each design.
    #[cfg(test)]
    pub fault: Mutex<Option<fn()>>,
}

/// What designing changes. Locked by the designer thread, or by one that loads a state.
struct WorkerState {
    maker: FilterMaker,
    retired: Consumer<Retired>,
    spare: Option<Box<DesignedFilter>>,
    target_is_current: bool,
    /// What the last output settings were made for, unless the scene has changed since.
    output_made_for: Option<DesignSettings>,
    /// Until there is one, plain stereo follows the settings.
    has_good_filter: bool,
    /// By the audio thread, in its last request.
    pose_asked_for: Pose,
}

impl WorkerState {
    /// Frees what the audio thread is done with, but for one filter to reuse.
    fn reclaim(&mut self) {
        let reusable =
            std::iter::from_fn(|| self.retired.pop().ok()).filter_map(|done| done.downcast().ok()).last();
        self.spare = reusable.or(self.spare.take());
    }

    /// After a failed design. Returns whether it wrote plain stereo, for lack of a good filter to keep.
    fn fall_back(
        &mut self,
        shared: &Shared,
        design_inputs: &DesignInputs,
        designed: &mut DesignedFilter,
    ) -> bool {
        // A panic may have left its caches half made.
        self.maker.renew(shared.scene());
        if !self.has_good_filter {
            self.maker.write_plain(design_inputs, designed);
        }
        !self.has_good_filter
    }
}

impl DesignWorker {
    /// Also returns the first filter: the one for `design_inputs`, or else plain stereo.
    pub fn open(
        shared: Arc<Shared>,
        maker: FilterMaker,
        retired: Consumer<Retired>,
        design_inputs: &DesignInputs,
    ) -> Result<(Arc<Self>, Box<DesignedFilter>, Box<OutputSettings>)> {
        let worker = Arc::new(Self {
            shared,
            state: Mutex::new(WorkerState {
                maker,
                retired,
                spare: None,
                target_is_current: false,
                output_made_for: None,
                has_good_filter: false,
                pose_asked_for: design_inputs.placement.pose,
            }),
            ready: AtomicCell::new(None),
            target: AtomicCell::new(None),
            output_settings: AtomicCell::new(None),
            edit: Mutex::default(),
            thread: OnceLock::new(),
            answered: AtomicU64::new(0),
            asleep: AtomicBool::new(false),
            #[cfg(test)]
            fault: Mutex::default(),
        });
        worker.design(&mut lock(&worker.state), design_inputs, Precision::Full);
        let (first, settings) = worker
            .ready
            .take()
            .zip(worker.output_settings.take())
            .context("not even plain stereo can be played")?;
        Ok((worker, first, settings))
    }

    /// The designer thread's life.
    pub fn serve(&self, mut requests: Consumer<(Request, Precision)>, closing: &AtomicBool) {
        let poll = lock(&self.state).maker.period() / POLLS_PER_PERIOD;
        let mut polls = POLLS_BEFORE_SLEEP;
        let mut last_request = Instant::now();
        self.thread.get_or_init(std::thread::current);
        while !closing.load(Ordering::Acquire) {
            let edit = lock(&self.edit).take();
            if let Some(design_inputs) = edit {
                self.change_scene(&design_inputs);
            }
            if let Some((request, precision)) = std::iter::from_fn(|| requests.pop().ok()).last() {
                let gap = std::mem::replace(&mut last_request, Instant::now()).elapsed();
                let mut state = lock(&self.state);
                state.pose_asked_for = request.design_inputs.placement.pose;
                if request.generation == self.shared.generation.load(Ordering::Acquire) {
                    self.design(&mut state, &request.design_inputs, precision);
                }
                self.answered.store(request.serial, Ordering::Release);
                polls = if gap < poll * POLLS_PER_PERIOD * 3 / 2 { 0 } else { POLLS_BEFORE_SLEEP };
            } else if polls != POLLS_BEFORE_SLEEP {
                std::thread::park_timeout(poll);
                polls += 1;
            } else {
                lock(&self.state).reclaim();
                self.asleep.store(true, Ordering::SeqCst);
                if requests.is_empty() {
                    std::thread::park_timeout(SLEEP);
                }
                self.asleep.store(false, Ordering::SeqCst);
            }
        }
    }

    fn write(
        &self,
        state: &mut WorkerState,
        design_inputs: &DesignInputs,
        precision: Precision,
        designed: &mut DesignedFilter,
    ) -> Result<()> {
        #[cfg(test)]
        if let Some(fault) = *lock(&self.fault) {
            fault();
        }
        state.maker.learn(self.shared.learned());
        state.maker.write(design_inputs, precision, designed)?;
        if !state.target_is_current {
            self.target.store(Some(state.maker.target()?));
            state.target_is_current = true;
        }
        Ok(())
    }

    fn design(&self, state: &mut WorkerState, design_inputs: &DesignInputs, precision: Precision) {
        state.reclaim();
        let mut designed = state.spare.take().unwrap_or_default();
        let outcome = guarded("the filter designer", || {
            if state.output_made_for != Some(design_inputs.settings) {
                self.output_settings.store(Some(Box::new(state.maker.output_settings(design_inputs))));
                state.output_made_for = Some(design_inputs.settings);
            }
            self.write(state, design_inputs, precision, &mut designed)
        });
        state.has_good_filter |= outcome.is_ok();
        let is_written = outcome.is_ok()
            || guarded("plain stereo", || Ok(state.fall_back(&self.shared, design_inputs, &mut designed)))
                .unwrap_or(false);
        if is_written {
            state.spare = self.ready.swap(Some(designed));
        }
        self.shared.report_refusal(state.maker.refusal.as_deref());
        self.shared.report(ProblemSource::Design, outcome.err().map(|error| format!("{error:#}")));
    }

    /// The controls of an edit, with the offset that the audio thread adds to them for a tracker.
    fn with_tracked_offset(&self, state: &WorkerState, design_inputs: &DesignInputs) -> DesignInputs {
        // A bounce follows no tracker, which shows in its having asked for the controls' own pose.
        let is_followed = state.pose_asked_for != design_inputs.placement.pose;
        let Some((estimate, _)) = self.shared.tracked.news(0).filter(|_| is_followed) else {
            return *design_inputs;
        };
        let now_s = clock_s(Instant::now());
        DesignInputs {
            placement: design_inputs.placement.offset(estimate.at(now_s, now_s)),
            ..*design_inputs
        }
    }
}

impl SceneFollower for DesignWorker {
    fn change_scene_later(&self, design_inputs: &DesignInputs) {
        *lock(&self.edit) = Some(*design_inputs);
        if let Some(thread) = self.thread.get() {
            thread.unpark();
        }
    }

    fn change_scene(&self, design_inputs: &DesignInputs) {
        let mut state = lock(&self.state);
        state.maker.renew(self.shared.scene());
        state.target_is_current = false;
        state.output_made_for = None;
        let design_inputs = self.with_tracked_offset(&state, design_inputs);
        self.design(&mut state, &design_inputs, Precision::Full);
        self.shared.generation.fetch_add(1, Ordering::AcqRel);
    }
}
