//! Goes from one latency to another, with a fade out and a fade in.

use crossnull_engine::engine::{Activation, Engine, Pacing, Replacement};
use crossnull_engine::setup::{Controls, Latency};

const FADE_S: f64 = 0.01;
/// A host that has not restarted the plugin by then gets the old latency's sound back.
const RESTART_S: f64 = 0.1;

/// A gain that moves in a line between 1 and 0.
#[derive(Clone, Copy, Default)]
struct Fade {
    frames: usize,
    /// How many of those frames it is from full level.
    lowered: usize,
}

impl Fade {
    fn apply(&mut self, channels: &mut [&mut [f32]], is_falling: bool) {
        let Self { frames, lowered } = *self;
        if lowered == 0 && !is_falling {
            return;
        }
        let after = |count: usize| {
            if is_falling { frames.min(lowered + count) } else { lowered.saturating_sub(count) }
        };
        for channel in channels {
            for (sample, count) in channel.iter_mut().zip(1..) {
                *sample *= 1.0 - after(count) as f32 / frames as f32;
            }
            self.lowered = after(channel.len());
        }
    }

    fn is_silent(self) -> bool {
        self.lowered == self.frames
    }
}

/// What the host must be told after a block.
pub enum LatencyNews {
    Nothing,
    NeedsRestart,
    Changed,
}

/// Owned by the audio thread, but made and dropped on another.
#[derive(Default)]
pub struct LatencyChange {
    /// For a host that will not restart the plugin.
    replacement: Option<Replacement>,
    /// The latency that is running, or that has been asked for.
    latency: Latency,
    /// A new engine's sound begins a latency later, so it is the input that fades in.
    input: Fade,
    output: Fade,
    has_asked_to_restart: bool,
    /// How much longer the output stays silent for the restart.
    restart_frames: usize,
}

impl LatencyChange {
    /// Call at each activation.
    pub fn start(&mut self, activation: Activation, replacement: Option<Replacement>) {
        let output = Fade { frames: (FADE_S * activation.rate_hz).max(1.0) as usize, lowered: 0 };
        let input = Fade { lowered: if self.has_asked_to_restart { output.frames } else { 0 }, ..output };
        *self = Self { replacement, latency: activation.latency, input, output, ..Self::default() };
    }

    /// Call before the engine is dropped, so that no other is being made by then.
    pub fn stop(&mut self) {
        self.replacement = None;
    }

    /// A bounce starts at full level.
    pub fn skip_fades(&mut self) {
        self.input.lowered = 0;
        self.output.lowered = 0;
        self.restart_frames = 0;
    }

    pub fn before_engine(&mut self, input: &mut [&mut [f32]]) {
        self.input.apply(input, false);
    }

    /// Moves towards the latency of `wanted`. It may put a new engine in the place of `engine`.
    pub fn after_engine(
        &mut self,
        output: &mut [&mut [f32]],
        engine: &mut Engine,
        wanted: Activation,
        controls: &Controls,
    ) -> LatencyNews {
        let is_due = wanted.latency != self.latency;
        let Some(replacement) = &mut self.replacement else {
            return self.towards_restart(output, wanted, is_due);
        };
        if is_due && replacement.ask(wanted, *controls) {
            self.latency = wanted.latency;
        }
        self.output.apply(output, replacement.is_ready());
        if !(self.output.is_silent() && replacement.exchange(engine)) {
            return LatencyNews::Nothing;
        }
        self.input.lowered = std::mem::take(&mut self.output.lowered);
        LatencyNews::Changed
    }

    fn towards_restart(
        &mut self,
        output: &mut [&mut [f32]],
        wanted: Activation,
        is_due: bool,
    ) -> LatencyNews {
        // A bounce would print the gap.
        let may_fade = wanted.pacing != Pacing::Offline;
        self.output.apply(output, may_fade && (is_due || self.restart_frames > 0));
        self.restart_frames = self.restart_frames.saturating_sub(output.first().map_or(0, |feed| feed.len()));
        if !is_due || (may_fade && !self.output.is_silent()) {
            return LatencyNews::Nothing;
        }
        self.latency = wanted.latency;
        self.has_asked_to_restart = true;
        self.restart_frames = (RESTART_S * wanted.rate_hz) as usize;
        LatencyNews::NeedsRestart
    }
}
