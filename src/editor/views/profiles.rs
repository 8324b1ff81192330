//! The user's own profiles, which every project and the standalone can use.

use crate::editor::files::{Files, Job, Kind};
use crate::editor::host::Host;
use crate::editor::units::distance_text;
use crate::editor::widgets::{menu, named};
use crate::editor::{camera, look};
use crate::user_folder::{Preferences, UserFolder};
use anyhow::Result;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::Choice;
use egui::{Button, Key, TextEdit, Ui, vec2};
use std::time::{Duration, Instant};

/// Other instances may save meanwhile, so the folder is read again after this long.
const FRESH: Duration = Duration::from_secs(2);

/// The user's folder as last read, and the page's own state. Owned by the editor's thread.
pub struct Profiles {
    folder: UserFolder,
    read_at: Option<Instant>,
    names: Vec<String>,
    pub preferences: Preferences,
    new_name: String,
    /// Deleting a file cannot be undone, so it takes a second click.
    deleting: Option<String>,
}

/// What would be saved, in short.
fn contents(ui: &mut Ui, scene: &Scene) {
    let setup = &scene.setup;
    let positions = setup.speakers.positions();
    let distance_m = positions.first().map_or(0.0, |first| first.norm());
    let subwoofer = setup
        .subwoofer
        .output
        .map_or("None".into(), |_| format!("Below {:.0} Hz", setup.subwoofer.crossover_hz));
    look::heading(ui, "It will hold");
    egui::Grid::new("contents").min_col_width(110.0).show(ui, |ui| {
        for (name, value) in [
            ("Loudspeakers", format!("{}, at {}", positions.len(), distance_text(ui.ctx(), distance_m))),
            ("Subwoofer", subwoofer),
            (
                "Your head",
                if scene.is_swayed() { "Measured while you swayed" } else { setup.head.model.label() }.into(),
            ),
            ("Tracking", if setup.tracker.enabled { "On" } else { "Off" }.into()),
            ("Width", format!("{:.1} dB", setup.filter.width_db)),
        ] {
            look::note(ui, name);
            ui.label(value);
            ui.end_row();
        }
    });
}

impl Profiles {
    pub fn new(folder: UserFolder) -> Self {
        Self {
            folder,
            read_at: None,
            names: Vec::new(),
            preferences: Preferences::default(),
            new_name: String::new(),
            deleting: None,
        }
    }

    pub fn refresh(&mut self, files: &Files) {
        if files.is_busy() {
            // It may be saving one.
            self.read_at = None;
        } else if self.read_at.is_none_or(|time| time.elapsed() > FRESH) {
            self.names = self.folder.profile_names();
            self.preferences = self.folder.preferences().unwrap_or_default();
            self.read_at = Some(Instant::now());
        }
    }

    fn change(&mut self, files: &mut Files, change: impl FnOnce(&UserFolder) -> Result<()>) {
        files.failure = change(&self.folder).err().map(|error| format!("{error:#}"));
        self.read_at = None;
    }

    pub fn prefer(&mut self, files: &mut Files, edit: impl FnOnce(&mut Preferences)) {
        self.change(files, |folder| folder.edit_preferences(edit));
    }

    fn start(&self, host: &Host, files: &mut Files, job: Job, name: &str) {
        match self.folder.profile_path(name) {
            Ok(path) => files.start(host, job, vec![path]),
            Err(error) => files.failure = Some(error.to_string()),
        }
    }

    /// A button for each, which loads it.
    pub fn buttons(&self, ui: &mut Ui, host: &Host, files: &mut Files) {
        for name in &self.names {
            if ui.button(name).on_hover_text("One of your profiles").clicked() {
                self.start(host, files, Job::OpenAs(Kind::Profile), name);
            }
        }
    }

