//! Tells what other programs are sending, and puts its channels where the engine expects them.

use crossnull_engine::dsp::simd::peak;
use crossnull_engine::setup::{Choice, Content, Input};

/// Some programs open every channel and fill only the front two. After this long, that counts as stereo.
const FRONTS_ALONE_S: f64 = 10.0;
/// -100 dBFS. A film's quietest passage is louder.
const SILENCE: f32 = 1e-5;

/// The channels that carry the input.
#[derive(Clone, Copy, Debug, Default, Eq, Ord, PartialEq, PartialOrd)]
#[cfg_attr(
    not(all(feature = "pipewire", target_os = "linux")),
    allow(dead_code, reason = "only PipeWire tells them apart")
)]
pub enum Arriving {
    /// As many as the Content that is set has. The wider applications always take that.
    #[default]
    AsSet,
    Stereo,
    /// 5.1, with its surrounds on the rear or on the side channels of 7.1.
    Rear51,
    Side51,
    Surround71,
}

/// Owned by the audio thread.
pub struct InputSorter {
    /// By the content: its plain stereo mix.
    plain_mixes: Vec<[Vec<f64>; 2]>,
    arriving: Arriving,
    fronts_alone_frames: usize,
    most_alone_frames: usize,
}

pub fn silence(channels: &mut [&mut [f32]], first: usize) {
    for channel in channels.iter_mut().skip(first) {
        channel.fill(0.0);
    }
}

impl InputSorter {
    pub fn new(rate_hz: u32) -> Self {
        let plain_mix = |&content: &Content| Input { content, ..Input::default() }.stage().plain_mix();
        Self {
            plain_mixes: Content::ALL.iter().map(plain_mix).collect(),
            arriving: Arriving::AsSet,
            fronts_alone_frames: 0,
            most_alone_frames: (FRONTS_ALONE_S * f64::from(rate_hz)) as usize,
        }
    }

    /// Returns the content that `channels` then hold, with silence after it. There are at least eight.
    pub fn sort(&mut self, channels: &mut [&mut [f32]], arriving: Arriving, chosen: Content) -> Content {
        let is_new = std::mem::replace(&mut self.arriving, arriving) != arriving;
        let has_sound = |channels: &[&mut [f32]]| channels.iter().any(|channel| peak(channel) > SILENCE);
        if is_new || arriving <= Arriving::Stereo || has_sound(&channels[2..8]) {
            self.fronts_alone_frames = 0;
        } else if has_sound(&channels[..2]) {
            self.fronts_alone_frames = self.fronts_alone_frames.saturating_add(channels[0].len());
        }
        let arriving =
            if self.fronts_alone_frames > self.most_alone_frames { Arriving::Stereo } else { arriving };
        let content = match arriving {
            Arriving::AsSet => return chosen,
            Arriving::Stereo if chosen.channels() == 2 => chosen,
            Arriving::Stereo => Content::Stereo,
            Arriving::Rear51 | Arriving::Side51 => Content::Surround51,
            Arriving::Surround71 => Content::Surround71,
        };
        if arriving == Arriving::Side51
            && let [_, _, _, _, rear_left, rear_right, side_left, side_right, ..] = channels
        {
            rear_left.copy_from_slice(side_left);
            rear_right.copy_from_slice(side_right);
        }
        // Some versions of PipeWire fill the other channels with their own guesses.
        silence(channels, content.channels());
        content
    }

    /// Turns `from` into plain stereo, and that into the front of `to`. All other channels fall silent.
    pub fn convert(&self, channels: &mut [&mut [f32]], from: Content, to: Content) {
        if from == to {
            return silence(channels, to.channels());
        }
        for frame in 0..channels[0].len() {
            let [left, right] = self.plain_mixes[from.index()].each_ref().map(|gains| {
                channels.iter().zip(gains).map(|(channel, &gain)| channel[frame] * gain as f32).sum::<f32>()
            });
            // In Ambisonics, that is a source to either side.
            let pair =
                if to.ambisonic_order().is_some() { [left + right, left - right] } else { [left, right] };
            [channels[0][frame], channels[1][frame]] = pair;
        }
        silence(channels, 2);
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    fn sorted(sorter: &mut InputSorter, levels: [f32; 8], arriving: Arriving) -> (Content, [f32; 8]) {
        let mut channels = levels.map(|level| [level; 600]);
        let content = sorter.sort(
            &mut channels.each_mut().map(|channel| &mut channel[..]),
            arriving,
            Content::Binaural,
        );
        (content, channels.map(|channel| channel[0]))
    }

    #[test]
    fn only_the_channels_that_a_program_sends_are_kept() {
        let all = [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 7.0, 8.0];
        for (arriving, content, kept) in [
            (Arriving::Stereo, Content::Binaural, [1.0, 2.0, 0.0, 0.0, 0.0, 0.0, 0.0, 0.0]),
            (Arriving::Rear51, Content::Surround51, [1.0, 2.0, 3.0, 4.0, 5.0, 6.0, 0.0, 0.0]),
            (Arriving::Side51, Content::Surround51, [1.0, 2.0, 3.0, 4.0, 7.0, 8.0, 0.0, 0.0]),
            (Arriving::Surround71, Content::Surround71, all),
        ] {
            assert_eq!(sorted(&mut InputSorter::new(100), all, arriving), (content, kept));
        }
    }

    #[test]
    fn surround_that_has_only_fronts_for_long_is_treated_as_chosen_until_another_channel_sounds() {
        let mut sorter = InputSorter::new(100);
        let contents = [0.0, 0.0, 0.0, 0.001].map(|centre| {
            sorted(&mut sorter, [0.1, 0.1, centre, 0.0, 0.0, 0.0, 0.0, 0.0], Arriving::Surround71).0
        });
        assert_eq!(
            contents,
            [Content::Surround71, Content::Surround71, Content::Binaural, Content::Surround71]
        );
    }
}
