//! The `SA3D` box, with which a 360° film says that its sound is Ambisonics.

use super::claim::{Claim, Role, ambix};
use crate::mp4::number;

/// `content` is the box's.
pub fn claim(content: &[u8], channels: usize) -> Option<Claim> {
    // The high bit only announces the stereo pair. The rest is the kind, the ordering and the normalisation.
    let is_ambix = number(content, 1, 1)? & 0x7f == 0 && number(content, 6, 2)? == 0;
    if !is_ambix {
        return Some(Claim::Unplayable("a 360° film whose Ambisonics is not AmbiX"));
    }
    let mut roles = vec![Role::Unused; channels];
    // The map gives each component's channel.
    for (index, role) in ambix(channels).into_iter().enumerate() {
        let channel = number(content, 12 + 4 * index, 4).map_or(index, |channel| channel as usize);
        *roles.get_mut(channel)? = role;
    }
    Some(Claim::Stated("SA3D box", roles))
}