    /// Shows the one in use by its name, and loads another.
    pub fn menu(&self, ui: &mut Ui, host: &Host, files: &mut Files, in_use: Option<&str>) {
        let mut name = in_use.filter(|name| self.names.iter().any(|known| known == name));
        let unnamed = name.is_none().then(|| (None, "Not saved as one".to_owned()));
        let options =
            unnamed.into_iter().chain(self.names.iter().map(|name| (Some(name.as_str()), name.clone())));
        if menu(
            ui,
            "Profile",
            "The one that this output's settings were last loaded from or saved as",
            &mut name,
            options,
        ) && let Some(name) = name
        {
            self.start(host, files, Job::OpenAs(Kind::Profile), name);
        }
    }

    pub fn units(&mut self, ui: &mut Ui, files: &mut Files) {
        let mut inches = self.preferences.inches;
        if ui.checkbox(&mut inches, "Inches").on_hover_text("For every length, in every project").changed() {
            self.prefer(files, |preferences| preferences.inches = inches);
        }
    }

    pub fn camera_button(&mut self, ui: &mut Ui, host: &Host, files: &mut Files, button: Button) {
        if ui.add(button).on_hover_text("Opens the camera tracker, and listens to it").clicked() {
            host.note_edit();
            self.change(files, |folder| {
                camera::track(&host.session)?;
                // Tracking works without this.
                let _ = folder.edit_preferences(|preferences| preferences.has_used_camera = true);
                Ok(())
            });
        }
    }

    pub fn camera_switch(&mut self, ui: &mut Ui, files: &mut Files) {
        let mut starts = self.preferences.starts_camera;
        if ui.checkbox(&mut starts, "Start it whenever the application starts").changed() {
            self.prefer(files, |preferences| preferences.starts_camera = starts);
        }
    }

    pub fn show(&mut self, ui: &mut Ui, host: &Host, scene: &Scene, files: &mut Files) {
        look::heading(ui, "Save a profile");
        look::note(
            ui,
            "It holds your loudspeakers, room, head, measurement, filter and tracker, for every project and the standalone.",
        );
        ui.horizontal(|ui| {
            let field = TextEdit::singleline(&mut self.new_name)
                .hint_text("A name, such as Study")
                .desired_width(190.0);
            let field = named(ui.add(field.margin(vec2(6.0, 7.0))), "Profile name".into());
            let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
            let name = self.new_name.trim();
            let known = self.names.iter().find(|known| known.to_lowercase() == name.to_lowercase());
            let button = look::main_button(if known.is_some() { "Replace it" } else { "Save it" });
            if ui.add_enabled(!name.is_empty(), button).clicked() || (is_entered && !name.is_empty()) {
                self.start(host, files, Job::SaveProfile, known.map_or(name, String::as_str));
                self.new_name.clear();
            }
        });
        contents(ui, scene);
        if !self.names.is_empty() {
            look::heading(ui, "Your profiles");
        }
        for name in self.names.clone() {
            self.entry(ui, host, files, name);
        }
    }

    fn entry(&mut self, ui: &mut Ui, host: &Host, files: &mut Files, name: String) {
        ui.label(&name);
        ui.horizontal(|ui| {
            if named(ui.button("Use"), format!("Use {name}")).clicked() {
                self.start(host, files, Job::OpenAs(Kind::Profile), &name);
            }
            let mut is_default = self.preferences.default_profile.as_ref() == Some(&name);
            let tick = named(ui.checkbox(&mut is_default, "Default"), format!("{name} is the default"));
            if tick.on_hover_text("New instances start from it").changed() {
                let default = is_default.then(|| name.clone());
                self.prefer(files, |preferences| preferences.default_profile = default);
            }
            if self.deleting.as_ref() != Some(&name) {
                if named(ui.button("Delete"), format!("Delete {name}")).clicked() {
                    self.deleting = Some(name);
                }
            } else if ui.button("Delete for good").clicked() {
                self.deleting = None;
                self.change(files, |folder| folder.remove_profile(&name));
            } else if ui.button("Keep").clicked() {
                self.deleting = None;
            }
        });
    }
}
