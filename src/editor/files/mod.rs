//! Opening and saving. Dialogs and file work run on a thread, so the window and the host stay alive.

mod jobs;
pub mod loaded;
mod recognise;

pub use jobs::Job;
pub use recognise::Kind;

use super::host::Host;
use super::look;
use super::page::Page;
use super::widgets::named;
use crate::user_folder::with_profile;
use anyhow::{Result, anyhow};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::HeadModel;
use crossnull_engine::threads::{abandon, guarded, lock};
use crossnull_files::album::Track;
use crossnull_files::export::Format;
use crossnull_files::name_of;
use egui::{Button, Key, RichText, TextEdit, Ui};
use jobs::Outcome;
use std::path::{Path, PathBuf};
use std::thread::JoinHandle;

/// Ends with nothing if no file was chosen.
type Worker = JoinHandle<Result<Option<(PathBuf, Outcome)>>>;

/// What the status bar is asking.
enum Question {
    /// The path for a job, as typed so far.
    Path { job: Job, text: String, is_new: bool },
    /// What a file of ear responses is for.
    Use(PathBuf),
}

/// The one job that may be running, and what came of the last. Owned by the editor's thread.
pub struct Files {
    /// Shows the system's file dialog.
    dialog: fn(Job) -> Vec<PathBuf>,
    running: Option<(Job, Worker)>,
    question: Option<Question>,
    pub export_format: Format,
    pub export_rate_hz: u32,
    pub failure: Option<String>,
    pub success: Option<String>,
    /// What was last saved as a profile.
    pub saved_profile: Option<Scene>,
}

/// As a file manager or a shell copies it.
fn typed_path(text: &str) -> PathBuf {
    let text = text.trim().trim_matches(['"', '\'']);
    match (text.strip_prefix("~/"), dirs::home_dir()) {
        (Some(rest), Some(home)) => home.join(rest),
        _ => text.into(),
    }
}

/// The application remembers it with the output.
fn name_the_profile(host: &Host, path: &Path) {
    if let Some((audio, name)) = host.audio.as_ref().zip(path.file_stem()) {
        lock(&audio.outputs).set_profile(name.to_string_lossy().into());
    }
}

impl Files {
    pub fn new(dialog: fn(Job) -> Vec<PathBuf>) -> Self {
        Self {
            dialog,
            running: None,
            question: None,
            export_format: Format::default(),
            export_rate_hz: 48_000,
            failure: None,
            success: None,
            saved_profile: None,
        }
    }

    pub fn button(&mut self, ui: &mut Ui, host: &Host, job: Job, tip: &str) {
        if ui.add_enabled(self.running.is_none(), Button::new(job.words())).on_hover_text(tip).clicked() {
            self.start(host, job, Vec::new());
        }
    }

    pub fn ask_for_path(&mut self, job: Job) {
        self.question = Some(Question::Path { job, text: String::new(), is_new: true });
    }

    pub fn is_busy(&self) -> bool {
        self.running.is_some()
    }

    /// With no `paths`, a dialog asks for them.
    pub fn start(&mut self, host: &Host, job: Job, paths: Vec<PathBuf>) {
        self.success = None;
        self.failure = self.is_busy().then(|| "another file is still being worked on; try again".into());
        if self.is_busy() {
            return;
        }
        self.question = None;
        if let Some(audio) = &host.audio {
            lock(&audio.state).file_problem = None;
        }
        if job == Job::OpenAs(Kind::Recording) {
            host.expect_measurement();
        }
        let scene = host.session.scene();
        let shared = host.session.shared.clone();
        let dialog = self.dialog;
        let work = move || {
            guarded("the file", || {
                let paths = if paths.is_empty() { dialog(job) } else { paths };
                paths.first().map(|path| Ok((path.clone(), job.run(&paths, &scene, &shared)?))).transpose()
            })
        };
        match std::thread::Builder::new().name("crossnull files".into()).spawn(work) {
            Ok(thread) => self.running = Some((job, thread)),
            Err(error) => self.failure = Some(error.to_string()),
        }
    }

