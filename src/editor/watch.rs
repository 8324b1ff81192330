//! The editor's two threads: one notices when there is something new to show, and one predicts.

use super::headroom::Headroom;
use crate::audio::control::{AudioControl, AudioState};
use crate::session::Session;
use anyhow::Result;
use crossnull_engine::advice::gain::Gain;
use crossnull_engine::advice::{predict_for, steps};
use crossnull_engine::analysis::{Manner, Map, Prediction};
use crossnull_engine::design::target::flat_gain_db;
use crossnull_engine::engine::{MeasuringState, Status};
use crossnull_engine::geometry::Pose;
use crossnull_engine::measure::Finding;
use crossnull_engine::scene::Scene;
use crossnull_engine::threads::{Background, guarded, lock};
use crossnull_tracking::hub::Traffic;
use std::sync::atomic::Ordering;
use std::sync::{Arc, Mutex, OnceLock};
use std::time::Duration;

const LOOK: Duration = Duration::from_millis(40);
const THINK: Duration = Duration::from_millis(120);
pub const METER_FLOOR_DB: f32 = -60.0;
const METER_FALL_DB: f32 = 1.0;

/// Rounded to what can be seen, so that it compares equal while nothing visible changes.
#[derive(Clone, Default, PartialEq)]
pub struct Readings {
    pub problems: Vec<String>,
    /// Input and output, and the limiter's reduction.
    pub peaks_db: [f32; 2],
    pub reduction_db: f32,
    /// How far to turn down, if the limiter works most of the time.
    pub excess_db: Option<f32>,
    pub hinf_playing: bool,
    pub may_be_printed: bool,
    /// Only so that a change is drawn.
    sounding_inputs: Vec<usize>,
    pub microphones: Status,
    pub traffic: Option<Traffic>,
    pub tracked: Pose,
    pub audio: AudioState,
    /// The forecast's.
    pub sway_gain: Option<Gain>,
}

/// The predicted performance of what is playing. Made on the forecast thread.
pub struct Forecast {
    subject: Subject,
    pub prediction: Prediction,
    /// The separation while moving, with the tracker if poses are arriving.
    pub moving_db: f64,
    /// These two take longer, and come later.
    pub map: OnceLock<Map>,
    pub best_step: OnceLock<String>,
    /// What the Flat tone adds to the level.
    pub flat_gain_db: f64,
    /// For a sway that has just been made, and lacks no movement.
    sway_gain: Option<Gain>,
}

/// The threads that feed an open editor, and their latest results.
pub struct Watch {
    readings: Arc<Mutex<Readings>>,
    forecast: Arc<Mutex<Option<Arc<Forecast>>>>,
    _watcher: Background,
    analyst: Option<Background>,
}

impl Readings {
    /// Whether poses are arriving.
    pub fn is_tracked(&self) -> bool {
        self.traffic.as_ref().is_some_and(|traffic| traffic.packets_per_s > 0)
    }

    fn next(&self, session: &Session, audio: Option<&AudioControl>, headroom: &mut Headroom) -> Self {
        let shared = &session.shared;
        let decibels = |gain: f32| (40.0 * gain.max(1e-6).log10()).round() / 2.0;
        let peaks = shared.take_peaks();
        let peak_db =
            |side: usize| decibels(peaks[side]).max(self.peaks_db[side] - METER_FALL_DB).max(METER_FLOOR_DB);
        let reduction_db = -decibels(shared.take_limiter_gain());
        let traffic = session.tracking.traffic();
        let mut microphones = shared.microphone_status();
        microphones.levels = microphones.levels.map(|level| decibels(level).max(METER_FLOOR_DB).round());
        let tracked = shared.tracker_mailbox().news(0).map_or(self.tracked, |(estimate, _)| {
            estimate.reported().axes().map(|value| (value * 1e3).round() / 1e3).into()
        });
        Self {
            problems: session
                .state_problem()
                .into_iter()
                .chain(shared.problems.current())
                .chain(traffic.clone().and_then(Result::err))
                .collect(),
            peaks_db: [0, 1].map(peak_db),
            excess_db: headroom.advise(session.params.gain.value(), decibels(peaks[1]), reduction_db),
            reduction_db: reduction_db.max(self.reduction_db - METER_FALL_DB).max(0.0),
            hinf_playing: shared.is_hinf_playing(),
            may_be_printed: session.may_be_printed.load(Ordering::Relaxed),
            sounding_inputs: session.sounding_inputs.numbers(),
            microphones,
            traffic: traffic.and_then(Result::ok),
            tracked,
            audio: audio.map(|audio| lock(&audio.state).clone()).unwrap_or_default(),
            sway_gain: None,
        }
    }
}

/// What a forecast is of.
#[derive(Clone, PartialEq)]
struct Subject {
    /// What is playing, at the seat. Its tracker is on only if poses are arriving.
    scene: Scene,
    has_new_sway: bool,
}

