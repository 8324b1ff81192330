//! Which channel each loudspeaker is on.

use crate::dsp::Planar;
use crate::limits::{MOST_OUTPUTS, MOST_SPEAKERS};

/// The channels of the loudspeakers and of the subwoofer, counted from 0. No two are the same.
/// It is plain data, so the audio thread can copy it.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Outputs {
    channels: [usize; MOST_SPEAKERS],
    speakers: usize,
    pub subwoofer: Option<usize>,
}

impl Outputs {
    /// `listed` and `subwoofer` count from 1. Automation can make more loudspeakers than are listed, so
    /// one with no usable number of its own takes the lowest channel that is free.
    pub fn new(speakers: usize, listed: &[usize], subwoofer: Option<usize>) -> Self {
        let speakers = speakers.min(MOST_SPEAKERS);
        // There is one to spare, so that the largest layout with a subwoofer shows as too wide.
        let mut is_taken = [false; MOST_OUTPUTS + 1];
        let mut take = |number: usize| {
            let channel = number.checked_sub(1).filter(|&channel| channel < MOST_OUTPUTS)?;
            (!std::mem::replace(&mut is_taken[channel], true)).then_some(channel)
        };
        let subwoofer = subwoofer.and_then(&mut take);
        let own: [Option<usize>; MOST_SPEAKERS] =
            std::array::from_fn(|index| take(*listed.get(index).filter(|_| index < speakers)?));
        let mut free = (0..is_taken.len()).filter(|&channel| !is_taken[channel]);
        let mut channels = [0; MOST_SPEAKERS];
        for (channel, own) in channels.iter_mut().zip(own).take(speakers) {
            *channel = own.or_else(|| free.next()).unwrap_or(MOST_OUTPUTS);
        }
        Self { channels, speakers, subwoofer }
    }

    /// Each loudspeaker's channel.
    pub fn speakers(&self) -> &[usize] {
        &self.channels[..self.speakers]
    }

    /// Those channels, and then the subwoofer's.
    pub fn all(&self) -> impl Iterator<Item = usize> {
        self.speakers().iter().copied().chain(self.subwoofer)
    }

    /// How many channels it takes to hold them all.
    pub fn width(&self) -> usize {
        self.all().max().map_or(0, |last| last + 1)
    }

    /// Whether the loudspeakers are on the first channels in order, with no subwoofer.
    pub fn is_in_order(&self) -> bool {
        self.subwoofer.is_none() && self.all().eq(0..self.speakers)
    }

    /// Puts one feed for each loudspeaker on its channel. All other channels are silent.
    pub fn place(&self, feeds: &Planar) -> Planar {
        let mut placed = Planar::zeros(self.width(), feeds.frames());
        for (feed, &channel) in feeds.iter().zip(self.speakers()) {
            placed[channel].copy_from_slice(feed);
        }
        placed
    }
}

#[cfg(test)]
mod tests {
    use super::*;

    #[test]
    fn no_list_puts_two_on_one_channel() {
        for (speakers, listed, subwoofer, wanted) in [
            (2, &[][..], None, &[0, 1][..]),
            (4, &[1, 2, 5, 6], Some(4), &[0, 1, 4, 5, 3]),
            (2, &[1, 2, 5, 6], Some(5), &[0, 1, 4]),
            (5, &[], Some(4), &[0, 1, 2, 4, 5, 3]),
            (4, &[2, 2, 0, 99], Some(1), &[1, 2, 3, 4, 0]),
        ] {
            assert_eq!(Outputs::new(speakers, listed, subwoofer).all().collect::<Vec<_>>(), wanted);
        }
        assert_eq!(Outputs::new(MOST_SPEAKERS, &[], Some(1)).width(), MOST_OUTPUTS + 1);
    }
}
