//! The work on files, which runs on a thread of its own.

use super::recognise::{Kind, recognise};
use crate::user_folder::{read_profile, write_profile};
use anyhow::{Context, Result};
use crossnull_engine::acoustics::{MeasuredHead, Responses, SofaHead};
use crossnull_engine::advice::predict;
use crossnull_engine::engine::{MeasuringState, Shared};
use crossnull_engine::frozen::Frozen;
use crossnull_engine::geometry::Pose;
use crossnull_engine::measure::extract::Heard;
use crossnull_engine::measure::{LONGEST_RECORDING_S, Procedure};
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::DesignInputs;
use crossnull_files::album::{self, Track};
use crossnull_files::audio_reader::read_audio;
use crossnull_files::export::{Filters, Format};
use crossnull_files::sofa::SofaFile;
use crossnull_files::{about, head_file, name_of, output_file, rew, scene_files, setup_file};
use std::path::{Path, PathBuf};
use std::sync::atomic::AtomicBool;

/// Something to open or save.
#[derive(Clone, Copy, PartialEq)]
pub enum Job {
    /// Whatever it turns out to be.
    Open,
    /// The same, from a dialog for folders.
    OpenFolder,
    OpenAs(Kind),
    SaveMeasured,
    SaveProfile,
    ExportSetup,
    WriteReport,
    ExportFilters(Format, u32),
}

/// What a finished [`Job`] hands back.
pub enum Outcome {
    Sofa(Frozen<SofaHead>),
    /// With what was corrected in making it.
    Measured(Frozen<MeasuredHead>, Vec<String>),
    Recording(MeasuringState),
    Target(Frozen<Responses>),
    /// With any warning.
    Setup(Box<Scene>, Option<String>),
    Profile(Box<Scene>),
    /// What these are for depends on the user, and on the page.
    EarResponses,
    Sounds(Vec<Track>),
    Saved,
    SavedProfile(Box<Scene>),
}

impl Job {
    /// The words on its button.
    pub fn words(self) -> &'static str {
        match self {
            Self::OpenAs(Kind::Recording) => "Open the recording…",
            Self::Open | Self::OpenAs(_) => "Open…",
            Self::OpenFolder => "Open a folder…",
            Self::SaveMeasured => "Save the measurement…",
            Self::SaveProfile => "Save the profile",
            Self::ExportSetup => "Export the setup…",
            Self::WriteReport => "Write a report…",
            Self::ExportFilters(..) => "Export the filters…",
        }
    }

    /// Empty if the dialog was cancelled, or the system has none.
    pub fn ask(self) -> Vec<PathBuf> {
        let dialog = || rfd::FileDialog::new().set_title(self.words().trim_end_matches('…'));
        let save = |name: &str| dialog().set_file_name(name).save_file().into_iter().collect();
        match self {
            Self::Open | Self::OpenAs(_) => dialog().pick_files().unwrap_or_default(),
            Self::OpenFolder | Self::ExportFilters(..) => dialog().pick_folder().into_iter().collect(),
            Self::SaveMeasured => save("my-head.wav"),
            Self::SaveProfile => save("profile.json"),
            Self::ExportSetup => save("crossnull.toml"),
            Self::WriteReport => save("crossnull.html"),
        }
    }

    /// `paths` is not empty.
    pub fn run(self, paths: &[PathBuf], scene: &Scene, shared: &Shared) -> Result<Outcome> {
        let path = &paths[0];
        match self {
            Self::Open | Self::OpenFolder => return open(recognise(paths)?, paths, scene, shared),
            Self::OpenAs(kind) => return open(kind, paths, scene, shared),
            Self::SaveMeasured => {
                let head = scene.data.measured.as_ref().context("there is no measurement yet")?;
                head_file::write(path, head)?;
            }
            Self::SaveProfile => {
                write_profile(path, scene)?;
                return Ok(Outcome::SavedProfile(Box::new(scene.clone())));
            }
            Self::ExportSetup => scene_files::write(path, scene)?,
            Self::ExportFilters(format, rate_hz) => {
                let mut filters = Filters::new(scene, rate_hz)?;
                filters.device = (format == Format::Pipewire).then(crate::default_sink::name).flatten();
                filters.write(
                    format,
                    path,
                    &scene.setup.files().map(Path::to_path_buf).collect::<Vec<_>>(),
                )?;
            }
            Self::WriteReport => {
                let page = crate::report::page(scene, &predict(scene)?, "from the plugin")?;
                output_file::write(path, page.as_bytes())?;
            }
        }
        Ok(Outcome::Saved)
    }
}

fn open(kind: Kind, paths: &[PathBuf], scene: &Scene, shared: &Shared) -> Result<Outcome> {
    let path = &paths[0];
    Ok(match kind {
        Kind::Setup => Outcome::Setup(Box::new(scene_files::read(path)?), setup_file::warning_if_blank(path)),
        Kind::Profile => Outcome::Profile(Box::new(read_profile(path)?)),
        Kind::Sofa => {
            let file = SofaFile::read(path)?;
            if file.is_of_a_room() {
                Outcome::EarResponses
            } else {
                Outcome::Sofa(SofaHead::new(about(path, || file.measurements())?))
            }
        }
        Kind::Rew => import_rew(paths, scene)?,
        Kind::MeasuredHead => {
            // The file says where it was measured, and not the setup.
            let mut setup = scene.setup.clone();
            setup.head.measured_at = Pose::default();
            Outcome::Measured(Frozen::new(scene_files::read_head(path, &setup)?), Vec::new())
        }
        Kind::Target => Outcome::Target(scene_files::read_target(path, &scene.setup)?),
        Kind::Recording => {
            let audio = read_audio(path, LONGEST_RECORDING_S)?;
            let design_inputs = DesignInputs::of(&scene.setup.controls());
            let state = shared.take_recording(&audio, &design_inputs, &AtomicBool::new(false));
            shared.show_measuring(state.clone());
            Outcome::Recording(state)
        }
        Kind::EarResponses => Outcome::EarResponses,
        Kind::Sound => Outcome::Sounds(album::tracks(paths)?),
    })
}

/// One file stands for its folder.
fn import_rew(paths: &[PathBuf], scene: &Scene) -> Result<Outcome> {
    let folder = if paths[0].is_dir() { &paths[0] } else { paths[0].parent().unwrap_or(Path::new(".")) };
    let responses = if paths.len() > 1 {
        let mut paths = paths.to_vec();
        paths.sort();
        rew::read_all(&paths).context("several files at once are taken for REW's responses")?
    } else {
        rew::read_folder(folder, scene.setup.speakers.channels())?
    };
    let mut bare = scene.setup.bare_acoustics();
    bare.placement.pose = Pose::default();
    let outcome = Procedure::default().take_imported(Heard::imported(responses), None, &bare, None)?;
    let head = MeasuredHead { name: Some(name_of(folder)), ..outcome.head.context("it gave no head")? };
    Ok(Outcome::Measured(Frozen::new(head), outcome.finding.notes().into()))
}
