//! The one place that decides what a file's channels are.
//!
//! A layout is stated by the file, implied by its coding, guessed from the number of channels, or chosen by the user.

mod apple;
mod broadcast_wav;
mod claim;
mod containers;
mod names;
mod placing;
mod spatial_video;

pub(crate) use claim::{Claim, ambix, furse_malham, of_mask};
pub(crate) use containers::{flac_mask, stated_by};
pub use names::presets_for;
pub(crate) use names::{chosen, roles};
pub use placing::Unplaced;
pub(crate) use placing::{Placing, Spread};
