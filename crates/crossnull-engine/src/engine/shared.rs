//! What an engine shares with the threads around it. It outlives any one activation.

use super::designed_filter::DesignInputs;
use super::status::{MeasuringState, Status};
use super::test_sound::TestSound;
use super::tour::TourSounds;
use crate::acoustics::plucks::TOUR;
use crate::acoustics::recordings::Learned;
use crate::acoustics::responses::Responses;
use crate::acoustics::scene::Scene;
use crate::measure::procedure::{Procedure, Task, Tracked};
use crate::measure::recording::{Ears, TooLoud};
use crate::measure::sway::gain::Predictor;
use crate::measure::sweep::{LEVEL_DB, Sweep};
use crate::scene::controls::Controls;
use crate::threads::{guarded, lock};
use crate::tracking::predictor::Mailbox;
use atomic_float::AtomicF32;
use crossbeam::utils::CachePadded;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, OnceLock, Weak};

const MUTED: &str =
    "the audio engine failed unexpectedly and is muted until it is started again; this is a bug in crossnull";

/// A test signal that proved too loud is played this much quieter the next time.
const LEVEL_STEP_DB: f64 = 8.0;

/// Where a problem comes from.
#[derive(Clone, Copy)]
pub enum ProblemSource {
    Design,
    Adaptation,
    /// The H∞ controller is refused. The inverse filter plays in its place, so nothing has failed.
    Refusal,
}

/// The running designer, which must hear of each change of scene.
pub(super) trait SceneFollower: std::any::Any + Send + Sync {
    /// Designs on the caller's thread, so the filter is there before the audio thread learns of the change.
    fn change_scene(&self, design_inputs: &DesignInputs);

    /// Leaves that to the designer thread. Edits that come faster than it works are merged.
    fn change_scene_later(&self, design_inputs: &DesignInputs);
}

/// The scene, problems and meters of an engine. The audio thread touches only the atomics.
#[derive(Default)]
pub struct Shared {
    scene: Mutex<Arc<Scene>>,
    /// Counts changes of scene.
    pub(super) generation: AtomicU64,
    pub(super) worker: Mutex<Option<Weak<dyn SceneFollower>>>,
    /// Padded, like `learned`, so that the designer does not take the atomics from the audio thread's cache.
    problems: CachePadded<Mutex<[Option<String>; 3]>>,
    first_refusal: OnceLock<String>,
    pub(super) stalled: AtomicBool,
    /// The audio thread panicked, and is silent until the next activation.
    pub(super) muted: AtomicBool,
    /// The limiter's lowest gain since a reader last set this to 1.
    pub(super) limiter_gain: AtomicF32,
    /// The highest input and output since a reader last zeroed them.
    pub(super) peaks: [AtomicF32; 2],
    pub(super) tracked: Arc<Mailbox>,
    /// 0 is none, 1 and 2 are the ears, and the stops follow.
    test_sound: AtomicU8,
    pub(super) tour_sounds: Mutex<Weak<TourSounds>>,
    pub(super) hinf_playing: AtomicBool,
    pub(super) microphones: Mutex<Status>,
    learned: CachePadded<Mutex<Option<Arc<Learned>>>>,
    pub(super) revision: AtomicU64,
    procedure: Mutex<Procedure>,
    /// The number of its goal's signal, and its level, for the audio thread.
    pub(super) signal: AtomicU8,
    pub(super) signal_level_db: AtomicF32,
    is_fit_cancelled: AtomicBool,
}

impl Shared {
    pub fn new(scene: Scene) -> Arc<Self> {
        let shared = Self {
            learned: Mutex::new(scene.recordings.learned.clone()).into(),
            scene: Mutex::new(Arc::new(scene)),
            limiter_gain: AtomicF32::new(1.0),
            ..Self::default()
        };
        shared.change_scene(|_| ());
        shared.set_measuring_task(Task::default());
        Arc::new(shared)
    }

    fn change_scene(&self, edit: impl FnOnce(&mut Scene)) {
        let mut scene = lock(&self.scene);
        edit(Arc::make_mut(&mut scene));
        let was_tracked =
            scene.recordings.measured.as_ref().is_some_and(|head| head.tracker_origin.is_some());
        self.tracked.keeps_origin.store(was_tracked, Ordering::Relaxed);
    }

