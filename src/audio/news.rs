//! What a terminal is told of the sound: where it plays, and what is wrong.

use super::control::AudioControl;
use super::route::Purpose;
use crate::session::Session;
use crossnull_engine::threads::lock;
use std::sync::atomic::Ordering;

/// All that holds now, a line each.
pub fn lines(session: &Session, control: &AudioControl, purpose: Purpose) -> Vec<String> {
    let state = lock(&control.state).clone();
    let running = state.running.as_ref();
    let expects_microphones = control.wants_microphones.load(Ordering::Relaxed);
    let mismatches = session.mismatches(purpose.channels.outputs, state.outputs(), expects_microphones);
    let problems = state
        .problems()
        .cloned()
        .chain(session.state_problem())
        .chain(session.shared.problems.current())
        .chain(running.and_then(|running| session.lag_warning(Some(&running.output_name))))
        .chain(mismatches.into_iter().map(|mismatch| mismatch.words));
    let place = running.map(|running| format!("Playing through {}", running.describe()));
    let left_alone = state.left_alone().map(|output| {
        format!("\"{}\" was never set up, so its sound is left untouched. If it is loudspeakers, set it up in the window, or name it with --output-device", output.name)
    });
    let open = (state.has_microphones && purpose.has_input).then(|| "The microphone is open".into());
    place
        .into_iter()
        .chain(left_alone)
        .chain(open)
        .chain(problems.map(|problem| format!("warning: {problem}")))
        .collect()
}
