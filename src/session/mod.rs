//! All that one instance remembers: its parameters, and the rest of the setup beside them.

pub mod hosts;
pub mod parameters;
pub mod quantity;
pub mod routing;

use crate::user_folder::UserFolder;
use crossnull_engine::engine::{Shared, TestSound};
use crossnull_engine::geometry::Placement;
use crossnull_engine::limits::USUAL_STAGE_WIDTH_DEG;
use crossnull_engine::scene::Scene;
use crossnull_engine::setup::{
    Adaptation, Choice, Content, Controls, DesignInputs, HeadModel, Layout, PoseTiming,
};
use crossnull_engine::threads::{guarded, lock};
use crossnull_files::state::StoredState;
use crossnull_tracking::connection::TrackerConnection;
use hosts::HostFacts;
use nice_plug::prelude::*;
use parameters::{Chosen, Parameters};
use routing::{Mismatch, SoundingInputs};
use std::collections::BTreeMap;
use std::sync::atomic::{AtomicBool, AtomicU64, AtomicUsize, Ordering};
use std::sync::{Arc, Mutex};

pub const STATE_FIELD: &str = "crossnull";

/// One instance's state, shared by the host's threads and the editor's.
pub struct Session {
    pub params: Parameters,
    pub shared: Arc<Shared>,
    pub tracking: TrackerConnection,
    pub host: Arc<HostFacts>,
    /// The editor shows a page that can start a sound, so the host must not suspend the plugin.
    pub stays_awake: AtomicBool,
    /// The editor shows the microphones' levels. That is never saved, so that they are not open at the next start.
    pub checks_levels: AtomicBool,
    /// The output may be going to a file, so that neither a test sound nor B may play.
    pub may_be_printed: AtomicBool,
    pub sounding_inputs: SoundingInputs,
    /// What the application finds that a file or another program is playing, if the parameters say otherwise:
    /// its index plus 1, or 0.
    playing_content: AtomicUsize,
    /// A command's, which takes the parameters' place, since a setup file may go beyond their ranges.
    fixed_placement: Option<Placement>,
    /// State that could not be read, and why. It is saved back as it came, so a later version can.
    unread: Mutex<Option<(String, String)>>,
    /// Shown until a project or a profile is loaded.
    profile_problem: Mutex<Option<String>>,
    /// How many states the host has loaded. Each ends what can be undone.
    pub loads: AtomicU64,
}

/// The content that the variant with this many channels is made for, if it is made for one.
fn surround_content(channels: usize) -> Option<Content> {
    [Content::Surround51, Content::Surround714].into_iter().find(|content| content.channels() == channels)
}

impl Session {
    pub fn new(scene: Scene) -> Self {
        let params = Parameters::new(&scene.setup);
        let tracker = scene.setup.tracker.clone();
        let shared = Shared::new(scene);
        let tracking = TrackerConnection::new(shared.tracker_mailbox().clone());
        tracking.configure(&tracker);
        Self {
            params,
            shared,
            tracking,
            host: HostFacts::for_new_instance(),
            stays_awake: AtomicBool::new(false),
            checks_levels: AtomicBool::new(false),
            may_be_printed: AtomicBool::new(false),
            sounding_inputs: SoundingInputs::default(),
            playing_content: AtomicUsize::new(0),
            fixed_placement: None,
            unread: Mutex::default(),
            profile_problem: Mutex::default(),
            loads: AtomicU64::new(0),
        }
    }

    /// For a command, in which only a tracker moves the head, and nothing adapts.
    pub fn for_command(mut scene: Scene) -> Self {
        scene.setup.adapt.mode = Adaptation::Off;
        Self { fixed_placement: Some(scene.setup.placement()), ..Self::new(scene) }
    }

    /// From the user's default profile if it fits. Otherwise a surround variant has a pair, and any other
    /// a loudspeaker on every output.
    pub fn fresh(channels: usize, folder: &UserFolder) -> Self {
        Self::fresh_with_outputs(channels, channels, folder)
    }

    /// The same for a program that can open up to `most_outputs`, if the profile needs them.
    pub fn fresh_with_outputs(outputs: usize, most_outputs: usize, folder: &UserFolder) -> Self {
        let mut plain = Scene::default();
        let surround = surround_content(outputs);
        if outputs > 2 && surround.is_none() {
            plain.setup.speakers.count = outputs;
            plain.setup.speakers.layout = Layout::Line;
        }
        let (profile, problem) = match guarded("reading the profile", || folder.default_profile()) {
            Ok(profile) => (profile.filter(|profile| profile.setup.outputs().width() <= most_outputs), None),
            Err(error) => (None, Some(format!("the default profile was not used: {error:#}"))),
        };
        let mut scene = profile.unwrap_or(plain);
        scene.setup.input.content = surround.unwrap_or(scene.setup.input.content);
        Self { profile_problem: Mutex::new(problem), ..Self::new(scene) }
    }

    /// The parameters, and what the editor has put in their place for the moment. Safe on the audio thread.
    pub fn controls(&self) -> Controls {
        let mut controls = self.params.controls();
        controls.placement = self.fixed_placement.unwrap_or(controls.placement);
        controls.comparing &= !self.may_be_printed.load(Ordering::Relaxed);
        if self.host.delays_automation(self.params.host_delay.value()) {
            controls.pose_timing = PoseTiming::Live;
        }
        if let Some(index) = self.playing_content.load(Ordering::Relaxed).checked_sub(1) {
            let settings = &mut controls.settings;
            let chosen = std::mem::replace(&mut settings.content, Content::ALL[index]);
            // A stage that was widened for music is not for a film, whose fronts have their own places.
            if chosen.channels() == 2 && settings.content.channels() > 2 && self.fixed_placement.is_none() {
                settings.stage_width_deg = USUAL_STAGE_WIDTH_DEG;
            }
        }
        if self.shared.test_sound().is_some() {
            controls.settings.content = Content::Binaural;
        }
        if controls.adaptation == Adaptation::Off && self.checks_levels.load(Ordering::Relaxed) {
            controls.adaptation = Adaptation::Monitor;
        }
        controls
    }

