//! Moves each feed to its loudspeaker's channel, at the very end.

use crate::dsp::Planar;
use crate::setup::Outputs;

/// It fades out before the channels change, and in afterwards. Owned by the audio thread.
pub struct Router {
    playing: Outputs,
    feeds: Planar,
    /// The fade's length and how far down it is, in blocks.
    fade_blocks: usize,
    faded: usize,
}

impl Router {
    /// For blocks of this many channels and frames.
    pub fn new(outputs: Outputs, channels: usize, block: usize, fade_blocks: usize) -> Self {
        Self { playing: outputs, feeds: Planar::zeros(channels, block), fade_blocks, faded: 0 }
    }

    /// Those that the next block goes to.
    pub fn playing(&self) -> &Outputs {
        &self.playing
    }

    /// Goes to `outputs` with no fade.
    pub fn jump(&mut self, outputs: Outputs) {
        (self.playing, self.faded) = (outputs, 0);
    }

    /// Whether it is moving anything, or fading.
    pub fn is_busy(&self) -> bool {
        self.faded > 0 || !self.playing.is_in_order()
    }

    /// `block` holds the loudspeakers' feeds in order, and then the subwoofer's. Returns whether it is silent now,
    /// and the next block goes to the `wanted` channels.
    pub fn process(&mut self, block: &mut Planar, wanted: &Outputs) -> bool {
        if self.playing.is_in_order() && wanted.is_in_order() {
            // No feed changes its channel, and the filter fades by itself.
            self.playing = *wanted;
        }
        let is_changing = self.playing != *wanted;
        let from = self.faded;
        self.faded = if is_changing { (from + 1).min(self.fade_blocks) } else { from.saturating_sub(1) };
        if from == 0 && !self.is_busy() {
            return false;
        }
        std::mem::swap(block, &mut self.feeds);
        block.clear();
        let [start, end] = [from, self.faded].map(|faded| 1.0 - faded as f32 / self.fade_blocks as f32);
        let step = (end - start) / block.frames() as f32;
        for (feed, channel) in self.feeds.iter().zip(self.playing.all()) {
            let Some(channel) = block.iter_mut().nth(channel) else { continue };
            for ((placed, sample), count) in channel.iter_mut().zip(feed).zip(1i32..) {
                *placed = sample * (start + step * count as f32);
            }
        }
        // A whole block of silence lets the limiter's delay empty first.
        let has_changed = is_changing && from == self.fade_blocks;
        if has_changed {
            self.playing = *wanted;
        }
        has_changed
    }
}