    /// Says what to do if the tracker's origin is no longer the one that the measured head was made with.
    pub fn moved_origin(&self) -> Option<&'static str> {
        let head = self.scene().recordings.measured.clone()?;
        head.is_from_another_origin(self.tracked.origin.load(Ordering::Relaxed)).then_some(if head.sway.is_some() {
            "the tracker's origin has changed since you were measured; use Find my seat, on the Measure page"
        } else {
            "the tracker's origin has changed since you were measured; measure again"
        })
    }

    pub fn scene(&self) -> Arc<Scene> {
        lock(&self.scene).clone()
    }

    /// With what adaptation has added to it.
    pub fn scene_as_learned(&self) -> Scene {
        let mut scene = Scene::clone(&self.scene());
        scene.recordings.learned = self.learned();
        scene
    }

    pub(super) fn learned(&self) -> Option<Arc<Learned>> {
        lock(&self.learned).clone()
    }

    pub(super) fn learn(&self, learned: Option<Learned>) {
        let is_news = learned.is_some();
        if std::mem::replace(&mut *lock(&self.learned), learned.map(Arc::new)).is_some() || is_news {
            self.revision.fetch_add(1, Ordering::AcqRel);
        }
    }

    pub fn replace_scene(&self, scene: Scene, controls: &Controls) {
        self.edit_scene(&DesignInputs::of(controls), |old| *old = scene);
    }

    /// If an engine is running, returns with its filter for the new scene ready. Not for the audio thread.
    pub fn edit_scene(&self, design_inputs: &DesignInputs, edit: impl FnOnce(&mut Scene)) {
        self.change_scene(edit);
        let worker = lock(&self.worker).as_ref().and_then(Weak::upgrade);
        match worker {
            Some(worker) => worker.change_scene(design_inputs),
            None => drop(self.generation.fetch_add(1, Ordering::AcqRel)),
        }
    }

    /// Returns at once; the designer thread makes the filter.
    pub fn edit_scene_in_background(&self, design_inputs: &DesignInputs, edit: impl FnOnce(&mut Scene)) {
        self.change_scene(edit);
        let worker = lock(&self.worker).as_ref().and_then(Weak::upgrade);
        match worker {
            Some(worker) => worker.change_scene_later(design_inputs),
            None => drop(self.generation.fetch_add(1, Ordering::AcqRel)),
        }
    }

    /// The highest input and output since the last call.
    pub fn take_peaks(&self) -> [f32; 2] {
        self.peaks.each_ref().map(|peak| peak.swap(0.0, Ordering::Relaxed))
    }

    /// The limiter's lowest gain since the last call.
    pub fn take_limiter_gain(&self) -> f32 {
        self.limiter_gain.swap(1.0, Ordering::Relaxed)
    }

    pub fn is_hinf_playing(&self) -> bool {
        self.hinf_playing.load(Ordering::Relaxed)
    }

    pub fn test_sound(&self) -> Option<TestSound> {
        match usize::from(self.test_sound.load(Ordering::Relaxed)) {
            0 => None,
            code @ 1..=2 => Some(TestSound::Ear(code - 1)),
            code => Some(TestSound::Stop(code - 3)),
        }
    }

    /// A stop's sound is made when it is first asked for, so this is not for the audio thread.
    pub fn play_test_sound(&self, sound: Option<TestSound>) {
        let code = match sound {
            None => 0,
            Some(TestSound::Ear(ear)) => 1 + ear,
            Some(TestSound::Stop(stop)) => {
                let sounds = lock(&self.tour_sounds).upgrade();
                if let Some(Err(error)) = sounds.map(|sounds| guarded("the sound", || sounds.prepare(stop))) {
                    tracing::error!("crossnull: {}: {error:#}", TOUR[stop].name);
                }
                3 + stop
            }
        };
        self.test_sound.store(code as u8, Ordering::Relaxed);
    }

    /// Where a tracker leaves its poses.
    pub fn tracker_mailbox(&self) -> &Arc<Mailbox> {
        &self.tracked
    }

    pub fn microphone_status(&self) -> Status {
        lock(&self.microphones).clone()
    }

    pub fn show_measuring(&self, state: MeasuringState) {
        lock(&self.microphones).measuring = state;
    }

    pub fn predict_gains_with(&self, predictor: Predictor) {
        lock(&self.procedure).predictor = Some(predictor);
    }

    pub fn measuring_task(&self) -> Task {
        lock(&self.procedure).task()
    }

    /// Says what the next sweeps are for.
    pub fn set_measuring_task(&self, task: Task) {
        lock(&self.procedure).set_task(task);
        self.signal.store(task.goal.signal() as u8, Ordering::Relaxed);
        self.signal_level_db.store(task.level_db as f32, Ordering::Relaxed);
    }

    /// The ears that the next recording is of.
    pub fn next_ears(&self) -> Ears {
        lock(&self.procedure).next_ears()
    }

    pub fn note_played(&self, sweep: Sweep, tracked: Option<Tracked>) {
        lock(&self.procedure).note_played(sweep, tracked);
    }

    pub fn cancel_fit(&self) {
        self.is_fit_cancelled.store(true, Ordering::Relaxed);
    }

    /// Takes a recording of the task's signal, and keeps any head that
    /// comes of it. That takes seconds, unless `closing` is set or the fit is cancelled.
    pub fn take_recording(
        &self,
        audio: &Responses,
        design_inputs: &DesignInputs,
        closing: &AtomicBool,
    ) -> MeasuringState {
        self.is_fit_cancelled.store(false, Ordering::Relaxed);
        let is_cancelled =
            || self.is_fit_cancelled.load(Ordering::Relaxed) || closing.load(Ordering::Acquire);
        let progress = |done: f64| {
            self.show_measuring(MeasuringState::Fitting { done });
            anyhow::ensure!(!is_cancelled(), "it was cancelled");
            Ok(())
        };
        let mut scene = Scene::clone(&self.scene());
        scene.setup = design_inputs.applied_to(&scene.setup);
        // A copy, so that the editor need not wait for the lock meanwhile.
        let mut procedure = lock(&self.procedure).clone();
        let outcome = guarded("the measurement", || procedure.take(audio, &scene, &progress));
        if is_cancelled() {
            return MeasuringState::Idle;
        }
        let mut kept = lock(&self.procedure);
        procedure.set_task(kept.task());
        *kept = procedure;
        drop(kept);
        match outcome {
            Ok((finding, head)) => {
                if let Some((head, measured_at)) = head {
                    self.edit_scene(design_inputs, |scene| {
                        scene.recordings.measured = Some(head);
                        scene.setup.head.measured_at = measured_at;
                    });
                }
                MeasuringState::Done(finding)
            }
            Err(error) if error.is::<TooLoud>() && self.lower_the_level() => {
                let level_db = self.measuring_task().level_db;
                MeasuringState::Failed(format!(
                    "{error:#}. The level is now {level_db:.0} dBFS, so try again"
                ))
            }
            Err(error) => MeasuringState::Failed(format!("{error:#}")),
        }
    }

    /// Returns whether the test signal could be made quieter.
    fn lower_the_level(&self) -> bool {
        let task = self.measuring_task();
        let level_db = task.level_db - LEVEL_STEP_DB;
        let is_possible = LEVEL_DB.contains(&level_db);
        if is_possible {
            self.set_measuring_task(Task { level_db, ..task });
        }
        is_possible
    }

    /// Says that an engine could not be started, until one is.
    pub fn report_failure_to_start(&self, error: &anyhow::Error) {
        self.report(ProblemSource::Design, Some(format!("{error:#}")));
    }

    /// Why the filter that is playing is not the one asked for.
    pub fn problem(&self) -> Option<String> {
        self.failure().or_else(|| lock(&self.problems)[ProblemSource::Refusal as usize].clone())
    }

    /// Why the inverse filter first played in place of the H∞ controller. It stays, since that can last only a moment.
    pub fn first_refusal(&self) -> Option<&str> {
        self.first_refusal.get().map(String::as_str)
    }

    /// A problem that leaves no filter for the present setup and pose.
    pub fn failure(&self) -> Option<String> {
        if self.muted.load(Ordering::Relaxed) {
            return Some(MUTED.into());
        }
        let stalled =
            self.stalled.load(Ordering::Relaxed).then(|| "the filter designer is not responding".into());
        let [design, adaptation, _] = &*lock(&self.problems);
        stalled.or_else(|| design.clone()).or_else(|| adaptation.clone())
    }

    pub(super) fn report_refusal(&self, refusal: Option<&str>) {
        let note = refusal.map(|refusal| format!("the inverse filter plays, since {refusal}"));
        if let Some(note) = &note {
            self.first_refusal.get_or_init(|| note.clone());
        }
        self.report(ProblemSource::Refusal, note);
    }

    /// Also goes to the host's log, once.
    pub(super) fn report(&self, source: ProblemSource, problem: Option<String>) {
        let known = &mut lock(&self.problems)[source as usize];
        if let Some(problem) = problem.as_ref().filter(|_| problem != *known) {
            tracing::error!("crossnull: {problem}");
        }
        *known = problem;
    }
}