impl Subject {
    fn new(session: &Session, readings: &Readings) -> Self {
        let mut scene = session.scene();
        scene.setup.tracker.enabled = readings.is_tracked();
        let state = &readings.microphones.measuring;
        let has_new_sway =
            scene.is_swayed() && matches!(state, MeasuringState::Done(Finding::Swayed { warning: None, .. }));
        Self { scene, has_new_sway }
    }
}

impl Forecast {
    fn new(subject: Subject) -> Result<Self> {
        let scene = &subject.scene;
        let prediction = predict_for(
            scene,
            if scene.setup.tracker.enabled { Manner::Tracked } else { Manner::SittingStill },
        )?;
        let mut sway_gain = subject.has_new_sway.then(|| Gain::of(scene)).transpose()?;
        // The page and the monitor must give one figure, whatever the method and the amount.
        if let Some(gain) = sway_gain.as_mut().filter(|_| prediction.manner == Manner::Tracked) {
            gain.swayed_db = prediction.moving_db();
        }
        Ok(Self {
            moving_db: prediction.moving_db(),
            flat_gain_db: flat_gain_db(&prediction.spec)?,
            prediction,
            map: OnceLock::new(),
            best_step: OnceLock::new(),
            sway_gain,
            subject,
        })
    }

    fn complete(&self) -> Result<()> {
        // Across the room the sweet spot is narrow, so the cells are too; an array gets fewer.
        let map = if self.prediction.spec.acoustics.rig.count() > 4 {
            self.prediction.map([0.15, 0.015], [2, 12])?
        } else {
            self.prediction.map([0.08, 0.01], [3, 14])?
        };
        self.map.get_or_init(|| map);
        if let Some(step) = steps(&self.subject.scene, &self.prediction)?.into_iter().next() {
            self.best_step.get_or_init(|| step.words);
        }
        Ok(())
    }
}

impl Watch {
    pub fn start(
        session: &Arc<Session>,
        audio: Option<Arc<AudioControl>>,
        repaint: impl Fn() + Clone + Send + 'static,
    ) -> Result<Self> {
        let mut headroom = Headroom::default();
        let readings =
            Arc::new(Mutex::new(Readings { peaks_db: [METER_FLOOR_DB; 2], ..Readings::default() }.next(
                session,
                audio.as_deref(),
                &mut headroom,
            )));
        let latest: Arc<Mutex<Option<Arc<Forecast>>>> = Arc::default();
        let watched = session.clone();
        let seen = readings.clone();
        let notify = repaint.clone();
        let watcher = Background::spawn("meters", move |closing| {
            while !closing.load(Ordering::Acquire) {
                let before = lock(&seen).clone();
                let now = before.next(&watched, audio.as_deref(), &mut headroom);
                if now != before {
                    *lock(&seen) = now;
                    notify();
                }
                std::thread::park_timeout(LOOK);
            }
        })?;
        let session = Arc::downgrade(session);
        let seen = readings.clone();
        let result = latest.clone();
        let analyst = Background::spawn("forecast", move |closing| {
            let mut last: Option<Subject> = None;
            let mut incomplete: Option<Arc<Forecast>> = None;
            let repaint = || {
                if !closing.load(Ordering::Acquire) {
                    repaint();
                }
            };
            while !closing.load(Ordering::Acquire) {
                let readings = lock(&seen).clone();
                let Some(subject) = session.upgrade().map(|session| Subject::new(&session, &readings)) else {
                    return;
                };
                if last.as_ref() != Some(&subject) {
                    // The engine reports whatever stops a design, so here a failure only clears the plots.
                    incomplete =
                        guarded("the prediction", || Forecast::new(subject.clone())).ok().map(Arc::new);
                    lock(&result).clone_from(&incomplete);
                    last = Some(subject);
                    repaint();
                } else if let Some(forecast) = incomplete.take() {
                    // Only once the settings have stayed as they are.
                    let _ = guarded("the prediction", || forecast.complete());
                    repaint();
                }
                std::thread::park_timeout(THINK);
            }
        })?;
        Ok(Self { readings, forecast: latest, _watcher: watcher, analyst: Some(analyst) })
    }

    pub fn readings(&self) -> Readings {
        let sway_gain = self.forecast().and_then(|forecast| forecast.sway_gain);
        Readings { sway_gain, ..lock(&self.readings).clone() }
    }

    pub fn forecast(&self) -> Option<Arc<Forecast>> {
        lock(&self.forecast).clone()
    }
}

impl Drop for Watch {
    /// A forecast can take seconds, and the window must close at once.
    fn drop(&mut self) {
        if let Some(analyst) = self.analyst.take() {
            analyst.abandon();
        }
    }
}
