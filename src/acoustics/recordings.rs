//! The user's own acoustic data, which a setup names by file.

use super::hrtf::Hrtf;
use std::sync::Arc;

#[derive(Clone, Default)]
pub struct Recordings {
    pub sofa: Option<Arc<Hrtf>>,
}
