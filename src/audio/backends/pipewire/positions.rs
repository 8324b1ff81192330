//! PipeWire's names for the places of channels.

use crate::audio::input::Arriving;
use pipewire::spa::sys;

/// In the order of a WAV file, which is that of the engine's inputs.
const SURROUND: [(&str, u32); 12] = [
    ("FL", sys::SPA_AUDIO_CHANNEL_FL),
    ("FR", sys::SPA_AUDIO_CHANNEL_FR),
    ("FC", sys::SPA_AUDIO_CHANNEL_FC),
    ("LFE", sys::SPA_AUDIO_CHANNEL_LFE),
    ("RL", sys::SPA_AUDIO_CHANNEL_RL),
    ("RR", sys::SPA_AUDIO_CHANNEL_RR),
    ("SL", sys::SPA_AUDIO_CHANNEL_SL),
    ("SR", sys::SPA_AUDIO_CHANNEL_SR),
    ("TFL", sys::SPA_AUDIO_CHANNEL_TFL),
    ("TFR", sys::SPA_AUDIO_CHANNEL_TFR),
    ("TRL", sys::SPA_AUDIO_CHANNEL_TRL),
    ("TRR", sys::SPA_AUDIO_CHANNEL_TRR),
];

/// `placed` as far as it goes, and then channels that are only numbered. Those reach a device's in order.
fn padded(placed: impl Iterator<Item = u32>, channels: usize) -> Vec<u32> {
    placed.chain(sys::SPA_AUDIO_CHANNEL_AUX0..).take(channels).collect()
}

/// Stereo, or else only numbered.
pub fn in_order(channels: usize) -> Vec<u32> {
    if channels == 2 { surround(2) } else { padded(std::iter::empty(), channels) }
}

/// The widest surround layout that fits.
pub fn surround(channels: usize) -> Vec<u32> {
    let placed = [12, 8, 6].into_iter().find(|&placed| placed <= channels).unwrap_or(2);
    padded(SURROUND[..placed].iter().map(|(_, position)| *position), channels)
}

/// A device's own places in WAV order, so that its subwoofer is the fourth whatever order the driver has.
pub fn in_wav_order(device: &[&str], channels: usize) -> Vec<u32> {
    let known: Vec<u32> =
        SURROUND.iter().filter(|(name, _)| device.contains(name)).map(|known| known.1).collect();
    if known.len() == device.len() { padded(known.into_iter(), channels) } else { in_order(channels) }
}

/// Which channels of 7.1 a program with these fills.
pub fn arriving(positions: &[u32]) -> Arriving {
    let has = |position: u32| positions.contains(&position);
    match (has(sys::SPA_AUDIO_CHANNEL_RL) || has(sys::SPA_AUDIO_CHANNEL_RC), has(sys::SPA_AUDIO_CHANNEL_SL)) {
        _ if positions.len() <= 2 => Arriving::Stereo,
        (true, true) => Arriving::Surround71,
        (false, true) => Arriving::Side51,
        _ if positions.len() > 6 => Arriving::Surround71,
        _ => Arriving::Rear51,
    }
}
