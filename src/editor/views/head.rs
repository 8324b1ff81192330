//! Whose head, and where it is.

use crate::editor::files::loaded;
use crate::editor::host::Host;
use crate::editor::look;
use crate::session::hosts::HostDelay;
use crossnull_engine::scene::Scene;
use egui::Ui;

fn host_delay(ui: &mut Ui, host: &Host) {
    let param = &host.params().host_delay;
    let tip = "Whether the host delays automation by the plugin's latency, as Ardour and Mixbus do. Pose Timing is then Live.";
    host.host_menu(ui, param, tip);
    if let (HostDelay::Detect, Some(program)) = (param.value(), host.session.host.delaying_program()) {
        look::note(
            ui,
            format!("The host is {program}, which delays automation itself, so Pose Timing is Live."),
        );
    }
}

pub fn show(ui: &mut Ui, host: &Host, scene: &Scene) {
    let params = host.params();
    look::heading(ui, "Head");
    host.menu(ui, &params.head_model, "Average suits most people who have measured nothing. Your own SOFA file is a little better, and a measurement far better.");
    host.head_circumference(ui);
    loaded::sofa(ui, host, scene);
    loaded::measured(ui, host, scene);
    if scene.data.sofa.is_none() && scene.data.measured.is_none() {
        look::note(ui, "For a head of your own, measure it, or open a SOFA file or a measurement.");
    }
    look::heading(ui, "Pose");
    let tips = [
        "From the seat towards the loudspeakers",
        "From the seat to the left",
        "Above the loudspeakers' height",
        "Positive turns the nose left",
        "Positive lifts the nose",
        "Positive lowers the right ear",
    ];
    for (param, tip) in params.axes().into_iter().zip(tips) {
        host.slider(ui, param, tip);
    }
    // The application has no automation to keep in step.
    if host.audio.is_some() {
        return;
    }
    host.menu(
        ui,
        &params.pose_timing,
        "Timeline keeps automation in step with the audio. Live is for a controller that you move now.",
    );

    host_delay(ui, host);
}
