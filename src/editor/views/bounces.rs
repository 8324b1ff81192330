//! Keeping the cancellation out of an exported mix.

use crate::editor::host::Host;
use crate::editor::look;
use crate::editor::widgets::menu;
use crate::session::parameters::InBounces;
use egui::Ui;
use nice_plug::prelude::Param;

pub fn show(ui: &mut Ui, host: &Host) {
    look::heading(ui, "Keep it out of your mix");
    look::note(ui, "This sound suits your room alone, so Crossnull belongs on the monitor path.");
    let param = &host.params().in_bounces;
    let mut setting = param.value();
    let options = [InBounces::Process, InBounces::Bypass].map(|option| (option, format!("{option:?}")));
    let tip = "On the master bus, choose Bypass, and a bounce that the host announces gets the mix untouched";
    if menu(ui, param.name(), tip, &mut setting, options.into_iter()) {
        host.set(param, setting);
    }
    look::note(
        ui,
        "A bounce in real time is never announced, and some hosts announce none. Then switch Crossnull off before you export.",
    );
}
