//! A helper for the workspace's tests.

use crate::setup_file;
use crossnull_engine::acoustics::scene::Scene;

pub fn scene(toml: &str) -> Scene {
    Scene { setup: setup_file::parse(toml).unwrap(), ..Scene::default() }
}
