//! What the plugin saves in a project besides its parameters.

use crate::design::Scene;
use crate::scene::setup::Setup;
use anyhow::{Context, Result, ensure};
use serde::{Deserialize, Serialize};

const STATE_FORMAT: u32 = 1;

#[derive(Serialize, Deserialize)]
pub struct State {
    format: u32,
    setup: Setup,
}

#[derive(Deserialize)]
struct Version {
    format: u32,
}

impl State {
    pub fn encode(scene: &Scene) -> String {
        serde_json::to_string(&Self { format: STATE_FORMAT, setup: scene.setup.clone() }).unwrap_or_default()
    }

    pub fn decode(text: &str) -> Result<Scene> {
        let damaged = "the saved plugin state is damaged";
        let Version { format } = serde_json::from_str(text).context(damaged)?;
        ensure!(
            format <= STATE_FORMAT,
            "the saved plugin state has format {format}, from a later version of crossnull; this one reads {STATE_FORMAT}"
        );
        let state: Self = serde_json::from_str(text).context(damaged)?;
        Ok(Scene { setup: state.setup, ..Scene::default() })
    }
}
