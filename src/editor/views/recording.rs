//! The foot of the Measure page, which stays in sight: the button that records, and what came of it.

use crate::editor::files::{Files, Job, Kind};
use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::watch::Readings;
use crossnull_engine::advice::gain::Gain;
use crossnull_engine::engine::MeasuringState;
use crossnull_engine::measure::check::Checked;
use crossnull_engine::measure::sway::{check_gap, check_layout};
use crossnull_engine::measure::{Ears, Finding, Goal, Task};
use crossnull_engine::scene::Scene;
use egui::{ProgressBar, RichText, Ui};

/// Whether a head has just been made.
pub fn is_done(host: &Host, readings: &Readings) -> bool {
    let state = &readings.microphones.measuring;
    // The readings lag a little, and the page must not stay done once something else is chosen.
    let is_current = host.session.shared.microphone_status().measuring == *state;
    is_current && matches!(state, MeasuringState::Done(finding) if finding.gives_a_head())
}

pub fn progress(ui: &mut Ui, host: &Host, scene: &Scene, readings: &Readings) {
    let task = host.session.shared.measuring.task();
    outcome(ui, &readings.microphones.measuring, task, readings.sway_gain);
    if let Some(hindrance) = hindrance(host, task, scene, readings).filter(|_| !is_done(host, readings)) {
        ui.label(RichText::new(look::sentence(&hindrance)).color(look::WARM));
    }
}

pub fn buttons(ui: &mut Ui, host: &Host, scene: &Scene, readings: &Readings, files: &mut Files) {
    let shared = &host.session.shared;
    if is_done(host, readings) {
        if ui.add(look::button("Measure again", false)).clicked() {
            shared.show_measuring(MeasuringState::Idle);
        }
        return;
    }
    let task = shared.measuring.task();
    let is_busy = host.params().measure.value() || readings.microphones.measuring.is_busy();
    let words = match (is_busy, task.from_file, shared.measuring.next_ears()) {
        (true, ..) => "Cancel",
        (false, true, _) => "Play the signal",
        (false, false, Ears::Left) => "Record the left ear",
        (false, false, Ears::Right) => "Record the right ear",
        (false, false, _) => "Record both ears",
    };
    let seconds = task.sweep(&scene.setup.speakers, 1000.0).frames() / 1000;
    let tip = format!("It plays for {seconds} s. The sound must be running");
    let is_possible = is_busy || hindrance(host, task, scene, readings).is_none();
    if ui.add_enabled(is_possible, look::button(words, !is_busy)).on_hover_text(tip).clicked() {
        host.set(&host.params().measure, !is_busy);
        if is_busy {
            shared.measuring.cancel();
        }
    }
    if task.from_file {
        files.button(ui, host, Job::OpenAs(Kind::Recording), "From any recorder, at any rate");
    }
}

/// Why nothing can be recorded yet.
fn hindrance(host: &Host, task: Task, scene: &Scene, readings: &Readings) -> Option<String> {
    if readings.may_be_printed {
        return Some("the host is not playing in real time".into());
    }

    if task.goal.signal().is_of_chirps() {
        if let Err(error) = check_layout(scene.setup.speakers.channels()).and(check_gap(task.off_ear_m)) {
            return Some(error.to_string());
        }
        if !readings.is_tracked() {
            return Some("this needs your head to be tracked; start the camera first".into());
        }
    }
    let has_no_microphone =
        host.outputs == 2 && host.route().is_some_and(|route| route.microphones.is_none());
    (has_no_microphone && !task.from_file).then(|| "choose the microphone first".into())
}

fn outcome(ui: &mut Ui, state: &MeasuringState, task: Task, gain: Option<Gain>) {
    let mut say = |words: String, colour| {
        ui.label(RichText::new(words).color(colour));
    };
    match state {
        MeasuringState::Idle => {}
        MeasuringState::Played => say("The signal has ended. Now open the recording.".into(), look::ACCENT),
        MeasuringState::Failed(reason) => say(look::sentence(reason), look::BAD),
        MeasuringState::Done(Finding::LeftEar) => {
            say("The left ear is done. Now do the right.".into(), look::ACCENT);
        }
        MeasuringState::Done(Finding::Checked(Checked { separation_db, stereo_db })) => {
            say(
                format!(
                    "The microphone hears {separation_db:.0} dB of separation; plain stereo gives {stereo_db:.0} dB."
                ),
                look::ACCENT,
            );
        }
        MeasuringState::Done(Finding::Measured { signal_to_noise_db, .. }) => {
            let next =
                if task.goal == Goal::FirstTake { "Check it" } else { "Take another pose, or check it" };
            say(format!("Measured, {signal_to_noise_db:.0} dB over the noise. {next} next."), look::ACCENT);
        }
        MeasuringState::Done(Finding::Swayed { lag_ms, warning, .. }) => {
            match warning {
                Some(warning) => say(warning.clone(), look::WARM),
                None => say(gain.map_or("The sway is done.".into(), |gain| gain.words()), look::ACCENT),
            }
            if let Some(lag_ms) = lag_ms {
                say(format!("It also found the Lag, which is {lag_ms:.0} ms."), look::QUIET);
            }
        }
        MeasuringState::Done(Finding::Refreshed(refreshed)) => say(refreshed.words(), look::ACCENT),
        MeasuringState::Sweeping { done } => {
            let words =
                if task.goal.signal().is_of_chirps() { "Follow the ring…" } else { "Keep still…" };
            ui.add(ProgressBar::new(*done as f32).text(words));
        }
        MeasuringState::Fitting { done } => {
            ui.add(ProgressBar::new(*done as f32).text("Working it out…"));
        }
    }
    if let MeasuringState::Done(finding) = state {
        for note in finding.notes() {
            ui.label(RichText::new(note).color(look::WARM));
        }
    }
}
