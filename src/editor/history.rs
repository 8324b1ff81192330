//! Undo and redo. A step holds only what the editor changed, so undoing it leaves automation alone.

use crate::audio::route::Route;
use crossnull_engine::scene::Scene;
use nice_plug::prelude::ParamPtr;

const MOST_STEPS: usize = 200;

/// How things were before one gesture.
#[derive(Default)]
pub struct Step {
    /// With their normalised values.
    pub params: Vec<(ParamPtr, f32)>,
    /// For the settings that are not parameters.
    pub scene: Option<Scene>,
    pub route: Option<Route>,
}

/// Which way to go through the history.
#[derive(Clone, Copy)]
pub enum Way {
    Undo,
    Redo,
}

/// Outlives the window, but not the loading of a project.
#[derive(Default)]
pub struct History {
    /// By [`Way`], the nearest last.
    steps: [Vec<Step>; 2],
    /// The gesture under way.
    pub open: Step,
    /// A measurement changes the scene by itself, so this is kept for undoing it.
    pub before_measuring: Option<Scene>,
    /// One was under way when the window last looked.
    pub was_measuring: bool,
    /// The session's count of loads when this began.
    pub loads: u64,
}

impl History {
    pub fn can_go(&self, way: Way) -> bool {
        !self.steps[way as usize].is_empty()
    }

    pub fn end_gesture(&mut self) {
        let step = std::mem::take(&mut self.open);
        if !step.params.is_empty() || step.scene.is_some() || step.route.is_some() {
            let [undo, redo] = &mut self.steps;
            undo.push(step);
            undo.drain(..undo.len().saturating_sub(MOST_STEPS));
            redo.clear();
        }
    }

    /// The step to restore. [`Self::arrive`] must follow.
    pub fn go(&mut self, way: Way) -> Option<Step> {
        self.end_gesture();
        self.steps[way as usize].pop()
    }

    /// What restoring a step has changed is the step back.
    pub fn arrive(&mut self, way: Way) {
        self.steps[1 - way as usize].push(std::mem::take(&mut self.open));
    }
}
