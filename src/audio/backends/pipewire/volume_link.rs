//! Makes the volume of Crossnull's output a second handle on the device's.
//!
//! Crossnull's output lowers nothing itself. So the device's volume governs every sound, and stays as it is
//! when Crossnull starts, quits or crashes.

use super::pods::{self, Levels};
use super::server::Server;
use super::streams::OwnStream;
use crate::audio::volume::Volume;
use anyhow::Result;
use pipewire::spa::sys;
use std::time::{Duration, Instant};

/// What the device says this soon after a change may be the echo of an earlier one.
const ECHO: Duration = Duration::from_millis(300);

/// What Crossnull's output must be made with.
pub const SINK_PROPERTIES: [(&str, &str); 4] = [
    // An old volume that the session manager restored would reach the device. WirePlumber 0.4 heeds only the second.
    ("state.restore-props", "false"),
    ("device.routes", "1"),
    // Where these are known, not even one block is lowered twice.
    ("channelmix.min-volume", "1.0"),
    ("channelmix.max-volume", "1.0"),
];

pub struct VolumeLink {
    device: String,
    /// The device's levels when they last showed its balance, which silence does not.
    balance: Option<Levels>,
    /// What was last sent to the device, and when.
    sent: Option<(Volume, Instant)>,
    shown: Option<Volume>,
}

/// Sets the volume that a sink shows, and the one that it applies to 1.
fn show(sink: &OwnStream, channels: usize, Volume { gain, is_muted }: Volume) {
    let [mut shown, mut applied] = [gain, 1.0].map(|gain| vec![gain; channels]);
    let [mut shown_mute, mut applied_mute] = [f32::from(is_muted), 0.0];
    let count = channels as u32;
    // SAFETY: each ID is followed by a count and that many values, and a 0 ends the list, which the crate's own
    // function leaves out.
    unsafe {
        pipewire::sys::pw_stream_set_control(
            sink.stream.as_raw_ptr(),
            sys::SPA_PROP_channelVolumes,
            count,
            shown.as_mut_ptr(),
            sys::SPA_PROP_mute,
            1u32,
            &raw mut shown_mute,
            sys::SPA_PROP_softVolumes,
            count,
            applied.as_mut_ptr(),
            sys::SPA_PROP_softMute,
            1u32,
            &raw mut applied_mute,
            0u32,
        );
    }
    // It has just heard of its own change.
    sink.asked.take();
}

impl VolumeLink {
    pub fn new(device: &str) -> Self {
        Self { device: device.into(), balance: None, sent: None, shown: None }
    }

    /// The device's. None until it is known.
    pub fn volume(&self, server: &Server) -> Option<Volume> {
        let sent = self.sent.filter(|(_, time)| time.elapsed() < ECHO).map(|(volume, _)| volume);
        sent.or_else(|| server.graph.borrow().levels_of(&self.device).map(Levels::volume))
    }

    pub fn set(&mut self, server: &Server, volume: Volume) -> Result<()> {
        let Some(levels) = server.graph.borrow().levels_of(&self.device).cloned() else { return Ok(()) };
        let balance = self.balance.take().filter(|_| levels.volume().gain == 0.0).unwrap_or(levels);
        self.sent = Some((volume, Instant::now()));
        server.set_levels(&self.device, &self.balance.insert(balance).at(volume))
    }

    /// Call after any events. Passes on what the volume keys did to `sink`, and has it show the device's volume.
    pub fn keep(&mut self, server: &Server, sink: &OwnStream, channels: usize) -> Result<()> {
        // A device with no volume of its own leaves the lowering to the sink.
        let Some(mut volume) = self.volume(server) else { return Ok(()) };
        let mut is_asked = false;
        for (gains, is_muted) in sink.asked.take().iter().map(pods::volume_parts) {
            is_asked |= gains.is_some() || is_muted.is_some();
            volume.gain = gains.map_or(volume.gain, |gains| pods::loudest(&gains));
            volume.is_muted = is_muted.unwrap_or(volume.is_muted);
        }
        // Until the sink has shown the device's volume, a step up from what it shows could be a leap.
        if is_asked && self.shown.is_some() {
            self.set(server, volume)?;
        }
        let volume = self.volume(server).unwrap_or(volume);
        if self.shown.replace(volume) != Some(volume) || is_asked {
            show(sink, channels, volume);
        }
        Ok(())
    }
}
