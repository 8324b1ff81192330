//! The Help menu: the zoom, the manual and the version.

use super::files::Files;
use super::host::Host;
use super::look::{self, SIZE, SMALLEST};
use super::views::profiles::Profiles;

use crate::user_folder::Preferences;
use egui::{Key, Modifiers, OpenUrl, Ui, Vec2, ViewportCommand};
use std::path::PathBuf;
use std::sync::atomic::Ordering;

const ZOOMS: [f32; 4] = [1.0, 1.25, 1.5, 1.75];
/// A zoomed window is kept within a television's 1920 by 1080 points, with room for its frame.
const LARGEST: [f32; 2] = [1860.0, 990.0];

/// The nearest that is offered to the one that is remembered.
pub fn zoom(preferences: &Preferences) -> f32 {
    ZOOMS.into_iter().rfind(|&zoom| zoom <= preferences.zoom.unwrap_or(1.0) + 0.125).unwrap_or(1.0)
}

/// The window's size before that zoom.
pub fn size_at(zoom: f32) -> Vec2 {
    Vec2::from(SIZE).min(Vec2::from(LARGEST) / zoom).max(SMALLEST.into())
}

/// Beside the application, where it is installed, or in a checkout.
fn manual() -> Option<PathBuf> {
    let own = std::env::current_exe().unwrap_or_default();
    let installed = dirs::data_local_dir().map(|folder| folder.join("crossnull"));
    let folders = own.ancestors().skip(1).take(4).map(PathBuf::from).chain(installed);
    let pages =
        |folder: PathBuf| ["manual/index.html", "docs/getting-started.md"].map(|page| folder.join(page));
    folders.flat_map(pages).find(|page| page.is_file())
}

pub fn menu(ui: &mut Ui, host: &Host, files: &mut Files, profiles: &mut Profiles) {
    let before = ui.ctx().zoom_factor();
    let mut zoom = before;
    let pressed = |key| host.takes_key(ui, Modifiers::COMMAND, key);
    if pressed(Key::Plus) || pressed(Key::Equals) {
        zoom = ZOOMS.into_iter().find(|&larger| larger > before).unwrap_or(before);
    } else if pressed(Key::Minus) {
        zoom = ZOOMS.into_iter().rfind(|&smaller| smaller < before).unwrap_or(before);
    }
    let mut quits = pressed(Key::Q);
    ui.menu_button("Help", |ui| {
        ui.horizontal(|ui| {
            ui.label("Zoom");
            for option in ZOOMS {
                ui.selectable_value(&mut zoom, option, format!("{:.0} %", 100.0 * option));
            }
        });
        if ui.button("Open the manual").clicked() {
            match manual() {
                Some(page) => ui.ctx().open_url(OpenUrl::new_tab(page.display())),
                None => {
                    files.failure = Some(
                        "the manual was not found. It is the folder called manual in Crossnull's archive"
                            .into(),
                    )
                }
            }
        }
        if host.audio.is_some() {
            look::note(ui, "Space pauses, and B switches between A and B.");
            quits |= ui.button("Quit Crossnull").clicked();
        }
        look::note(ui, concat!("Crossnull ", env!("CARGO_PKG_VERSION")));
    });
    if zoom != before {
        ui.ctx().set_zoom_factor(zoom);
        profiles.prefer(files, |preferences| preferences.zoom = Some(zoom));
    }
    // The window's crate takes a zoom up a frame later, and would then make the window that much larger.
    let drawn_at =
        ui.data_mut(|data| std::mem::replace(data.get_temp_mut_or(egui::Id::unique("zoom"), before), before));
    if drawn_at != before {
        ui.send_viewport_cmd(ViewportCommand::InnerSize(size_at(before)));
    }
    if let Some(audio) = host.audio.as_ref().filter(|_| quits) {
        audio.is_quitting.store(true, Ordering::Relaxed);
        ui.send_viewport_cmd(ViewportCommand::Close);
    }
}
