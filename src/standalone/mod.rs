//! The editor and the engine as an application of their own, which remembers its settings.

mod instance;
mod settings;

pub use settings::remembered_route;

use crate::audio::control::AudioControl;
use crate::audio::route::{Purpose, Route};
use crate::audio::service::Service;
use crate::editor::{Editor, editor};
use crate::session::Session;
use crate::terminal::tell;
use crate::user_folder::UserFolder;
use anyhow::{Context, Result, anyhow, ensure};
use crossnull_engine::engine::Channels;
use crossnull_engine::limits::{MOST_INPUTS, MOST_OUTPUTS};
use crossnull_engine::threads::{Background, guarded, lock};
use crossnull_files::album;
use instance::{Instance, Request};
use nice_plug::context::gui::{GuiContext, GuiContextInner};
use nice_plug::editor::{Editor as _, EditorHandle};
use nice_plug::prelude::{ParamPtr, PluginApi, PluginState};
use settings::{Settings, keep_saving, read_settings};
use std::path::PathBuf;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex};
use std::time::Duration;

/// How often it looks for a second start's request.
const LISTENING: Duration = Duration::from_millis(250);

/// How the application is started.
pub struct Options {
    pub channels: usize,
    pub settings: Option<PathBuf>,
    pub has_window: bool,
    pub scale: Option<f64>,
    pub files: Vec<PathBuf>,
    /// It only ends the application that is running.
    pub quits: bool,
}

/// Takes the host's place for the editor.
struct OwnHost;

impl GuiContextInner for OwnHost {
    fn plugin_api(&self) -> PluginApi {
        PluginApi::Standalone
    }

    unsafe fn raw_begin_set_parameter(&self, _: ParamPtr) {}

    unsafe fn raw_set_parameter_normalized(&self, param: ParamPtr, normalized: f32) {
        // SAFETY: the caller vouches for the pointer, and the value is an atomic.
        let _ = unsafe { param._internal_set_normalized_value(normalized) };
    }

    unsafe fn raw_end_set_parameter(&self, _: ParamPtr) {}

    fn get_state(&self) -> PluginState {
        PluginState { version: String::new(), params: Default::default(), fields: Default::default() }
    }

    fn set_state(&self, _: PluginState) {}

    /// The audio service notices by itself.
    fn request_restart(&self) {}
}

/// Also says on standard error whatever changes.
fn keep_playing(session: Arc<Session>, control: Arc<AudioControl>, channels: usize) -> Result<Background> {
    Background::spawn("audio", move |closing| {
        let channels = Channels { inputs: channels.min(MOST_INPUTS), outputs: channels };
        let mut service = Service::new(session, control, Purpose { channels, has_input: true });
        while !closing.load(Ordering::Acquire) {
            service.step();
            service.tell_changes();
        }
    })
}

/// Takes the requests of second starts. The thread that calls this is woken when one wants the window.
fn keep_listening(
    instance: Instance,
    control: Arc<AudioControl>,
    quit: impl Fn() + Send + 'static,
) -> Result<Background> {
    let caller = std::thread::current();
    Background::spawn("requests", move |closing| {
        while !closing.load(Ordering::Acquire) {
            if let Some(Request { files, shows_window, quits }) = instance.take_request() {
                if quits {
                    quit();
                }
                if !files.is_empty() {
                    match guarded("opening the files", || album::tracks(&files)) {
                        Ok(tracks) => control.play(tracks),
                        Err(error) => lock(&control.state).file_problem = Some(format!("{error:#}")),
                    }
                }
                control.is_called.fetch_or(shows_window, Ordering::Relaxed);
                caller.unpark();
            }
            std::thread::park_timeout(LISTENING);
        }
    })
}

impl Options {
    /// The flags that start it again with the same settings.
    fn start_flags(&self) -> Result<Vec<String>> {
        let mut flags = vec!["--channels".into(), self.channels.to_string()];
        if let Some(path) = &self.settings {
            flags.extend(["--settings".into(), std::path::absolute(path)?.to_string_lossy().into()]);
        }
        Ok(flags)
    }
}

