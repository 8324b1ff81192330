//! All that one instance remembers: its parameters, and the rest of the setup beside them.

use super::knobs::Knobs;
use crate::design::Scene;
use crate::engine::Shared;
use crate::engine::shared::lock;
use crate::formats::state::State;
use crate::scene::setup::Setup;
use nice_plug::prelude::*;
use std::collections::BTreeMap;
use std::sync::{Arc, Mutex};

const STATE_FIELD: &str = "crossnull";

pub struct Session {
    pub knobs: Knobs,
    pub shared: Arc<Shared>,
    /// State that could not be read, and why. It is saved back as it came, so a later version can.
    unread: Mutex<Option<(String, String)>>,
}

impl Session {
    pub fn new(setup: Setup) -> Self {
        Self {
            knobs: Knobs::new(&setup),
            shared: Shared::new(Scene { setup, ..Scene::default() }),
            unread: Mutex::default(),
        }
    }

    /// The scene as the parameters now have it.
    pub fn scene(&self) -> Scene {
        let scene = self.shared.scene();
        let mut setup = scene.setup.with_controls(&self.knobs.controls());
        setup.filter.latency = self.knobs.latency.value();
        Scene { setup, recordings: scene.recordings.clone() }
    }
}

// SAFETY: the pointers are to fields of `self`, which the wrapper keeps in an `Arc` while it uses them.
unsafe impl Params for Session {
    fn param_map(&self) -> Vec<(String, ParamPtr, String)> {
        self.knobs.param_map()
    }

    fn serialize_fields(&self) -> BTreeMap<String, String> {
        let unread = lock(&self.unread).as_ref().map(|(text, _)| text.clone());
        BTreeMap::from([(STATE_FIELD.into(), unread.unwrap_or_else(|| State::encode(&self.scene())))])
    }

    /// The wrapper has set the parameters by now, and will call neither `activate` nor `reset`.
    fn deserialize_fields(&self, fields: &BTreeMap<String, String>) {
        let decoded = fields
            .get(STATE_FIELD)
            .map(|text| State::decode(text).map_err(|error| (text.clone(), format!("{error:#}"))));
        let (scene, unread) = match decoded {
            Some(Ok(scene)) => (scene, None),
            Some(Err(unread)) => (self.scene(), Some(unread)),
            None => (self.scene(), None),
        };
        if let Some((_, problem)) = &unread {
            nice_error!("crossnull: {problem}");
        }
        *lock(&self.unread) = unread;
        self.shared.replace_scene(scene, &self.knobs.controls());
    }
}
