//! The command line.

use crate::claim::Claim;
use crate::settings::Settings;
use crate::source::FrameSource;
use crate::source::camera::Camera;
use crate::source::film::Film;
use anyhow::Result;
use clap::Parser;
use std::path::PathBuf;
use std::time::Duration;

/// Follows your head with a webcam, and sends its pose to crossnull on this computer
#[derive(Clone, Parser)]
#[command(
    version,
    after_help = "The measures default to those last entered in the window.\n\nExample:\n  crossnull-camera --video me.y4m --distance-m 0.7 --pupils-mm 63 --print > head.csv"
)]
pub struct Options {
    /// The UDP port that crossnull listens on
    #[arg(long, value_name = "N", default_value_t = 4242, value_parser = clap::value_parser!(u16).range(1..))]
    pub port: u16,
    /// From the lens to between your ears, at the seat
    #[arg(long, value_name = "D")]
    distance_m: Option<f64>,
    /// Between your pupils
    #[arg(long, value_name = "P")]
    pupils_mm: Option<f64>,
    /// How much higher the lens is than your ears
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    camera_above_m: Option<f64>,
    /// How far the lens is to your left
    #[arg(long, value_name = "M", allow_negative_numbers = true)]
    camera_left_m: Option<f64>,
    /// How much further back your ears are than usual
    #[arg(long, value_name = "MM", allow_negative_numbers = true)]
    ears_back_mm: Option<f64>,
    /// Track a film, enrolling on its first 15 still frames. Only --settings is read or saved
    #[arg(long, value_name = "FILM.y4m")]
    pub video: Option<PathBuf>,
    /// Deliver the film's frames this late, as a camera would
    #[arg(long, value_name = "MS", default_value_t = 0, requires = "video", value_parser = clap::value_parser!(u64).range(..=500))]
    lag_ms: u64,
    /// Print a motion file; send nothing, and open no window
    #[arg(long)]
    pub print: bool,
    /// Send the poses with no window
    #[arg(long)]
    pub no_window: bool,
    /// End when standard input does, as it does when the program that holds its pipe quits
    #[arg(long)]
    pub until_stdin_closes: bool,
    /// The folder with the face models
    #[arg(long, value_name = "DIR")]
    pub models: Option<PathBuf>,
    /// The file that keeps the measures and the enrolment
    #[arg(long, value_name = "FILE")]
    settings: Option<PathBuf>,
}

impl Options {
    pub fn settings_path(&self) -> Result<Option<PathBuf>> {
        let usual = self.settings.is_none() && self.video.is_none();
        Ok(usual.then(Settings::usual_path).transpose()?.or(self.settings.clone()))
    }

    /// The stored ones, with what the command line overrides.
    pub fn settings(&self) -> Result<Settings> {
        let mut settings =
            self.settings_path()?.as_deref().map(Settings::read).transpose()?.unwrap_or_default();
        let before = settings.measures;
        let measures = &mut settings.measures;
        for (value, given) in [
            (&mut measures.distance_m, self.distance_m),
            (&mut measures.pupils_mm, self.pupils_mm),
            (&mut measures.camera_above_m, self.camera_above_m),
            (&mut measures.camera_left_m, self.camera_left_m),
            (&mut measures.ears_back_mm, self.ears_back_mm),
        ] {
            *value = given.unwrap_or(*value);
        }
        settings.forget_face_unless_made_with(&before);
        Ok(settings)
    }

    /// A film needs no claim. All of a user's trackers lock one file, whichever settings each was given.
    pub fn claim_cameras(&self) -> Result<Option<Claim>> {
        if self.video.is_some() {
            return Ok(None);
        }
        let settings = Settings::usual_path().or_else(|error| self.settings.clone().ok_or(error))?;
        Claim::beside(&settings).map(Some)
    }

    pub fn open_source(&self, camera: Option<&str>) -> Result<Box<dyn FrameSource>> {
        Ok(match &self.video {
            Some(path) => {
                Box::new(Film::open(path, (!self.print).then(|| Duration::from_millis(self.lag_ms)))?)
            }
            None => Box::new(Camera::open(camera)?),
        })
    }
}
