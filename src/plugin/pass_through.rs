//! Every channel unchanged but for the plugin's latency, for a bounce that bypasses it.

use crossnull_engine::dsp::Planar;

/// Unlike Bypass it mixes nothing down and corrects no loudspeaker, since a file is not played in this room.
#[derive(Default)]
pub struct PassThrough {
    rings: Planar,
    /// Frames taken in since the start.
    taken: usize,
}

impl PassThrough {
    pub fn new(channels: usize, longest_latency: usize) -> Self {
        Self { rings: Planar::zeros(channels, longest_latency + 1), taken: 0 }
    }

    /// Forgets all audio.
    pub fn restart(&mut self) {
        self.taken = 0;
    }

    pub fn process(&mut self, channels: &mut [&mut [f32]], latency: usize) {
        for (channel, ring) in channels.iter_mut().zip(self.rings.iter_mut()) {
            for (sample, frame) in channel.iter_mut().zip(self.taken..) {
                ring[frame % ring.len()] = *sample;
                *sample = frame.checked_sub(latency).map_or(0.0, |due| ring[due % ring.len()]);
            }
        }
        self.taken += channels.first().map_or(0, |channel| channel.len());
    }
}
