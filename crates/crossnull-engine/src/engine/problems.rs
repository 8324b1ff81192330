//! Why what plays is not what was asked for.

use crate::threads::lock;
use crossbeam::utils::CachePadded;
use std::sync::atomic::{AtomicBool, Ordering};
use std::sync::{Mutex, OnceLock};

const MUTED: &str =
    "the audio engine failed unexpectedly and is muted until it is started again; this is a bug in crossnull";

/// Where a problem comes from.
#[derive(Clone, Copy)]
pub enum ProblemSource {
    Design,
    Adaptation,
    /// The H∞ controller is refused. The inverse filter plays in its place, so nothing has failed.
    Refusal,
}

/// An engine's problems. The audio thread touches only the atomics.
#[derive(Default)]
pub struct Problems {
    /// By their source. Padded, so that the designer does not take the atomics from the audio thread's cache.
    reported: CachePadded<Mutex<[Option<String>; 3]>>,
    first_refusal: OnceLock<String>,
    pub(super) stalled: AtomicBool,
    /// The audio thread panicked, and is silent until the next activation.
    pub(super) muted: AtomicBool,
}

impl Problems {
    /// Says that an engine could not be started, until one is.
    pub fn report_failure_to_start(&self, error: &anyhow::Error) {
        self.report(ProblemSource::Design, Some(format!("{error:#}")));
    }

    /// Why the filter that is playing is not the one asked for.
    pub fn current(&self) -> Option<String> {
        self.failure().or_else(|| lock(&self.reported)[ProblemSource::Refusal as usize].clone())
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
        let [design, adaptation, _] = &*lock(&self.reported);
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
        let known = &mut lock(&self.reported)[source as usize];
        if let Some(problem) = problem.as_ref().filter(|_| problem != *known) {
            tracing::error!("crossnull: {problem}");
        }
        *known = problem;
    }
}
