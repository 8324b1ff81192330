//! What the designer designs from, besides the controls.

use crate::adapt::learned::Learned;
use crate::scene::Scene;
use crate::threads::lock;
use crossbeam::utils::CachePadded;
use std::sync::atomic::{AtomicU64, Ordering};
use std::sync::{Arc, Mutex};

/// The scene and what adaptation has learned. The audio thread reads only the counts of their changes.
#[derive(Default)]
pub struct CurrentScene {
    pub scene: Mutex<Arc<Scene>>,
    /// Counts changes of scene, each once its filter is ready.
    pub generation: AtomicU64,
    /// Padded, so that the designer does not take the counts from the audio thread's cache.
    learned: CachePadded<Mutex<Option<Learned>>>,
    /// Counts changes of what was learned.
    pub revision: AtomicU64,
}

impl CurrentScene {
    /// Later edits do not change the result.
    pub fn scene(&self) -> Arc<Scene> {
        lock(&self.scene).clone()
    }

    /// None unless adaptation is running and has found something.
    pub fn learned(&self) -> Option<Learned> {
        lock(&self.learned).clone()
    }

    /// Replaces what was learned. The audio thread then asks for a new design.
    pub fn learn(&self, learned: Option<Learned>) {
        let is_news = learned.is_some();
        if std::mem::replace(&mut *lock(&self.learned), learned).is_some() || is_news {
            self.revision.fetch_add(1, Ordering::AcqRel);
        }
    }
}