    /// Whether the engine listens to the microphones.
    pub fn uses_microphones(&self) -> bool {
        let controls = self.controls();
        controls.measure || controls.adaptation != Adaptation::Off
    }

    /// Does nothing while the output may be going to a file.
    pub fn play_test_sound(&self, sound: Option<TestSound>) {
        self.shared.play_test_sound(sound.filter(|_| !self.may_be_printed.load(Ordering::Relaxed)));
    }

    /// Ends any test sound, sweep, check of the levels and B. Safe on the audio thread.
    pub fn end_auditions(&self) {
        self.shared.play_test_sound(None);
        self.checks_levels.store(false, Ordering::Relaxed);
        self.params.compare_ended.set();
        self.params.measure_ended.set();
    }

    /// Where sound is lost, with `width` inputs, and `outputs` that reach loudspeakers.
    pub fn mismatches(&self, width: usize, outputs: usize, expects_microphones: bool) -> Vec<Mismatch> {
        let scene = self.scene();
        let has_microphones = expects_microphones || self.uses_microphones() || scene.data.measured.is_some();
        let ignored =
            routing::ignored_inputs(&scene, &self.sounding_inputs.numbers(), width, has_microphones);
        ignored.into_iter().chain(routing::speakers_without_output(&scene, outputs)).collect()
    }

    /// Safe on the audio thread.
    pub fn set_playing_content(&self, content: Content) {
        let code = if content == self.params.content() { 0 } else { content.index() + 1 };
        self.playing_content.store(code, Ordering::Relaxed);
    }

    /// The scene as the parameters now have it.
    pub fn scene(&self) -> Scene {
        let scene = self.shared.scene();
        let mut setup = scene.setup.with_controls(&self.params.controls());
        setup.filter.latency = self.params.latency.chosen();
        setup.tracker = self.tracking.settings();
        Scene { setup, data: scene.data.clone() }
    }

    /// For settings that are not parameters. The filter follows in the background.
    pub fn edit(&self, edit: impl FnOnce(&mut Scene)) {
        *lock(&self.unread) = None;
        self.shared.edit_scene_in_background(&DesignInputs::of(&self.controls()), edit);
    }

    /// `controls` are what the parameters are, or are about to be.
    pub fn adopt(&self, scene: Scene, controls: &Controls) {
        *lock(&self.unread) = None;
        *lock(&self.profile_problem) = None;
        self.tracking.configure(&scene.setup.tracker);
        self.shared.edit_scene_in_background(&DesignInputs::of(controls), |old| *old = scene);
    }

    /// Makes everything as in `scene`, for a program that has no host to move the parameters.
    pub fn load(&self, scene: Scene) {
        for (param, value) in self.params.changes_for(&scene.setup) {
            // SAFETY: the pointer is to a field of `self`, and the value is an atomic.
            let _ = unsafe { param._internal_set_normalized_value(value) };
        }
        self.adopt(scene, &self.params.controls());
        self.loads.fetch_add(1, Ordering::Relaxed);
    }

    pub fn state_problem(&self) -> Option<String> {
        lock(&self.unread)
            .as_ref()
            .map(|(_, problem)| problem.clone())
            .or_else(|| lock(&self.profile_problem).clone())
            .or_else(|| self.origin_problem().map(String::from))
    }

    /// `device` is the output's name, if it is known.
    pub fn lag_warning(&self, device: Option<&str>) -> Option<String> {
        self.tracking.settings().lag_warning(self.tracking.output_ms(), device)
    }

    pub fn origin_problem(&self) -> Option<&'static str> {
        if self.tracking.has_refused_to_recentre() {
            return Some("Recentre was ignored, since your measured head depends on the tracker's origin");
        }
        let is_in_use = self.params.head_model.chosen() == HeadModel::Measured;
        self.shared.moved_origin().filter(|_| is_in_use)
    }
}

// SAFETY: the pointers are to fields of `self`, which the wrapper keeps in an `Arc` while it uses them.
unsafe impl Params for Session {
    fn param_map(&self) -> Vec<(String, ParamPtr, String)> {
        self.params.param_map()
    }

    fn serialize_fields(&self) -> BTreeMap<String, String> {
        let unread = lock(&self.unread).as_ref().map(|(text, _)| text.clone());
        BTreeMap::from([(STATE_FIELD.into(), unread.unwrap_or_else(|| StoredState::encode(&self.scene())))])
    }

    /// The wrapper has set the parameters by now, and will call neither `activate` nor `reset`.
    fn deserialize_fields(&self, fields: &BTreeMap<String, String>) {
        let decoded = fields.get(STATE_FIELD).map(|text| {
            guarded("reading the saved state", || StoredState::decode(text))
                .map_err(|error| (text.clone(), format!("{error:#}")))
        });
        let (scene, unread) = match decoded {
            Some(Ok(scene)) => (scene, None),
            Some(Err(unread)) => (self.scene(), Some(unread)),
            None => (self.scene(), None),
        };
        if let Some((_, problem)) = &unread {
            nice_error!("crossnull: {problem}");
        }
        self.tracking.configure(&scene.setup.tracker);
        // A project must sound right from its first sample, so this design is waited for.
        self.shared.replace_scene(scene, &self.params.controls());
        *lock(&self.unread) = unread;
        *lock(&self.profile_problem) = None;
        self.loads.fetch_add(1, Ordering::Relaxed);
    }
}
