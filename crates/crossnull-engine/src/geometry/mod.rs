//! Where things are. Knows nothing of audio or of settings.

pub mod motion;
pub mod origin;
pub mod pose;
pub mod source;
pub mod walls;
