//! Where things are. Knows nothing of audio or of settings.

mod motion;
mod origin;
mod pose;
mod source;
mod walls;

pub use self::{motion::*, origin::*, pose::*, source::*, walls::*};
