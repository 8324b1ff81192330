//! What every backend runs on its audio thread: a processor that can be replaced while the stream goes on.

use crossnull_engine::dsp::planar::Planar;
use crossnull_engine::engine::Channels;
use crossnull_engine::scene::limits::{MOST_INPUTS, MOST_SPEAKERS};
use rtrb::{Consumer, Producer, RingBuffer};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

/// A device's block is worked through in parts of at most this, so it may have any size.
const PART: usize = 128;
pub const FADE_S: f32 = 0.005;

/// Work for the audio thread.
pub trait Processor: Send {
    /// The rate that it was made for. At any other, it is not run.
    fn rate_hz(&self) -> u32;

    /// Overwrites the inputs with the outputs. There are channels for any content, whatever the device has.
    fn process(&mut self, channels: &mut [&mut [f32]], microphones: [&[f32]; 2]);

    /// A measurement needs the microphones' clock left as it is.
    fn is_measuring(&self) -> bool;
}

pub type Slot = Option<Box<dyn Processor>>;

/// What the audio thread has seen of its device.
#[derive(Default)]
pub struct Pulse {
    pub blocks: AtomicU64,
    pub block: AtomicU32,
}

/// One part of a block, for a backend to fill and then to empty.
pub struct Part<'a> {
    /// Its place in the device's block.
    pub frames: Range<usize>,
    /// The inputs, and afterwards the outputs. They are silent at first, and may be longer than the part.
    pub channels: &'a mut Planar,
    pub microphones: &'a mut Planar,
}

/// Owned by the audio thread.
pub struct Callback {
    processor: Slot,
    incoming: Consumer<Slot>,
    retired: Producer<Slot>,
    pulse: Arc<Pulse>,
    channels: Planar,
    /// Those that a file may have beyond the device's.
    further_channels: Planar,
    microphones: Planar,
    gain: f32,
}

/// The other end of a [`Callback`].
pub struct CallbackLink {
    pub incoming: Producer<Slot>,
    /// One for each of `incoming`: what it replaced.
    pub retired: Consumer<Slot>,
    pub pulse: Arc<Pulse>,
}

impl Callback {
    pub fn new(Channels { inputs, outputs }: Channels) -> (Self, CallbackLink) {
        let (sender, incoming) = RingBuffer::new(1);
        let (retired, receiver) = RingBuffer::new(1);
        let pulse = Arc::<Pulse>::default();
        let link = CallbackLink { incoming: sender, retired: receiver, pulse: pulse.clone() };
        let channels = Planar::zeros(inputs.max(outputs), PART);
        (
            Self {
                processor: None,
                incoming,
                retired,
                pulse,
                further_channels: Planar::zeros(MOST_INPUTS.saturating_sub(channels.channels()), PART),
                channels,
                microphones: Planar::zeros(2, PART),
                gain: 0.0,
            },
            link,
        )
    }

    pub fn is_measuring(&self) -> bool {
        self.processor.as_ref().is_some_and(|processor| processor.is_measuring())
    }

    pub fn run(
        &mut self,
        rate_hz: u32,
        frames: usize,
        mut read: impl FnMut(Part),
        mut write: impl FnMut(Part),
    ) {
        self.pulse.blocks.fetch_add(1, Ordering::Relaxed);
        self.pulse.block.store(frames as u32, Ordering::Relaxed);
        for start in (0..frames).step_by(PART) {
            let part = start..frames.min(start + PART);
            self.channels.clear();
            self.microphones.clear();
            read(Part {
                frames: part.clone(),
                channels: &mut self.channels,
                microphones: &mut self.microphones,
            });
            self.process(rate_hz, part.len());
            write(Part { frames: part, channels: &mut self.channels, microphones: &mut self.microphones });
        }
    }

    fn process(&mut self, rate_hz: u32, frames: usize) {
        if self.gain == 0.0
            && !self.retired.is_full()
            && let Ok(next) = self.incoming.pop()
        {
            let _ = self.retired.push(std::mem::replace(&mut self.processor, next));
        }
        let Some(processor) = self.processor.as_mut().filter(|processor| processor.rate_hz() == rate_hz)
        else {
            // The input must not reach the loudspeakers without their corrections.
            self.gain = 0.0;
            return self.channels.clear();
        };
        let count = self.channels.channels() + self.further_channels.channels();
        self.further_channels.clear();
        let mut each = self
            .channels
            .iter_mut()
            .chain(self.further_channels.iter_mut())
            .map(|channel| &mut channel[..frames]);
        let mut channels: [&mut [f32]; MOST_SPEAKERS] =
            std::array::from_fn(|_| each.next().unwrap_or_default());
        let channels = &mut channels[..count];
        processor.process(channels, [&self.microphones[0][..frames], &self.microphones[1][..frames]]);

        let step = if self.incoming.is_empty() { 1.0 } else { -1.0 } / (FADE_S * rate_hz as f32);
        let start = self.gain;
        let gain = |frames: usize| (start + step * frames as f32).clamp(0.0, 1.0);
        self.gain = gain(frames);
        if start.min(self.gain) < 1.0 {
            for channel in channels {
                for (frame, sample) in channel.iter_mut().enumerate() {
                    *sample *= gain(frame);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    /// Plays the microphones.
    struct Monitor;

    impl Processor for Monitor {
        fn rate_hz(&self) -> u32 {
            48_000
        }
        fn process(&mut self, channels: &mut [&mut [f32]], microphones: [&[f32]; 2]) {
            channels[0].copy_from_slice(microphones[0]);
        }
        fn is_measuring(&self) -> bool {
            false
        }
    }

    fn block(callback: &mut Callback, rate_hz: u32, frames: usize) -> Vec<f32> {
        let mut output = Vec::new();
        let read = |part: Part| {
            part.channels[0].fill(9.0);
            part.microphones[0].fill(1.0);
        };
        callback.run(rate_hz, frames, read, |part| output.extend(&part.channels[0][..part.frames.len()]));
        output
    }

    #[test]
    fn any_block_plays_whole_and_a_processor_comes_and_goes_smoothly() {
        let (mut callback, mut link) = Callback::new(Channels { inputs: 2, outputs: 2 });
        assert_eq!(block(&mut callback, 48_000, 100), [0.0; 100]);
        assert!(link.incoming.push(Some(Box::new(Monitor))).is_ok());
        let mut output = block(&mut callback, 48_000, 300);
        for frames in [1, 441, 1024, 8192] {
            assert_eq!(block(&mut callback, 48_000, frames), vec![1.0; frames]);
        }
        assert!(link.retired.pop().is_ok() && link.incoming.push(None).is_ok());
        output.extend(block(&mut callback, 48_000, 512));
        assert!(output.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.005) && output[811] == 0.0);
        assert!(matches!(link.retired.pop(), Ok(Some(_))));
    }

    #[test]
    fn a_processor_is_silent_at_another_rate() {
        let (mut callback, mut link) = Callback::new(Channels { inputs: 2, outputs: 2 });
        assert!(link.incoming.push(Some(Box::new(Monitor))).is_ok());
        assert_eq!(block(&mut callback, 96_000, 500), [0.0; 500]);
    }
}
