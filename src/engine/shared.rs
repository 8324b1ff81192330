//! What an engine shares with the threads around it. It outlives any one activation.

use super::microphones::Status;
use super::program::Brief;
use super::workshop::Workshop;
use crate::acoustics::recordings::Learned;
use crate::design::Scene;
use crate::scene::controls::Controls;
use crate::threads::lock;
use crate::tracking::predictor::Mailbox;
use atomic_float::AtomicF32;
use crossbeam::utils::CachePadded;
use std::sync::atomic::{AtomicBool, AtomicU8, AtomicU64, Ordering};
use std::sync::{Arc, Mutex, Weak};

const MUTED: &str =
    "the audio engine failed unexpectedly and is muted until it is started again; this is a bug in crossnull";

#[derive(Clone, Copy)]
pub enum Trouble {
    Design,
    Synthesis,
    Adaptation,
}

/// The audio thread touches only the atomics.
#[derive(Default)]
pub struct Shared {
    scene: Mutex<Arc<Scene>>,
    /// Counts changes of scene.
    pub(super) generation: AtomicU64,
    pub(super) workshop: Mutex<Weak<Workshop>>,
    /// Padded, like `learned`, so that the designer does not take the atomics from the audio thread's cache.
    problems: CachePadded<Mutex<[Option<String>; 3]>>,
    pub(super) stalled: AtomicBool,
    /// The audio thread panicked, and is silent until the next activation.
    pub(super) muted: AtomicBool,
    /// The limiter's lowest gain since a reader last set this to 1.
    pub limiter_gain: AtomicF32,
    /// From 0 to 1, or not a number when no H∞ synthesis is running.
    pub synthesis_progress: AtomicF32,
    /// The highest input and output since a reader last zeroed them.
    pub peaks: [AtomicF32; 2],
    pub tracked: Arc<Mailbox>,
    /// 1 or 2 plays the tuning noise for the left or the right ear.
    pub tested_ear: AtomicU8,
    pub hinf_playing: AtomicBool,
    pub microphones: Mutex<Status>,
    learned: CachePadded<Mutex<Option<Arc<Learned>>>>,
    pub(super) revision: AtomicU64,
}

impl Shared {
    pub fn new(scene: Scene) -> Arc<Self> {
        Arc::new(Self {
            learned: Mutex::new(scene.recordings.learned.clone()).into(),
            scene: Mutex::new(Arc::new(scene)),
            limiter_gain: AtomicF32::new(1.0),
            synthesis_progress: AtomicF32::new(f32::NAN),
            ..Self::default()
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
        self.edit_scene(&Brief::of(controls), |old| *old = scene);
    }

    /// If an engine is running, returns with its filter for the new scene ready. Not for the audio thread.
    pub fn edit_scene(&self, brief: &Brief, edit: impl FnOnce(&mut Scene)) {
        edit(Arc::make_mut(&mut lock(&self.scene)));
        let workshop = lock(&self.workshop).upgrade();
        match workshop {
            Some(workshop) => workshop.change_scene(brief),
            None => drop(self.generation.fetch_add(1, Ordering::AcqRel)),
        }
    }

    /// Returns at once; the designer thread makes the filter.
    pub fn edit_scene_in_background(&self, brief: &Brief, edit: impl FnOnce(&mut Scene)) {
        edit(Arc::make_mut(&mut lock(&self.scene)));
        let workshop = lock(&self.workshop).upgrade();
        match workshop {
            Some(workshop) => workshop.change_scene_later(brief),
            None => drop(self.generation.fetch_add(1, Ordering::AcqRel)),
        }
    }

    /// Says that an engine could not be started, until one is.
    pub fn report_failure_to_start(&self, error: &anyhow::Error) {
        self.report(Trouble::Design, Some(format!("{error:#}")));
    }

    /// Why the filter that is playing is not the one asked for.
    pub fn problem(&self) -> Option<String> {
        if self.muted.load(Ordering::Relaxed) {
            return Some(MUTED.into());
        }
        let stalled =
            self.stalled.load(Ordering::Relaxed).then(|| "the filter designer is not responding".into());
        stalled.or_else(|| lock(&self.problems).iter().flatten().next().cloned())
    }

    /// Also goes to the host's log, once.
    pub(super) fn report(&self, trouble: Trouble, problem: Option<String>) {
        let known = &mut lock(&self.problems)[trouble as usize];
        if let Some(problem) = problem.as_ref().filter(|_| problem != *known) {
            tracing::error!("crossnull: {problem}");
        }
        *known = problem;
    }
}