/// `flags` changes the remembered route.
pub fn run(options: Options, flags: impl FnOnce(&mut Route)) -> Result<()> {
    let start_flags = options.start_flags()?;
    let Options { channels, settings, has_window, scale, files, quits } = options;
    ensure!(
        [2, 4, 6, 8, 12, 16, 32].contains(&channels),
        "--channels is {channels}, but must be 2, 4, 8, 16 or 32, or 6 for 5.1, or 12 for 7.1.4"
    );
    let path = settings.map_or_else(|| settings::usual_path(channels), Ok)?;
    let tracks = (!files.is_empty()).then(|| album::tracks(&files)).transpose()?;
    let claim = Instance::claim(&path);
    // Two without a window may be meant, on different devices.
    if matches!(claim, Ok(None)) && (has_window || quits || tracks.is_some()) {
        tell(if quits {
            "Crossnull is asked to quit"
        } else {
            "Crossnull is already running, so that one is used"
        });
        return Request { files, shows_window: has_window && !quits, quits }.send(&path);
    }
    ensure!(!quits, "Crossnull is not running with these settings");
    let instance =
        claim.inspect_err(|error| tell(&format!("warning: a second start cannot reach this one: {error:#}")));

    let stored = read_settings(&path, Settings::parse)?;
    let session = Arc::new(match &stored {
        Some(stored) => Session::new(stored.scene.clone()),
        None => Session::fresh_with_outputs(channels, MOST_OUTPUTS, &UserFolder::usual()),
    });
    let Settings { route, outputs, volume, .. } = stored.unwrap_or_default();
    let control = Arc::new(AudioControl {
        route: route.clone().into(),
        outputs: outputs.into(),
        own_volume: volume.into(),
        start_flags,
        ..AudioControl::default()
    });
    flags(&mut lock(&control.route));
    if let Some(tracks) = tracks {
        control.play(tracks);
    }
    // It must see the settings before the first output is added to them, and it ends last.
    let saver = keep_saving(path, session.clone(), control.clone(), route)?;
    let threads =
        Arc::new(Mutex::new(Some([keep_playing(session.clone(), control.clone(), channels)?, saver])));
    // Ending them gives the system's sound back, and saves.
    let stop = move || drop(lock(&threads).take());
    let on_quit = stop.clone();
    let quit = move || {
        on_quit();
        std::process::exit(0)
    };
    ctrlc::set_handler(quit.clone())?;
    let _listening = instance
        .ok()
        .flatten()
        .map(|instance| keep_listening(instance, control.clone(), quit))
        .transpose()?;

    let outcome = show_windows(&session, &control, channels, has_window, scale);
    stop();
    outcome
}

/// Opens the window, and again whenever a second start asks for it. Returns when the application is to end.
fn show_windows(
    session: &Arc<Session>,
    control: &Arc<AudioControl>,
    channels: usize,
    at_once: bool,
    scale: Option<f64>,
) -> Result<()> {
    let preferences = || UserFolder::usual().preferences().unwrap_or_default();
    let mut is_first = true;
    loop {
        let is_started_with = is_first && at_once;
        while !(is_started_with || control.is_called.swap(false, Ordering::Relaxed)) {
            std::thread::park();
        }
        if std::mem::take(&mut is_first)
            && preferences().starts_camera
            && let Err(error) = crate::editor::camera::track(session)
        {
            tell(&format!("warning: {error:#}"));
        }
        control.has_window.store(true, Ordering::Relaxed);
        let shown = show_window(editor(session.clone(), channels, Some(control.clone())), scale);
        for wish in
            [&control.has_window, &control.is_called, &control.wants_devices, &control.wants_microphones]
        {
            wish.store(false, Ordering::Relaxed);
        }
        // One that was started without a window goes on without one.
        let goes_on = !at_once || preferences().keeps_playing;
        match shown {
            Err(error) if is_started_with => return Err(error),
            Err(error) => tell(&format!("warning: {error:#}")),
            Ok(()) if control.is_quitting.load(Ordering::Relaxed) || !goes_on => return Ok(()),
            Ok(()) => {}
        }
    }
}

fn show_window(editor: Option<Editor>, scale: Option<f64>) -> Result<()> {
    let editor = editor.context("the window could not be made")?;
    let failure = |error: &dyn std::fmt::Display| {
        anyhow!("the window could not be opened ({error}); --no-window runs without one")
    };
    let spawned = editor.spawn(None, false, scale, GuiContext::new(Arc::new(OwnHost)), None);
    let spawned = spawned.map_err(|error| failure(&error))?;
    <Editor as nice_plug::editor::Editor>::Handle::run_until_closed(spawned.window)
        .map_err(|error| failure(&error))
}
