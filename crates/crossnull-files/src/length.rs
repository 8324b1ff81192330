//! The one rule for a file that ends before it says that it does.

use anyhow::{Result, ensure};

/// Four packets of AAC. A container that is out by no more than this is ordinary.
pub(crate) const FEW_PACKETS_FRAMES: u64 = 4096;

/// How far the length in a header can be trusted.
#[derive(Clone, Copy, PartialEq)]
pub enum Counting {
    /// The samples were counted, and it is out by at most this many frames.
    Samples(u64),
    /// It is the sum of the packets' times, which a phone takes from its clock.
    Packets,
    /// It is worked out from the file's size, or is that of the whole film.
    Estimate,
}

impl Counting {
    /// By how much a whole file may be shorter than it states. None if there is no telling.
    pub(crate) fn slack_frames(self) -> Option<u64> {
        match self {
            Self::Samples(frames) => Some(frames),
            Self::Packets => Some(FEW_PACKETS_FRAMES),
            Self::Estimate => None,
        }
    }
}

/// What a file's end says of the sound before it.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub struct Loss {
    /// How much shorter the sound was than the file states, if that is more than a few packets.
    pub missing_s: f64,
    /// The decoder has passed over something that it could not read.
    pub is_damaged: bool,
}

impl Loss {
    /// Fails if `read` of the `stated` frames are a file that was cut short.
    pub(crate) fn at_end(
        stated: u64,
        counting: Counting,
        read: u64,
        rate_hz: u32,
        is_damaged: bool,
    ) -> Result<Self> {
        let ordinary = match counting.slack_frames() {
            Some(frames) => frames,
            // A film's sound may end before its picture, so being short is a sign only together with damage.
            None if is_damaged => (stated / 10).min(rate_hz.into()),
            None => stated,
        };
        let missing = Some(stated.saturating_sub(read)).filter(|&missing| missing > ordinary);
        let seconds = |frames: u64| frames as f64 / f64::from(rate_hz);
        ensure!(
            missing.is_none() || (counting == Counting::Packets && !is_damaged),
            "the file is cut short{}; its header promises {:.3} s",
            if is_damaged { " or damaged" } else { "" },
            seconds(stated)
        );
        Ok(Self { missing_s: missing.map_or(0.0, seconds), is_damaged })
    }

    /// None if nothing was lost.
    pub fn warning(self) -> Option<String> {
        if self.missing_s > 0.0 {
            Some(format!(
                "{:.2} s of the sound that it states are missing, so it is damaged or cut short",
                self.missing_s
            ))
        } else {
            self.is_damaged.then(|| "a part of it is damaged, and was passed over".into())
        }
    }
}
