//! Keeping the cancellation out of an exported mix.

use crate::editor::host::Host;
use crate::editor::look;
use egui::Ui;

pub fn show(ui: &mut Ui, host: &Host) {
    look::heading(ui, "Keep it out of your mix");
    look::note(ui, "This sound suits your room alone, so Crossnull belongs on the monitor path.");
    let tip = "On the master bus, choose Bypass, and a bounce that the host announces gets the mix untouched";
    host.host_menu(ui, &host.params().in_bounces, tip);
    look::note(
        ui,
        "A bounce in real time is never announced, and some hosts announce none. Then switch Crossnull off before you export.",
    );
}
