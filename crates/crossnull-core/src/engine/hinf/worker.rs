//! The synthesis thread. It is apart from the designer, which keeps the inverse filter up to date meanwhile.

use super::player::HinfPlayer;
use crate::acoustics::scene::Scene;
use crate::design::hinf::listening::synthesise;
use crate::design::timing::Timing;
use crate::engine::design_worker::Request;
use crate::engine::designed_filter::Channels;
use crate::engine::shared::{ProblemSource, Shared};
use crate::threads::guarded;
use anyhow::{Context, Result, ensure};
use crossbeam::atomic::AtomicCell;
use rtrb::Consumer;
use std::sync::atomic::{AtomicBool, AtomicU64, Ordering};

/// Poses are rounded to these steps, so that a head which comes back finds its controller in the cache.
const STEPS: [f64; 6] = [0.01, 0.01, 0.01, 0.5, 0.5, 0.5];

/// Synthesises controllers on its own thread. The audio thread touches only its atomics.
#[derive(Default)]
pub struct HinfWorker {
    pub ready: AtomicCell<Option<Box<HinfPlayer>>>,
    /// The serial of the request that is still wanted. Any other is cancelled.
    pub wanted: AtomicU64,
    pub answered: AtomicU64,
}

impl HinfWorker {
    pub fn serve(
        &self,
        mut requests: Consumer<Request>,
        shared: &Shared,
        timing: &Timing,
        channels: Channels,
        closing: &AtomicBool,
    ) {
        while !closing.load(Ordering::Acquire) {
            shared.report(ProblemSource::Synthesis, None);
            if let Some(request) = std::iter::from_fn(|| requests.pop().ok()).last() {
                let wanted = || {
                    self.wanted.load(Ordering::Acquire) == request.serial && !closing.load(Ordering::Acquire)
                };
                let progress = |done: f64| {
                    shared.synthesis_progress.store(done as f32, Ordering::Relaxed);
                    wanted().then_some(()).context("cancelled")
                };
                match guarded("the synthesis", || {
                    make(&request, &shared.scene(), timing, channels, &progress)
                }) {
                    Ok(player) => self.ready.store(Some(player)),
                    Err(error) if wanted() => shared.report(
                        ProblemSource::Synthesis,
                        Some(format!("the H-infinity controller is refused: {error:#}")),
                    ),
                    Err(_) => {}
                }
                shared.synthesis_progress.store(f32::NAN, Ordering::Relaxed);
                self.answered.store(request.serial, Ordering::Release);
                // A refusal stands for as long as its request does.
                while wanted() {
                    std::thread::park();
                }
            } else {
                std::thread::park();
            }
        }
    }
}

fn make(
    request: &Request,
    scene: &Scene,
    timing: &Timing,
    channels: Channels,
    progress: &dyn Fn(f64) -> Result<()>,
) -> Result<Box<HinfPlayer>> {
    let mut design_inputs = request.design_inputs;
    for (axis, step) in STEPS.into_iter().enumerate() {
        design_inputs.placement[axis] = (design_inputs.placement[axis] / step).round() * step + 0.0;
    }
    let scene = Scene {
        setup: scene.as_heard(&design_inputs.applied_to(&scene.setup)),
        recordings: scene.recordings.clone(),
    };
    scene.setup.validate()?;
    ensure!(
        scene.setup.input.content.channels() <= channels.inputs,
        "the content has more channels than there are inputs"
    );
    Ok(HinfPlayer::new(request.serial, &synthesise(&scene, timing, progress)?, &scene.setup, timing))
}
