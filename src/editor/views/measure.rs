//! The guided measurement.

use super::{microphone_drawing, recording};
use crate::editor::files::{Files, Job, loaded};
use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::plots::level_meter;
use crate::editor::watch::Readings;
use crate::editor::widgets::number;

use crossnull_engine::engine::MeasuringState;
use crossnull_engine::frozen::Frozen;
use crossnull_engine::geometry::{Placement, Pose};
use crossnull_engine::limits::GAP_M;

use crossnull_engine::measure::sway::check_layout;
use crossnull_engine::measure::sweep::LEVEL_DB;
use crossnull_engine::measure::{FURTHER_TAKES, Goal, Task};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::HeadModel;
use egui::{Button, Id, RichText, Ui};
use std::mem::discriminant;
use std::sync::atomic::Ordering;

/// Kinds of microphone, each with how far outside the ear it usually ends up.
const MICROPHONES: [(&str, &str, f64); 4] = [
    ("In-ear", "A binaural microphone, or a bare capsule that sits in the ear's opening", 0.0),
    ("Lapel", "Taped to the ear, with its tip by the opening", 0.008),
    ("Wired earbud", "The little box on the cable, taped to the ear with its hole by the opening", 0.012),
    ("Phone", "With its bottom edge by the ear. It must not slip, so it suits sitting still best", 0.02),
];

pub fn show(ui: &mut Ui, host: &Host, scene: &Scene, readings: &Readings, files: &mut Files) {
    let shared = &host.session.shared;
    let state = &readings.microphones.measuring;
    let is_busy = host.params().measure.value() || state.is_busy();
    let before = shared.measuring.task();
    let mut task = before;
    // Not the task's default, since a host's Measure switch alone makes a still take.
    let is_new =
        ui.data_mut(|data| !std::mem::replace(data.get_temp_mut_or_default(Id::unique("goal")), true));
    if is_new
        && task.goal == Goal::FirstTake
        && *state == MeasuringState::Idle
        && check_layout(scene.setup.speakers.channels()).is_ok()
    {
        task.goal = Goal::Sway { keeps_takes: false };
    }
    ui.add_enabled_ui(!is_busy, |ui| {
        goal(ui, &mut task.goal, scene, readings);
        equipment(ui, host, &mut task);
    });
    if task.goal == Goal::Refresh && before.goal != Goal::Refresh {
        let sway = scene.data.measured.as_ref().and_then(|head| head.sway.as_ref());
        task.off_ear_m = sway.map_or(task.off_ear_m, |sway| sway.off_ear_m);
    }
    if task != before {
        shared.measuring.set_task(task);
        shared.show_measuring(MeasuringState::Idle);
    }

    if !recording::is_done(host, readings) {
        placing(ui, host, task, readings);
    }
    if let Some(head) = &scene.data.measured {
        look::heading(ui, "Your head");
        loaded::measured(ui, host, scene);
        if scene.setup.head.model != HeadModel::Measured {
            ui.label(RichText::new("It is not in use: another head is playing.").color(look::WARM));
            if ui.button("Use it").clicked() {
                host.choose(&host.params().head_model, HeadModel::Measured);
            }
        }
        let is_refreshed = head.sway.as_ref().is_some_and(|sway| sway.refresh.is_some());
        if is_refreshed
            && ui.button("Undo the refresh").on_hover_text("Goes back to the head as you swayed it").clicked()
        {
            host.edit(|scene| scene.data.measured = head.without_refresh().map(Frozen::new));
            shared.show_measuring(MeasuringState::Idle);
        }
        files.button(ui, host, Job::SaveMeasured, "As a file, for a setup or another computer");
    }
}

/// Where the microphone goes, and where its sound comes in.
fn placing(ui: &mut Ui, host: &Host, task: Task, readings: &Readings) {
    look::heading(ui, "Place the microphone");
    let ears = host.session.shared.measuring.next_ears();
    let is_taped = task.goal.signal().is_of_chirps();
    microphone_drawing::show(ui, ears, task.off_ear_m, is_taped);
    let fixing = if is_taped {
        "Tape it there, never in the canal, and loop its cable over the ear so that it cannot slip."
    } else {
        "Rest it there, never in the canal, with your hand behind it."
    };
    let processing = if cfg!(windows) {
        "Audio enhancements, for both devices, and any monitoring"
    } else {
        "automatic gain and monitoring"
    };
    look::note(ui, format!("{fixing} Switch off {processing}."));
    if task.from_file {
        look::note(ui, "Start your recorder, play the signal, and stop it after that ends.");
    } else {
        routing(ui, host, readings);
    }
}

