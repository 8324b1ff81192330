//! Opening and saving. Dialogs and file work run on a thread, so the window and the host stay alive.

use super::host::Host;
use super::look;
use anyhow::{Context, Result, anyhow};
use crossnull_core::acoustics::measured::MeasuredHead;
use crossnull_core::acoustics::recordings::OwnHead;
use crossnull_core::acoustics::responses::Responses;
use crossnull_core::acoustics::scene::Scene;
use crossnull_core::analysis::Prediction;
use crossnull_core::engine::designed_filter::DesignInputs;
use crossnull_core::engine::{MeasuringState, Shared};
use crossnull_core::export::{Filters, Format};
use crossnull_core::formats::audio_reader::read_audio;
use crossnull_core::formats::{head_file, output_file, rew, scene_files, sofa};
use crossnull_core::measure::assemble::{Measurement, Place, assemble};
use crossnull_core::measure::extract::Heard;
use crossnull_core::measure::recording::LONGEST_RECORDING_S;
use crossnull_core::scene::choices::HeadModel;
use crossnull_core::threads::{abandon, guarded};
use egui::{Button, TextEdit, Ui};
use std::collections::HashMap;
use std::path::PathBuf;
use std::sync::Arc;
use std::thread::JoinHandle;
use std::time::Duration;

/// Something to open or save.
#[derive(Clone, Copy, PartialEq)]
pub enum Job {
    LoadSofa,
    LoadMeasured,
    SaveMeasured,
    LoadRecording,
    ImportRew,
    LoadTarget,
    ImportSetup,
    ExportSetup,
    WriteReport,
    ExportFilters(Format, u32),
}

/// What a finished [`Job`] hands back.
enum Outcome {
    Sofa(PathBuf, Arc<OwnHead>),
    /// With the pose of its first take, and what was corrected in making it.
    Measured(Arc<MeasuredHead>, [f64; 6], Vec<String>),
    Recording(MeasuringState),
    Target(PathBuf, Arc<Responses>),
    Scene(Box<Scene>),
    Saved,
}

/// Ends with nothing if the dialog was cancelled.
type Worker = JoinHandle<Result<Option<(PathBuf, Outcome)>>>;

/// The path fields, and the one job that may be running. Owned by the editor's thread.
#[derive(Default)]
pub struct Files {
    /// What is typed in each path field.
    paths: HashMap<&'static str, String>,
    running: Option<(Job, Worker)>,
    pub export_format: Format,
    /// Until one is chosen, 48 kHz.
    pub export_rate_hz: Option<u32>,
    pub failure: Option<String>,
    pub success: Option<String>,
}

