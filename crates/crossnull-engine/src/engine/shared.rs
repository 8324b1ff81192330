//! What an engine shares with the threads around it. It outlives any one activation.

use super::current_scene::CurrentScene;
use super::design_worker::DesignWorker;
use super::guided::Guided;
use super::problems::Problems;
use super::status::{MeasuringState, Status};
use super::test_sound::TestSound;
use super::tour::TourSounds;
use crate::acoustics::plucks::TOUR;
use crate::adapt::learned::Learned;
use crate::dsp::Audio;
use crate::frozen::Frozen;
use crate::geometry::Origin;
use crate::measure::{Outcome, Task, TooLoud};
use crate::scene::Scene;
use crate::setup::{Controls, DesignInputs};
use crate::threads::lock;
use crate::tracking::mailbox::Mailbox;
use atomic_float::AtomicF32;
use std::sync::atomic::{AtomicBool, AtomicU8, Ordering};
use std::sync::{Arc, Mutex, Weak};

/// The code of the first loudspeaker's test sound.
const FIRST_SPEAKER: usize = 3 + TOUR.len();

/// The scene, problems and meters of an engine. The audio thread touches only the atomics.
#[derive(Default)]
pub struct Shared {
    pub problems: Arc<Problems>,
    pub measuring: Guided,
    pub(super) current: Arc<CurrentScene>,
    /// The running designer, which must hear of each change of scene.
    pub(super) worker: Mutex<Weak<DesignWorker>>,
    /// The limiter's lowest gain since a reader last set this to 1.
    pub(super) limiter_gain: AtomicF32,
    /// The highest input and output since a reader last zeroed them.
    pub(super) peaks: [AtomicF32; 2],
    pub(super) tracked: Arc<Mailbox>,
    /// 0 is none, 1 and 2 are the ears, and the stops and then the loudspeakers follow.
    test_sound: AtomicU8,
    pub(super) tour_sounds: Mutex<Weak<TourSounds>>,
    pub(super) hinf_playing: AtomicBool,
    pub(super) microphones: Mutex<Status>,
}

impl Shared {
    /// For engines that have yet to be started.
    pub fn new(scene: Scene) -> Arc<Self> {
        let shared = Self { limiter_gain: AtomicF32::new(1.0), ..Self::default() };
        shared.change_scene(|empty| *empty = scene);
        shared.measuring.set_task(Task::default());
        Arc::new(shared)
    }

    /// Returns the designer that must be told, if one is running.
    fn change_scene(&self, edit: impl FnOnce(&mut Scene)) -> Option<Arc<DesignWorker>> {
        let mut scene = lock(&self.current.scene);
        edit(Arc::make_mut(&mut scene));
        let was_tracked = scene.data.measured.as_ref().is_some_and(|head| head.origin != Origin::Untracked);
        self.tracked.keeps_origin.store(was_tracked, Ordering::Relaxed);
        drop(scene);
        let worker = lock(&self.worker).upgrade();
        if worker.is_none() {
            self.current.generation.fetch_add(1, Ordering::AcqRel);
        }
        worker
    }

    /// Says what to do if the tracker's origin is no longer the one that the measured head was made with.
    pub fn moved_origin(&self) -> Option<&'static str> {
        let head = self.scene().data.measured.clone()?;
        head.origin.conflicts_with(self.tracked.origin()).then_some(if head.sway.is_some() {
            "the tracker's origin has changed since you were measured; use Refresh, on the Measure page"
        } else {
            "the tracker's origin has changed since you were measured; measure again"
        })
    }

    /// As it was last edited. The controls of a running engine overrule its setup.
    pub fn scene(&self) -> Arc<Scene> {
        self.current.scene()
    }

    /// What adaptation has added to the scene.
    pub fn learned(&self) -> Option<Learned> {
        self.current.learned()
    }

    /// The same as [`Self::edit_scene`], for a whole new scene.
    pub fn replace_scene(&self, scene: Scene, controls: &Controls) {
        self.edit_scene(&DesignInputs::of(controls), |old| *old = scene);
    }

    /// If an engine is running, returns with its filter for the new scene ready. Not for the audio thread.
    pub fn edit_scene(&self, design_inputs: &DesignInputs, edit: impl FnOnce(&mut Scene)) {
        if let Some(worker) = self.change_scene(edit) {
            worker.follow_scene(design_inputs);
        }
    }

    /// Returns at once; the designer thread makes the filter.
    pub fn edit_scene_in_background(&self, design_inputs: &DesignInputs, edit: impl FnOnce(&mut Scene)) {
        if let Some(worker) = self.change_scene(edit) {
            worker.follow_scene_later(design_inputs);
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

    /// Whether any of the output comes from an H∞ controller.
    pub fn is_hinf_playing(&self) -> bool {
        self.hinf_playing.load(Ordering::Relaxed)
    }

    /// The one that was last asked for.
    pub fn test_sound(&self) -> Option<TestSound> {
        match usize::from(self.test_sound.load(Ordering::Relaxed)) {
            0 => None,
            code @ 1..=2 => Some(TestSound::Ear(code - 1)),
            code @ FIRST_SPEAKER.. => Some(TestSound::Speaker(code - FIRST_SPEAKER)),
            code => Some(TestSound::Stop(code - 3)),
        }
    }

    /// A stop's sound is made when it is first asked for, so this is not for the audio thread.
    pub fn play_test_sound(&self, sound: Option<TestSound>) {
        let code = match sound {
            None => 0,
            Some(TestSound::Ear(ear)) => 1 + ear,
            Some(TestSound::Speaker(speaker)) => FIRST_SPEAKER + speaker,
            Some(TestSound::Stop(stop)) => {
                let sounds = lock(&self.tour_sounds).upgrade();
                if let Some(sounds) = sounds {
                    sounds.prepare(stop);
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

    /// What measuring and adapting have found so far.
    pub fn microphone_status(&self) -> Status {
        lock(&self.microphones).clone()
    }

    /// Replaces the measuring part of the status.
    pub fn show_measuring(&self, state: MeasuringState) {
        lock(&self.microphones).measuring = state;
    }

    /// Takes a recording of the task's signal, and keeps any head that comes of it. That takes seconds, unless `closing`
    /// is set or the work is cancelled.
    pub fn take_recording(
        &self,
        audio: &Audio,
        design_inputs: &DesignInputs,
        closing: &AtomicBool,
    ) -> MeasuringState {
        let mut scene = Scene::clone(&self.scene());
        scene.setup = design_inputs.applied_to(&scene.setup);
        let show = |done: f64| self.show_measuring(MeasuringState::Fitting { done });
        match self.measuring.take(audio, &scene, closing, &show) {
            None => MeasuringState::Idle,
            Some(Ok(Outcome { finding, head })) => {
                if let Some(head) = head {
                    self.edit_scene(design_inputs, |scene| scene.data.measured = Some(Frozen::new(head)));
                }
                MeasuringState::Done(finding)
            }
            Some(Err(error)) => {
                let lowered_db = error.is::<TooLoud>().then(|| self.measuring.lower_the_level()).flatten();
                let advice =
                    lowered_db.map(|level_db| format!(". The level is now {level_db:.0} dBFS, so try again"));
                MeasuringState::Failed(format!("{error:#}{}", advice.unwrap_or_default()))
            }
        }
    }
}
