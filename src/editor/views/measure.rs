//! The guided measurement.

use super::microphone_drawing;
use crate::editor::files::{Files, Job, Kind, loaded};
use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::plots::level_meter;
use crate::editor::watch::Readings;
use crate::editor::widgets::number;
use crate::plugin::parameters::Chosen;
use crossnull_core::acoustics::scene::Scene;
use crossnull_core::engine::MeasuringState;
use crossnull_core::measure::check::Checked;
use crossnull_core::measure::procedure::{FURTHER_TAKES, Finding, Goal, Task};
use crossnull_core::measure::recording::Ears;
use crossnull_core::scene::choices::Adaptation;
use crossnull_core::scene::pose::{Placement, Pose};
use egui::{Button, ProgressBar, RichText, Ui};

pub fn show(ui: &mut Ui, host: &Host, scene: &Scene, readings: &Readings, files: &mut Files) {
    let shared = &host.session.shared;
    let is_playing = host.params().measure.value();
    let mut task = shared.measuring_task();
    ui.add_enabled_ui(!is_playing, |ui| {
        equipment(ui, host, &mut task);
        goal(ui, &mut task.goal, scene, readings);
    });
    if task != shared.measuring_task() {
        shared.set_measuring_task(task);
        shared.show_measuring(MeasuringState::Idle);
    }

    look::heading(ui, "3. Keep still and record");
    let ears = shared.next_ears();
    microphone_drawing::show(ui, ears);
    look::note(
        ui,
        "Rest it there, never in the canal, with your hand behind it. Switch off automatic gain and monitoring.",
    );
    if task.from_file {
        look::note(ui, "Start your recorder, play the sweeps, and stop it after they end.");
    } else {
        routing(ui, host, readings);
    }
    let words = match (is_playing, task.from_file, ears) {
        (true, ..) => "Cancel",
        (false, true, _) => "Play the sweeps",
        (false, false, Ears::Both) => "Record both ears",
        (false, false, Ears::Left) => "Record the left ear",
        (false, false, Ears::Right) => "Record the right ear",
    };
    let seconds = task.sweep(&scene.setup, 1000.0).frames() / 1000;
    let tip = format!("Sweeps at -20 dBFS, for {seconds} s. The sound must be running");
    let is_deaf =
        !task.from_file && host.outputs == 2 && host.route().is_some_and(|route| route.microphones.is_none());
    if is_deaf {
        ui.label(RichText::new("Choose the microphone first.").color(look::WARM));
    }
    if ui.add_enabled(is_playing || !is_deaf, Button::new(words)).on_hover_text(tip).clicked() {
        host.set(&host.params().measure, !is_playing);
    }
    if task.from_file {
        files.button(ui, host, Job::OpenAs(Kind::Recording), "From any recorder, at any rate");
    }
    outcome(ui, &readings.microphones.measuring, task);

    if scene.recordings.measured.is_some() {
        look::heading(ui, "Your head");
        loaded::measured(ui, host, scene);
        look::note(ui, "It is kept with the project. Save it as a profile to use it everywhere.");
        files.button(ui, host, Job::SaveMeasured, "As a file, for a setup or another computer");
    }
}

fn equipment(ui: &mut Ui, host: &Host, task: &mut Task) {
    look::heading(ui, "1. What you have");
    ui.horizontal(|ui| {
        ui.selectable_value(&mut task.one_microphone, true, "One microphone")
            .on_hover_text("Any small one, held at each ear in turn");
        ui.selectable_value(&mut task.one_microphone, false, "A pair").on_hover_text("They need not match");
    });
    ui.horizontal(|ui| {
        ui.selectable_value(&mut task.from_file, true, "Another recorder")
            .on_hover_text("A phone, or a track in this host. No routing is needed");
        let here = if host.audio.is_some() { "This computer" } else { "The plugin's input" };
        ui.selectable_value(&mut task.from_file, false, here).on_hover_text("Crossnull records by itself");
    });
}

