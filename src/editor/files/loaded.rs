//! What is loaded, by name, each with a button that removes it.

use crate::editor::host::Host;
use crate::editor::widgets::named;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::HeadModel;
use crossnull_files::name_of;
use egui::{Label, Ui};

/// Returns whether it is to be removed.
fn entry(ui: &mut Ui, text: String, verb: &str, what: &str) -> bool {
    let row = |ui: &mut Ui| {
        let is_clicked = named(ui.button(verb), format!("{verb} {what}")).clicked();
        ui.add(Label::new(text).wrap());
        is_clicked
    };
    ui.horizontal(row).inner
}

/// The head that was in use gives way to the average one.
fn remove_head(host: &Host, model: HeadModel) {
    let mut scene = host.session.scene();
    let Scene { setup, data } = &mut scene;
    if model == HeadModel::Sofa {
        data.sofa = None;
    } else {
        data.measured = None;
    }
    if data.sofa.is_none() {
        setup.head.file = None;
        setup.head.pinnae_file = None;
    }
    if setup.head.model == model {
        setup.head.model = HeadModel::Average;
    }
    host.adopt(scene);
}

pub fn sofa(ui: &mut Ui, host: &Host, scene: &Scene) {
    let Some(head) = &scene.data.sofa else { return };
    let name = scene
        .setup
        .head
        .pinnae_file
        .as_deref()
        .or(scene.setup.head.file.as_deref())
        .map_or("a file".into(), name_of);
    if entry(
        ui,
        format!("SOFA head: {name}, {} directions", head.measurements.directions.len()),
        "Remove",
        "the SOFA head",
    ) {
        remove_head(host, HeadModel::Sofa);
    }
}

pub fn measured(ui: &mut Ui, host: &Host, scene: &Scene) {
    let Some(head) = &scene.data.measured else { return };
    let name = head.name.as_deref().unwrap_or("made here");
    let sway = if head.sway.is_some() { ", a sway" } else { "" };
    let takes = match head.still_takes().len() {
        0 => String::new(),
        1 => ", 1 take".into(),
        count => format!(", {count} takes"),
    };
    let text = format!("Measured head: {name}, {} loudspeakers{sway}{takes}", head.speakers());
    if entry(ui, text, "Remove", "the measured head") {
        remove_head(host, HeadModel::Measured);
    }
}

pub fn target(ui: &mut Ui, host: &Host, scene: &Scene) {
    let Some(target) = &scene.data.target else { return };
    let name = scene.setup.input.target.as_deref().map_or("a file".into(), name_of);
    let text = format!("Room to imitate: {name}, {:.2} s", target.taps.frames() as f64 / target.rate_hz);
    if entry(ui, text, "Remove", "the room to imitate") {
        host.edit(|scene| {
            scene.setup.input.target = None;
            scene.data.target = None;
        });
    }
}
