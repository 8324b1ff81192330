//! What every backend runs on its audio thread: a player that can be replaced while the stream goes on.

use super::file_feed::FADE_S;
use super::input::Arriving;
use super::player::{PART, Player};
use super::steady::SteadyBlock;
use crossbeam::atomic::AtomicCell;
use crossnull_engine::dsp::Planar;
use crossnull_engine::engine::Channels;
use crossnull_engine::limits::{MOST_INPUTS, MOST_SPEAKERS};
use rtrb::{Consumer, Producer, RingBuffer};
use std::ops::Range;
use std::sync::Arc;
use std::sync::atomic::{AtomicU32, AtomicU64, Ordering};

/// A change of volume is followed with this time constant.
const VOLUME_GLIDE_S: f32 = 0.01;

pub type Slot = Option<Box<Player>>;

/// What the audio thread has seen of its device, and what it is told.
#[derive(Default)]
pub struct Pulse {
    pub blocks: AtomicU64,
    /// The size of the last block, and the size that the user is told.
    pub block: AtomicU32,
    pub steady_block: AtomicU32,
    pub arriving: AtomicCell<Arriving>,
    pub volume: AtomicFactor,
}

/// A gain that starts at 1.
pub struct AtomicFactor(pub AtomicCell<f32>);

impl Default for AtomicFactor {
    fn default() -> Self {
        Self(AtomicCell::new(1.0))
    }
}

const _: () = assert!(AtomicCell::<Arriving>::is_lock_free() && AtomicCell::<f32>::is_lock_free());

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
    player: Slot,
    incoming: Consumer<Slot>,
    retired: Producer<Slot>,
    pub pulse: Arc<Pulse>,
    steady_block: SteadyBlock,
    channels: Planar,
    /// Those that a file may have beyond the device's.
    further_channels: Planar,
    microphones: Planar,
    gain: f32,
    volume: f32,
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
                player: None,
                incoming,
                retired,
                pulse,
                steady_block: SteadyBlock::default(),
                further_channels: Planar::zeros(MOST_INPUTS.saturating_sub(channels.channels()), PART),
                channels,
                microphones: Planar::zeros(2, PART),
                gain: 0.0,
                volume: 0.0,
            },
            link,
        )
    }

    pub fn is_measuring(&self) -> bool {
        self.player.as_ref().is_some_and(|player| player.is_measuring())
    }

    pub fn run(
        &mut self,
        rate_hz: u32,
        frames: usize,
        mut read: impl FnMut(Part),
        mut write: impl FnMut(Part),
    ) {
        self.pulse.block.store(frames as u32, Ordering::Relaxed);
        self.pulse.steady_block.store(self.steady_block.take(frames as u32), Ordering::Relaxed);
        self.pulse.blocks.fetch_add(1, Ordering::Relaxed);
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
            let _ = self.retired.push(std::mem::replace(&mut self.player, next));
        }
        let Some(player) = self.player.as_mut().filter(|player| player.rate_hz() == rate_hz) else {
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
        player.process(
            channels,
            [&self.microphones[0][..frames], &self.microphones[1][..frames]],
            self.pulse.arriving.load(),
        );

        let step = if self.incoming.is_empty() { 1.0 } else { -1.0 } / (FADE_S * rate_hz as f32);
        let start = self.gain;
        let gain = |frames: usize| (start + step * frames as f32).clamp(0.0, 1.0);
        self.gain = gain(frames);

        let wanted = self.pulse.volume.0.load();
        // A player that is fading in starts at the volume, and never passes it.
        let from = if start == 0.0 { wanted } else { self.volume };
        let share = (frames as f32 / (VOLUME_GLIDE_S * rate_hz as f32)).min(1.0);
        self.volume = if (wanted - from).abs() < 1e-6 { wanted } else { from + share * (wanted - from) };
        let slope = (self.volume - from) / frames as f32;
        if start.min(self.gain).min(from).min(self.volume) < 1.0 {
            for channel in channels {
                for (frame, sample) in channel.iter_mut().enumerate() {
                    *sample *= gain(frame) * (from + slope * frame as f32);
                }
            }
        }
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    use crate::session::Session;
    use crossnull_engine::setup::Latency;
    use crossnull_testing::scene;

    const CHANNELS: Channels = Channels { inputs: 2, outputs: 2 };

    /// Plays its input as it is, 5 ms later.
    fn plain_player() -> Slot {
        let session = Arc::new(Session::new(scene("filter.amount = 0")));
        Some(Box::new(Player::new(&session, CHANNELS, 48_000, Latency::Low).unwrap()))
    }

    fn block(callback: &mut Callback, rate_hz: u32, frames: usize) -> Vec<f32> {
        let mut output = Vec::new();
        let read = |part: Part| part.channels[0].fill(0.5);
        callback.run(rate_hz, frames, read, |part| output.extend(&part.channels[0][..part.frames.len()]));
        output
    }

    #[test]
    fn any_block_plays_whole_and_a_player_goes_smoothly() {
        let (mut callback, mut link) = Callback::new(CHANNELS);
        assert_eq!(block(&mut callback, 48_000, 100), [0.0; 100]);
        assert!(link.incoming.push(plain_player()).is_ok());
        block(&mut callback, 48_000, 2000);
        for frames in [1, 441, 1024, 8192] {
            crossnull_testing::assert_close(&block(&mut callback, 48_000, frames), &vec![0.5; frames], 1e-5);
        }
        assert!(link.retired.pop().is_ok());
        assert!(link.incoming.push(None).is_ok());
        let output = [vec![0.5], block(&mut callback, 48_000, 512)].concat();
        assert!(output.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 0.0025));
        assert_eq!(output[512], 0.0);
        assert!(matches!(link.retired.pop(), Ok(Some(_))));
    }

    #[test]
    fn the_volume_holds_from_the_first_sample_and_changes_smoothly() {
        let (mut callback, mut link) = Callback::new(CHANNELS);
        link.pulse.volume.0.store(0.1);
        assert!(link.incoming.push(plain_player()).is_ok());
        let quiet = block(&mut callback, 48_000, 2000);
        assert!(quiet.iter().all(|&sample| sample < 0.06));
        link.pulse.volume.0.store(0.0);
        let muted = [&quiet[1999..], &block(&mut callback, 48_000, 9600)].concat();
        assert!((muted[0] - 0.05).abs() < 1e-5);
        assert!(muted.windows(2).all(|pair| (pair[1] - pair[0]).abs() < 2e-4));
        assert_eq!(muted[9600], 0.0);
    }

    #[test]
    fn a_player_is_silent_at_another_rate() {
        let (mut callback, mut link) = Callback::new(CHANNELS);
        assert!(link.incoming.push(plain_player()).is_ok());
        assert_eq!(block(&mut callback, 96_000, 2000), [0.0; 2000]);
    }
}