fn goal(ui: &mut Ui, goal: &mut Goal, scene: &Scene, readings: &Readings) {
    look::heading(ui, "2. What to do");
    let is_tracked = readings.traffic.as_ref().is_some_and(|traffic| traffic.packets_per_s > 0);
    let first = Placement { pose: scene.setup.head.measured_at.into(), ..scene.setup.placement() };
    let further = |offset: [f64; 6]| Goal::FurtherTake((!is_tracked).then(|| first.offset(offset).pose));
    ui.horizontal(|ui| {
        ui.selectable_value(goal, Goal::FirstTake, "Where I sit").on_hover_text("Starts a new head");
        let more = Button::selectable(matches!(goal, Goal::FurtherTake(_)), "More poses");
        let tip = "Optional. With a tracker, they keep the separation up as you move";
        if ui.add_enabled(scene.recordings.measured.is_some(), more).on_hover_text(tip).clicked() {
            *goal = further(FURTHER_TAKES[0].1);
        }
        ui.selectable_value(goal, Goal::Check, "Check")
            .on_hover_text("Plays through the filter, and shows what the microphone hears");
    });
    match goal {
        Goal::FirstTake => look::note(ui, "Sit as you listen, facing ahead."),
        Goal::Check => look::note(ui, "Sit as you did for the measurement."),
        Goal::FurtherTake(None) => {
            look::note(
                ui,
                "Take one each: leaning 10 cm left, right and back, and turned 15° left and right. The tracker gives the pose.",
            );
        }
        Goal::FurtherTake(Some(pose)) => {
            ui.horizontal_wrapped(|ui| {
                for (name, offset) in FURTHER_TAKES {
                    ui.selectable_value(pose, first.offset(offset).pose, name);
                }
            });
            typed_pose(ui, pose);
        }
    }
}

fn typed_pose(ui: &mut Ui, pose: &mut Pose) {
    let tip = "Where your head is for this take. Be right to a centimetre or so";
    number(ui, "Take X", tip, &mut pose.position_m.x, -0.5..=0.5, " m");
    number(ui, "Take Y", tip, &mut pose.position_m.y, -0.5..=0.5, " m");
    number(ui, "Take Yaw", "Positive turns the nose left", &mut pose.yaw_deg, -60.0..=60.0, "°");
}

/// Where the plugin takes its microphones from, and their levels.
pub fn routing(ui: &mut Ui, host: &Host, readings: &Readings) {
    let params = host.params();
    let outputs = host.outputs;
    match outputs {
        _ if host.audio.is_some() => super::audio::microphones(ui, host, &readings.audio),
        2 if host.has_sidechain() => look::note(ui, "Route them to the sidechain, left ear first."),
        2 => look::note(
            ui,
            "This variant has no microphone input. Use inputs 3 and 4 of Crossnull 4, or measure with another recorder.",
        ),
        _ => look::note(
            ui,
            format!("Route the left ear to input {} and the right to input {outputs}.", outputs - 1),
        ),
    }
    if params.adaptation.chosen() == Adaptation::Off && !params.measure.value() {
        if ui.button("Check the levels").on_hover_text("Sets Adaptation to Monitor").clicked() {
            host.choose(&params.adaptation, Adaptation::Monitor);
        }
    } else {
        let [left_db, right_db] = readings.microphones.levels;
        level_meter(ui, "Left ear", left_db, "Tap each microphone to see that it is the right one");
        level_meter(ui, "Right ear", right_db, "Peaks should stay under -6 dB");
    }
}

fn outcome(ui: &mut Ui, state: &MeasuringState, task: Task) {
    let mut say = |words: String, colour| {
        ui.label(RichText::new(words).color(colour));
    };
    match state {
        MeasuringState::Idle => {}
        MeasuringState::Played => say("The sweeps have ended. Now open the recording.".into(), look::ACCENT),
        MeasuringState::Failed(reason) => say(look::sentence(reason), look::BAD),
        MeasuringState::Done(Finding::LeftEar) => {
            say("The left ear is done. Keep your place, and do the right.".into(), look::ACCENT);
        }
        MeasuringState::Done(Finding::Checked(Checked { separation_db, stereo_db })) => {
            say(
                format!(
                    "The microphone hears {separation_db:.0} dB of separation; plain stereo gives {stereo_db:.0} dB."
                ),
                look::ACCENT,
            );
        }
        MeasuringState::Done(Finding::Measured { signal_to_noise_db, notes, .. }) => {
            let next =
                if task.goal == Goal::FirstTake { "Check it" } else { "Take another pose, or check it" };
            say(format!("Measured, {signal_to_noise_db:.0} dB over the noise. {next} next."), look::ACCENT);
            for note in notes {
                say(note.clone(), look::WARM);
            }
        }
        MeasuringState::Sweeping { done } => {
            ui.add(ProgressBar::new(*done as f32).text("Keep still…"));
        }
    }
}
