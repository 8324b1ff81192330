//! The thread behind the window, which tracks whether or not the window is being drawn.

use crate::models::Models;
use crate::options::Options;
use crate::picture::{Picture, Pixel};
use crate::sender::Sender;
use crate::settings::Settings;
use crate::source::camera;
use crate::tracker::{Outcome, Tracker};
use anyhow::{Context, Result};
use egui::{Color32, ColorImage};
use std::sync::{Arc, Mutex, MutexGuard, PoisonError};
use std::time::Duration;

const PREVIEW_WIDTH: usize = 400;
const RETRY: Duration = Duration::from_secs(1);

/// What the window and the worker share.
#[derive(Default)]
pub struct State {
    pub settings: Settings,
    pub wants_enrolment: bool,
    pub cameras: Vec<String>,
    /// Mirrored, until the window takes it.
    pub preview: Option<ColorImage>,
    /// The fitted face on it, from 0 to 1.
    pub fitted: Vec<[f32; 2]>,
    /// None until the first frame.
    pub outcome: Option<Result<Outcome, String>>,
}

#[derive(Clone, Default)]
pub struct Shared(Arc<Mutex<State>>);

impl Shared {
    pub fn lock(&self) -> MutexGuard<'_, State> {
        self.0.lock().unwrap_or_else(PoisonError::into_inner)
    }
}

fn preview(picture: &Picture) -> ColorImage {
    let scale = picture.width as f64 / PREVIEW_WIDTH as f64;
    let size = [PREVIEW_WIDTH, (picture.height as f64 / scale).ceil() as usize];
    let colour = |cell: usize| {
        let at = Pixel::new((size[0] - cell % size[0]) as f64 - 0.5, (cell / size[0]) as f64 + 0.5) * scale;
        let [red, green, blue] = picture.colour(at, picture.luma(at)).map(|value| value as u8);
        Color32::from_rgb(red, green, blue)
    };
    ColorImage::new(size, (0..size[0] * size[1]).map(colour).collect())
}

/// Returns when another camera is chosen.
fn track(options: &Options, shared: &Shared, repaint: &dyn Fn()) -> Result<()> {
    let names = if options.video.is_some() { Vec::new() } else { camera::names() };
    shared.lock().cameras = names;
    let mut tracker = Tracker::new(Models::load(options.models.as_deref())?);
    let sender = Sender::new(options.port)?;
    let camera = shared.lock().settings.camera.clone();
    let mut source = options.open_source(camera.as_deref())?;
    loop {
        let frame = source.next()?.context("the film has ended")?;
        let mut state = shared.lock();
        if state.settings.camera != camera {
            return Ok(());
        }
        if std::mem::take(&mut state.wants_enrolment) {
            tracker.enrol();
        }
        let outcome = match state.settings.measures.check() {
            Ok(()) => Ok(tracker.take(&frame.picture, &mut state.settings)?),
            Err(error) => Err(error.to_string()),
        };
        if let Ok(Outcome::Tracked { axes, .. }) = outcome {
            sender.send(axes, frame.taken, &state.settings);
        }
        state.outcome = Some(outcome);
        // A hidden window takes none, and then none is made.
        if state.preview.is_none() {
            let size = 2.0 * frame.picture.centre();
            state.fitted = tracker
                .fitted
                .iter()
                .map(|at| [1.0 - at.x / size.x, at.y / size.y].map(|share| share as f32))
                .collect();
            state.preview = Some(preview(&frame.picture));
        }
        drop(state);
        repaint();
    }
}

/// Never returns. After a failure it tries again, so plugging the camera in is enough.
pub fn run(options: &Options, shared: &Shared, repaint: impl Fn()) {
    loop {
        if let Err(error) = track(options, shared, &repaint) {
            shared.lock().outcome = Some(Err(format!("{error:#}")));
            repaint();
            std::thread::sleep(RETRY);
        }
    }
}