impl Job {
    /// The button's words, and the kinds of file.
    fn describe(self) -> (&'static str, &'static [&'static str]) {
        match self {
            Self::LoadSofa => ("Load SOFA file", &["sofa"]),
            Self::LoadMeasured => ("Load measurement", &["wav"]),
            Self::SaveMeasured => ("Save measurement", &["wav"]),
            Self::LoadRecording => ("Load the recording", &["wav", "flac", "aiff", "mp3", "ogg"]),
            Self::ImportRew => ("Import REW folder", &[]),
            Self::LoadTarget => ("Load target", &["wav", "flac", "aiff"]),
            Self::ImportSetup => ("Import setup", &["toml"]),
            Self::ExportSetup => ("Export setup", &["toml"]),
            Self::WriteReport => ("Write report", &["html"]),
            Self::ExportFilters(..) => ("Export filters", &[]),
        }
    }

    fn ask(self) -> Option<PathBuf> {
        let (title, kinds) = self.describe();
        let dialog = rfd::FileDialog::new().set_title(title);
        match self {
            _ if kinds.is_empty() => dialog.pick_folder(),
            Self::ExportSetup | Self::WriteReport | Self::SaveMeasured => {
                dialog.set_file_name(format!("crossnull.{}", kinds[0])).save_file()
            }
            _ => dialog.add_filter(kinds.join(", "), kinds).pick_file(),
        }
    }

    fn run(self, path: PathBuf, scene: &Scene, shared: &Shared) -> Result<Outcome> {
        Ok(match self {
            Self::LoadSofa => Outcome::Sofa(path.clone(), OwnHead::new(sofa::read(&path)?)),
            Self::LoadMeasured => {
                let (head, measured_at) = head_file::read(&path)?;
                Outcome::Measured(Arc::new(head), measured_at, Vec::new())
            }
            Self::SaveMeasured => {
                let head = scene.recordings.measured.as_ref().context("there is no measurement yet")?;
                head_file::write(&path, head, scene.setup.head.measured_at).map(|()| Outcome::Saved)?
            }
            Self::LoadRecording => {
                let audio = read_audio(&path, LONGEST_RECORDING_S)?;
                Outcome::Recording(shared.take_recording(
                    &audio,
                    None,
                    &DesignInputs::of(&scene.setup.controls()),
                ))
            }
            Self::ImportRew => {
                let heard = Heard::imported(rew::read_folder(&path, scene.setup.speakers.channels())?);
                let place = Place { setup: &scene.setup, pose: Default::default(), knows_layout: true };
                let Measurement { responses, notes, .. } = assemble(heard, false, place)?;
                Outcome::Measured(Arc::new(MeasuredHead::new(responses)), [0.0; 6], notes)
            }
            Self::LoadTarget => Outcome::Target(path.clone(), scene_files::read_target(&path)?),
            Self::ImportSetup => Outcome::Scene(Box::new(scene_files::read(&path)?)),
            Self::ExportSetup => scene_files::write(&path, scene).map(|()| Outcome::Saved)?,
            Self::ExportFilters(format, rate_hz) => {
                let inputs: Vec<_> = scene.setup.files().collect();
                Filters::new(scene, rate_hz)?.write(format, &path, &inputs).map(|_| Outcome::Saved)?
            }
            Self::WriteReport => output_file::write(
                &path,
                crate::report::page(scene, &Prediction::new(scene)?, "from the plugin")?.as_bytes(),
            )
            .map(|()| Outcome::Saved)?,
        })
    }
}

impl Files {
    /// A path field, for systems with no file dialog too, and the buttons that act on it.
    pub fn field(&mut self, ui: &mut Ui, host: &Host, job: Job, tip: &str) {
        let words = job.describe().0;
        let idle = self.running.is_none();
        let text = self.paths.entry(words).or_default();
        let field = ui
            .add(
                TextEdit::singleline(text)
                    .hint_text("Type a path, or leave empty to browse")
                    .desired_width(f32::INFINITY),
            )
            .on_hover_text(tip);
        field.widget_info(|| {
            egui::WidgetInfo::labeled(egui::Role::TextInput, true, format!("Path for: {words}"))
        });
        let typed = Some(text.trim().trim_matches('"')).filter(|text| !text.is_empty()).map(PathBuf::from);
        if ui.add_enabled(idle, Button::new(words)).on_hover_text(tip).clicked() {
            let scene = host.session.scene();
            let shared = host.session.shared.clone();
            let work = move || {
                guarded("the file", || {
                    typed
                        .or_else(|| job.ask())
                        .map(|path| Ok((path.clone(), job.run(path, &scene, &shared)?)))
                        .transpose()
                })
            };
            self.failure = None;
            self.success = None;
            match std::thread::Builder::new().name("crossnull files".into()).spawn(work) {
                Ok(thread) => self.running = Some((job, thread)),
                Err(error) => self.failure = Some(error.to_string()),
            }
        }
        if self.running.as_ref().is_some_and(|running| running.0 == job) {
            look::note(ui, "Working…");
        }
    }

    /// Takes up a finished job.
    pub fn collect(&mut self, ui: &Ui, host: &Host) {
        if self.running.is_some() {
            ui.request_repaint_after(Duration::from_millis(50));
        }
        let Some((_, thread)) = self.running.take_if(|running| running.1.is_finished()) else { return };
        let (path, outcome) =
            match thread.join().unwrap_or_else(|_| Err(anyhow!("the file could not be handled"))) {
                Ok(Some(done)) => done,
                Ok(None) => {
                    return self.success =
                        Some("No file was chosen. If no dialog appeared, type the path instead.".into());
                }
                Err(error) => return self.failure = Some(format!("{error:#}")),
            };
        self.success = Some(format!(
            "{} {}",
            if matches!(outcome, Outcome::Saved) { "Saved" } else { "Loaded" },
            path.display()
        ));
        let mut scene = host.session.scene();
        let Scene { setup, recordings } = &mut scene;
        match outcome {
            Outcome::Saved => return,
            Outcome::Sofa(path, head) => {
                setup.head.model = HeadModel::Sofa;
                setup.head.file = Some(path);
                recordings.sofa = Some(head);
            }
            Outcome::Recording(state) => {
                host.take_up(&state);
                return host.session.shared.show_measuring(state);
            }
            Outcome::Measured(head, measured_at, notes) => {
                if !notes.is_empty() {
                    self.success = Some(notes.join(" "));
                }
                setup.head.model = HeadModel::Measured;
                setup.head.measured_at = measured_at;
                recordings.measured = Some(head);
            }
            Outcome::Target(path, target) => {
                setup.input.target = Some(path);
                recordings.target = Some(target);
            }
            // A measurement is an afternoon's work, and is not dropped because a setup does not use it.
            Outcome::Scene(imported) => {
                recordings.measured = imported.recordings.measured.or(recordings.measured.take());
                recordings.sofa = imported.recordings.sofa.or(recordings.sofa.take());
                recordings.target = imported.recordings.target;
                *setup = imported.setup;
            }
        }
        host.adopt(scene);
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
        let mut files = Files::default();
        files.running = Some((Job::LoadSofa, std::thread::spawn(move || Ok(dialog.recv()?))));
        drop(files);
        assert!(close.send(None).is_ok(), "the dialog is still open");
    }
}