fn equipment(ui: &mut Ui, host: &Host, task: &mut Task) {
    look::heading(ui, "What you have");
    ui.horizontal(|ui| {
        ui.selectable_value(&mut task.one_microphone, true, "One microphone")
            .on_hover_text("A small wired one, at each ear in turn");
        ui.selectable_value(&mut task.one_microphone, false, "A pair").on_hover_text("They need not match");
    });
    ui.horizontal(|ui| {
        ui.selectable_value(&mut task.from_file, true, "Another recorder")
            .on_hover_text("A phone, or a track in this host. No routing is needed");
        let here = if host.audio.is_some() { "This computer" } else { "The plugin's input" };
        ui.selectable_value(&mut task.from_file, false, here).on_hover_text("Crossnull records by itself");
    });
    let tip = "Of the test signal. It is lowered by itself if the microphone clips or a loudspeaker limits";
    number(ui, "Signal Level", tip, &mut task.level_db, LEVEL_DB, " dB");
    ui.horizontal_wrapped(|ui| {
        ui.label("What kind?");
        for (name, tip, gap_m) in MICROPHONES {
            ui.selectable_value(&mut task.off_ear_m, gap_m, name).on_hover_text(tip);
        }
    });
    let tip = "From the ear's opening to the microphone's own hole. Be right to 3 mm";
    number(ui, "Gap to the Ear", tip, &mut task.off_ear_m, GAP_M, " m");
}

fn goal(ui: &mut Ui, goal: &mut Goal, scene: &Scene, readings: &Readings) {
    look::heading(ui, "What to do");
    let is_tracked = readings.is_tracked();
    let head = scene.data.measured.as_deref();
    let has_sway = head.is_some_and(|head| head.sway.is_some());
    let first = Placement { pose: head.map_or(Pose::default(), |head| head.pose), ..scene.setup.placement() };
    let further = |offset: Pose| Goal::FurtherTake((!is_tracked).then(|| first.offset(offset).pose));
    ui.horizontal_wrapped(|ui| {
        let mut offer = |name: &str, tip: &str, option: Goal, is_enabled: bool| {
            let button = Button::selectable(discriminant(goal) == discriminant(&option), name);
            if ui.add_enabled(is_enabled, button).on_hover_text(tip).clicked() {
                *goal = option;
            }
        };
        offer("Sway", "A new head that holds as you move", Goal::Sway { keeps_takes: false }, true);
        offer("Sit still", "A new head for one spot, with no tracker needed", Goal::FirstTake, true);
        let take = further(FURTHER_TAKES[0].1);
        offer("Add a take", "A still take, which is used near its own pose", take, head.is_some());
        offer("Refresh", "After the camera, or the things on your desk, have moved", Goal::Refresh, has_sway);
        offer("Check", "Plays through the filter, and shows what the microphone hears", Goal::Check, true);
    });
    match goal {
        Goal::Sway { keeps_takes } => {
            look::note(
                ui,
                "Sit and arrange your desk as you listen, hands too. Then follow a ring with your head, for a minute an ear.",
            );
            if head.is_some_and(|head| !head.still_takes().is_empty()) {
                ui.checkbox(keeps_takes, "Keep my still takes")
                    .on_hover_text("Only if the loudspeakers and the camera have not moved since");
            }
        }
        Goal::Refresh => look::note(
            ui,
            "Sit and arrange your desk as you now listen, and follow the ring for ten seconds an ear.",
        ),
        Goal::FirstTake if has_sway => look::note(ui, "This replaces your sway. Add a take keeps it."),
        Goal::FirstTake => look::note(
            ui,
            "Sit as you listen, facing ahead. Its depth lasts only until something near you moves.",
        ),
        Goal::FurtherTake(None) if has_sway => look::note(ui, "Keep still where you mostly sit."),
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
    if !host.session.uses_microphones() {
        if ui.button("Check the levels").on_hover_text("Listens until you leave this page").clicked() {
            host.session.checks_levels.store(true, Ordering::Relaxed);
        }
    } else {
        let [left_db, right_db] = readings.microphones.levels;
        level_meter(ui, "Left ear", left_db, "Tap each microphone to see that it is the right one");
        level_meter(ui, "Right ear", right_db, "Peaks should stay under -6 dB");
    }
}
