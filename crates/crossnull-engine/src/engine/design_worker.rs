//! The designer thread's end of the link to the audio thread.

use super::channels::Channels;
use super::current_scene::CurrentScene;
use super::designed_filter::{DesignedFilter, FilterMaker};
use super::output_stage::OutputSettings;
use super::problems::{ProblemSource, Problems};
use super::return_queue::Retired;
use super::target_stage::TargetConvolver;
use crate::design::Timing;
use crate::dsp::convolver::Precision;
use crate::geometry::Pose;
use crate::limits::{RATE_HZ, within};
use crate::scene::Scene;
use crate::setup::{DesignInputs, DesignSettings, Outputs, Setup};
use crate::threads::{guarded, lock};
use crate::tracking::clock_s;
use crate::tracking::mailbox::Mailbox;
use anyhow::{Context, Result};
use crossbeam::atomic::AtomicCell;
use rtrb::Consumer;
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

/// One design that is asked for.
#[derive(Clone, Copy)]
pub struct Request {
    pub serial: u64,
    pub generation: u64,
    pub design_inputs: DesignInputs,
    pub precision: Precision,
}

/// What a designer works for and reports to.
pub struct Surroundings {
    pub timing: Timing,
    pub channels: Channels,
    pub current: Arc<CurrentScene>,
    pub tracked: Arc<Mailbox>,
    pub problems: Arc<Problems>,
}

/// Designs filters on its own thread. The audio thread touches only its atomics.
pub struct DesignWorker {
    around: Surroundings,
    state: Mutex<WorkerState>,
    /// The newest filter, until the audio thread takes it.
    pub ready: AtomicCell<Option<Box<DesignedFilter>>>,
    /// The newest target response, after a change of scene.
    pub target: AtomicCell<Option<Box<TargetConvolver>>>,
    /// The newest output settings, whether or not a filter could be designed.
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
    /// The one that the audio thread has been told of, which an edit may already have replaced.
    scene: Arc<Scene>,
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
}