    /// For the status bar.
    pub fn show_question(&mut self, ui: &mut Ui, host: &Host) {
        if self.is_busy() {
            look::note(ui, "Working…");
        }
        let Some(question) = &mut self.question else { return };
        let mut answer = None;
        let mut is_cancelled = false;
        ui.horizontal(|ui| {
            match question {
                Question::Path { job, text, is_new } => {
                    ui.label(format!("{}: type the path", job.words().trim_end_matches('…')));
                    let field = named(ui.add(TextEdit::singleline(text).desired_width(420.0)), "Path".into());
                    if std::mem::take(is_new) {
                        field.request_focus();
                    }
                    let is_entered = field.lost_focus() && ui.input(|input| input.key_pressed(Key::Enter));
                    if (ui.button("OK").clicked() || is_entered) && !text.trim().is_empty() {
                        answer = Some((*job, typed_path(text)));
                    }
                }
                Question::Use(path) => {
                    ui.label(
                        RichText::new(format!(
                            "{} holds loudspeakers as two ears heard them. Use it as",
                            name_of(path)
                        ))
                        .color(look::ACCENT),
                    );
                    for (words, kind, tip) in [
                        (
                            "My own head and loudspeakers",
                            Kind::MeasuredHead,
                            "It was measured on you, where you now sit",
                        ),
                        (
                            "A room to imitate",
                            Kind::Target,
                            "Your loudspeakers will sound like the ones in the file",
                        ),
                        ("Sound to play", Kind::Sound, "It is a short piece of surround or Ambisonics"),
                    ] {
                        if ui.button(words).on_hover_text(tip).clicked() {
                            answer = Some((Job::OpenAs(kind), path.clone()));
                        }
                    }
                }
            }
            is_cancelled = ui.button("Cancel").clicked();
        });
        if let Some((job, path)) = answer {
            self.start(host, job, vec![path]);
        } else if is_cancelled {
            self.question = None;
        }
    }

    /// Takes up a finished job.
    pub fn collect(&mut self, host: &Host, page: Page) {
        let Some((job, thread)) = self.running.take_if(|running| running.1.is_finished()) else { return };
        match thread.join().unwrap_or_else(|_| Err(anyhow!("the file could not be handled"))) {
            Ok(Some((path, outcome))) => self.take_up(host, page, path, outcome),
            // A system with no dialog looks the same as a user who cancels.
            Ok(None) => self.ask_for_path(job),
            Err(error) => self.failure = Some(format!("{error:#}")),
        }
    }

    fn take_up(&mut self, host: &Host, page: Page, path: PathBuf, outcome: Outcome) {
        let mut scene = host.session.scene();
        let Scene { setup, data } = &mut scene;
        let mut notes = Vec::new();
        let role = match outcome {
            Outcome::Saved => return self.success = Some(format!("Saved {}", path.display())),
            Outcome::EarResponses => return self.question = Some(Question::Use(path)),
            Outcome::Sounds(tracks) => return self.take_up_sounds(host, page, tracks),
            Outcome::Recording(state) => return host.take_up(&state),
            Outcome::SavedProfile(scene) => {
                self.saved_profile = Some(*scene);
                name_the_profile(host, &path);
                return self.take_up(host, page, path, Outcome::Saved);
            }
            Outcome::Sofa(head) => {
                setup.head.model = HeadModel::Sofa;
                setup.head.file = Some(path.clone());
                setup.head.pinnae_file = None;
                data.sofa = Some(head);
                "your head"
            }
            Outcome::Measured(head, corrections) => {
                notes = corrections;
                setup.head.model = HeadModel::Measured;
                data.measured = Some(head);
                "your measured head"
            }
            Outcome::Target(target) => {
                setup.input.target = Some(path.clone());
                data.target = Some(target);
                "the room to imitate"
            }
            // A measurement is an afternoon's work, and is not dropped because a setup does not use it.
            Outcome::Setup(imported, warning) => {
                notes.extend(warning);
                data.measured = imported.data.measured.or(data.measured.take());
                data.sofa = imported.data.sofa.or(data.sofa.take());
                data.target = imported.data.target;
                *setup = imported.setup;
                "the setup"
            }
            Outcome::Profile(profile) => {
                scene = with_profile(&scene, *profile);
                name_the_profile(host, &path);
                "your profile"
            }
        };
        self.success = Some(format!("Loaded {} as {role}. {}", name_of(&path), notes.join(" ")));
        host.adopt(scene);
    }

    fn take_up_sounds(&mut self, host: &Host, page: Page, tracks: Vec<Track>) {
        let path = tracks[0].path.clone();
        match &host.audio {
            _ if page == Page::Measure => self.start(host, Job::OpenAs(Kind::Recording), vec![path]),
            Some(audio) => audio.play(tracks),
            None => {
                self.failure = Some(format!(
                    "{}: it is a sound file. Play it from a track; or if it is a recording of the sweeps, open it on the Measure page",
                    name_of(&path)
                ));
            }
        }
    }
}

impl Drop for Files {
    /// A dialog cannot be closed from here, and the host must not wait for it.
    fn drop(&mut self) {
        if let Some((_, thread)) = self.running.take() {
            abandon(thread);
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn an_open_dialog_does_not_hold_up_the_host() {
        let (close, dialog) = std::sync::mpsc::channel();
        let mut files = Files::new(|_| Vec::new());
        files.running = Some((Job::Open, std::thread::spawn(move || Ok(dialog.recv()?))));
        drop(files);
        assert!(close.send(None).is_ok(), "the dialog is still open");
    }
}
