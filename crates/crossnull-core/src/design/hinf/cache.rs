//! The last few controllers, shared by all instances. A key covers all that a controller depends on,
//! so a hit and a miss give the same sound.

use super::controller::Controller;
use anyhow::Result;
use faer::Mat;
use std::collections::VecDeque;
use std::hash::{DefaultHasher, Hash, Hasher};
use std::sync::{Arc, Mutex};

/// Each takes up to 5 MB.
const CAPACITY: usize = 6;

static RECENT: Mutex<VecDeque<(u64, Arc<Controller>)>> = Mutex::new(VecDeque::new());

pub fn key(plant: &[Mat<f64>], settings: impl Hash) -> u64 {
    let mut hasher = DefaultHasher::new();
    settings.hash(&mut hasher);
    for entry in plant.iter().flat_map(|step| [0, 1].map(|column| step.col_as_slice(column))).flatten() {
        entry.to_bits().hash(&mut hasher);
    }
    hasher.finish()
}

pub fn get_or_make(key: u64, make: impl FnOnce() -> Result<Controller>) -> Result<Arc<Controller>> {
    let recent = || crate::threads::lock(&RECENT);
    let known = recent().iter().find(|entry| entry.0 == key).map(|entry| entry.1.clone());
    let controller = known.map_or_else(|| make().map(Arc::new), Ok)?;
    let mut recent = recent();
    recent.retain(|entry| entry.0 != key);
    recent.push_front((key, controller.clone()));
    recent.truncate(CAPACITY);
    Ok(controller)
}