impl DesignWorker {
    /// Returns with the first filter and output settings ready: those for `design_inputs`, or else plain stereo.
    pub fn open(around: Surroundings, retired: Consumer<Retired>, design_inputs: &DesignInputs) -> Arc<Self> {
        let worker = Arc::new(Self {
            state: Mutex::new(WorkerState {
                scene: around.current.scene(),
                maker: FilterMaker::new(&around.timing),
                retired,
                spare: None,
                target_is_current: false,
                output_made_for: None,
                has_good_filter: false,
                pose_asked_for: design_inputs.placement.pose,
            }),
            around,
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
        worker
    }

    /// The designer thread's life.
    pub fn serve(&self, mut requests: Consumer<Request>, closing: &AtomicBool) {
        let poll = Duration::from_secs_f64(self.around.timing.period_s()) / POLLS_PER_PERIOD;
        let mut polls = POLLS_BEFORE_SLEEP;
        let mut last_request = Instant::now();
        self.thread.get_or_init(std::thread::current);
        while !closing.load(Ordering::Acquire) {
            let edit = lock(&self.edit).take();
            if let Some(design_inputs) = edit {
                self.follow_scene(&design_inputs);
            }
            if let Some(request) = std::iter::from_fn(|| requests.pop().ok()).last() {
                let gap = std::mem::replace(&mut last_request, Instant::now()).elapsed();
                let mut state = lock(&self.state);
                state.pose_asked_for = request.design_inputs.placement.pose;
                if request.generation == self.around.current.generation.load(Ordering::Acquire) {
                    self.design(&mut state, &request.design_inputs, request.precision);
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
        let Surroundings { timing, channels, current, .. } = &self.around;
        within("the sample rate", timing.rate_hz, RATE_HZ).context("plain stereo is playing")?;
        let mut design_inputs = *design_inputs;
        design_inputs.settings.content = design_inputs.settings.content.within(channels.inputs);
        let spec = state.scene.resolve(&design_inputs, current.learned().as_ref(), *timing)?;
        let Setup { speakers, subwoofer, .. } = &state.scene.setup;
        channels
            .check(&spec, &Outputs::new(spec.acoustics.rig.count(), &speakers.outputs, subwoofer.output))?;
        state.maker.write(&spec, precision, designed)?;
        if !state.target_is_current {
            self.target.store(Some(TargetConvolver::new(
                state.scene.data.target.as_deref(),
                timing,
                *channels,
            )?));
            state.target_is_current = true;
        }
        Ok(())
    }

    fn playable(&self, state: &WorkerState, design_inputs: &DesignInputs) -> Setup {
        self.around.channels.playable(&design_inputs.applied_to(&state.scene.setup))
    }

    /// After a failed design. Returns whether it wrote plain stereo, for lack of a good filter to keep.
    fn fall_back(
        &self,
        state: &mut WorkerState,
        design_inputs: &DesignInputs,
        designed: &mut DesignedFilter,
    ) -> Result<bool> {
        // A panic may have left its caches half made.
        state.maker = FilterMaker::new(&self.around.timing);
        if !state.has_good_filter {
            let plain = Scene::from(self.playable(state, design_inputs));
            let spec = plain.resolve(&DesignInputs::of(&plain.setup.controls()), None, self.around.timing)?;
            state.maker.write_plain(&spec, designed);
        }
        Ok(!state.has_good_filter)
    }

    fn design(&self, state: &mut WorkerState, design_inputs: &DesignInputs, precision: Precision) {
        state.reclaim();
        let mut designed = state.spare.take().unwrap_or_default();
        let outcome = guarded("the filter designer", || {
            if state.output_made_for != Some(design_inputs.settings) {
                self.output_settings
                    .store(Some(Box::new(OutputSettings::new(&self.playable(state, design_inputs)))));
                state.output_made_for = Some(design_inputs.settings);
            }
            self.write(state, design_inputs, precision, &mut designed)
        });
        state.has_good_filter |= outcome.is_ok();
        let is_written = outcome.is_ok()
            || guarded("plain stereo", || self.fall_back(state, design_inputs, &mut designed))
                .unwrap_or(false);
        if is_written {
            state.spare = self.ready.swap(Some(designed));
        }
        self.around.problems.report_refusal(state.maker.refusal.as_deref());
        self.around.problems.report(ProblemSource::Design, outcome.err().map(|error| format!("{error:#}")));
    }

    /// The controls of an edit, with the offset that the audio thread adds to them for a tracker.
    fn with_tracked_offset(&self, state: &WorkerState, design_inputs: &DesignInputs) -> DesignInputs {
        // A bounce follows no tracker, which shows in its having asked for the controls' own pose.
        let is_followed = state.pose_asked_for != design_inputs.placement.pose;
        let Some((estimate, _)) = self.around.tracked.news(0).filter(|_| is_followed) else {
            return *design_inputs;
        };
        let now_s = clock_s(Instant::now());
        DesignInputs {
            placement: design_inputs.placement.offset(estimate.at(now_s, now_s)),
            ..*design_inputs
        }
    }

    /// Leaves [`Self::follow_scene`] to the designer thread. Edits that come faster than it works are merged.
    pub fn follow_scene_later(&self, design_inputs: &DesignInputs) {
        *lock(&self.edit) = Some(*design_inputs);
        if let Some(thread) = self.thread.get() {
            thread.unpark();
        }
    }

    /// Designs for an edited scene on the caller's thread, so the filter is there before the audio thread learns of the edit.
    pub fn follow_scene(&self, design_inputs: &DesignInputs) {
        let mut state = lock(&self.state);
        state.scene = self.around.current.scene();
        state.target_is_current = false;
        state.output_made_for = None;
        let design_inputs = self.with_tracked_offset(&state, design_inputs);
        self.design(&mut state, &design_inputs, Precision::Full);
        self.around.current.generation.fetch_add(1, Ordering::AcqRel);
    }
}
