//! Whose head, and where it is.

use crate::editor::files::{Files, Job};
use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::widgets::menu;
use crate::plugin::hosts::HostDelay;
use crossnull_core::acoustics::scene::Scene;
use egui::Ui;

fn host_delay(ui: &mut Ui, host: &Host) {
    let param = &host.params().host_delay;
    let mut setting = param.value();
    let options = [HostDelay::Detect, HostDelay::Yes, HostDelay::No];
    let tip = "Whether the host delays automation by the plugin's latency, as Ardour and Mixbus do. Timing is then Live.";
    if menu(
        ui,
        "Host delays it",
        tip,
        &mut setting,
        options.into_iter().map(|option| (option, format!("{option:?}"))),
    ) {
        host.set(param, setting);
    }
    if let (HostDelay::Detect, Some(program)) = (setting, host.session.host.delaying_program()) {
        look::note(ui, format!("The host is {program}, which delays automation itself, so Timing is Live."));
    }
}

pub fn show(ui: &mut Ui, host: &Host, scene: &Scene, files: &mut Files) {
    let params = host.params();
    look::heading(ui, "Head");
    host.menu(ui, &params.head_model, "Model", "Average suits most people who have measured nothing. Your own SOFA file is a little better, and a measurement far better.");
    host.slider(
        ui,
        &params.head_radius,
        "Radius",
        "Your hat circumference divided by 6.28. A SOFA file or a measurement has its own.",
    );
    look::heading(ui, "Pose");
    let rows = [
        ("Forwards", "From the seat towards the loudspeakers"),
        ("Left", "From the seat to the left"),
        ("Up", "Above the loudspeakers' height"),
        ("Yaw", "Positive turns the nose left"),
        ("Pitch", "Positive lifts the nose"),
        ("Roll", "Positive lowers the right ear"),
    ];
    for (param, (name, tip)) in params.axes().into_iter().zip(rows) {
        host.slider(ui, param, name, tip);
    }
    host.menu(
        ui,
        &params.pose_timing,
        "Timing",
        "Timeline keeps automation in step with the audio. Live is for a controller that you move now.",
    );

    host_delay(ui, host);

    look::heading(ui, "Your own head");
    if let Some(head) = &scene.recordings.sofa {
        let name = scene
            .setup
            .head
            .file
            .as_ref()
            .and_then(|path| path.file_name())
            .unwrap_or_default()
            .to_string_lossy();
        look::note(
            ui,
            format!("Kept with the project: {name}, {} directions.", head.measurements.directions.len()),
        );
    }
    files.field(ui, host, Job::LoadSofa, "Your head-related responses, at any sample rate");
    if let Some(head) = &scene.recordings.measured {
        look::note(ui, format!("Kept with the project: a measurement of {} loudspeakers.", head.speakers()));
    }
    files.field(
        ui,
        host,
        Job::LoadMeasured,
        "A head saved on the Measure page, or by `crossnull measure extract`",
    );
    files.field(ui, host, Job::ImportRew, "A folder of REW impulse responses, as text or WAV. In order of name: loudspeaker 1 to the left ear, to the right ear, then loudspeaker 2.");
}
