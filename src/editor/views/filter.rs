//! The method, its limits, and what is played through it.

use crate::editor::files::loaded;
use crate::editor::host::Host;
use crate::editor::units::Unit;
use crate::editor::widgets::{named, row};
use crate::editor::{look, typed};
use crate::session::parameters::Chosen;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::Method;
use egui::Ui;

pub fn show(ui: &mut Ui, host: &Host, scene: &Scene) {
    let params = host.params();
    look::heading(ui, "Cancellation");
    host.menu(ui, &params.method, "Inverse separates best and costs least. H-infinity is a state-space controller. RACE is the classic delay-and-subtract.");
    if params.method.chosen() == Method::Hinf {
        host.menu(
            ui,
            &params.hinf_design,
            "Preview is the better one for listening; Mixed Sensitivity is the paper's",
        );
    }
    host.slider(ui, &params.amount, "0 is plain stereo, 1 is full cancellation");
    host.slider(ui, &params.max_boost, "The most that any sound may gain over a centred source");
    super::playing::width(ui, host);
    host.slider(ui, &params.robustness, "Gives up depth at the sweet spot for a little more width");
    host.menu(
        ui,
        &params.tone,
        "Speakers keeps the tone and level of plain stereo. Flat gives the ears the input itself, which is louder the farther you sit.",
    );
    host.menu(ui, &params.voicing, "Even keeps the sides from being coloured and the limiter from pumping. Original is the sound of older projects.");
    host.menu(ui, &params.latency, "Low is 5 ms, Normal 24 ms, and Long 180 ms for measured rooms.");
    let mut beta = scene.setup.filter.beta;
    row(ui, "Constant β", "A fixed regularisation as in the papers, in place of Max Boost", |ui| {
        let mut is_set = beta.is_some();
        let response = ui.checkbox(&mut is_set, "");
        beta = is_set.then(|| beta.unwrap_or(0.012));
        if let Some(beta) = &mut beta {
            let field = typed::field(ui.ctx(), "β", beta, 0.0..=100.0, Unit::plain("", 4));
            named(ui.add(field.speed(0.0005)), "β".into());
        }
        response
    });
    if beta != scene.setup.filter.beta {
        host.edit(|scene| scene.setup.filter.beta = beta);
    }

    look::heading(ui, "Content");
    host.content_menu(ui);
    host.slider(ui, &params.stage_width, "The angle between the virtual front loudspeakers");
    loaded::target(ui, host, scene);
    if scene.data.target.is_none() {
        look::note(ui, "To imitate another room instead, open its HeSuVi, Impulcifer or SOFA file.");
    }
    look::heading(ui, "Output");
    host.slider(ui, &params.gain, "Applied before the limiter");
    host.switch(ui, &params.limiter, "One gain for all channels, so cancellation survives it");
}
