//! The channels of a recording that hold the microphones.

use crate::dsp::simd::peak;
use crate::dsp::{Audio, fir};
use anyhow::{Result, bail, ensure};

pub const LONGEST_RECORDING_S: f64 = 300.0;
/// -80 dBFS.
const SILENT: f32 = 1e-4;
/// A recorder's spare track is this much quieter than one with a microphone (-26 dB).
const SPARE: f32 = 0.05;

/// Two tracks that correlate this well carry one microphone.
const ONE_MICROPHONE: f64 = 0.95;

/// Why a recording was refused, where a quieter signal may mend it.
#[derive(Debug, thiserror::Error)]
#[error("{0}")]
pub struct TooLoud(pub String);

/// What recorded the two ears.
#[derive(Clone, Copy, PartialEq)]
pub enum Microphones {
    /// Both at once, so any delay between the ears is real.
    Pair,
    /// The same, at each ear in turn.
    One,
    /// Perhaps two, and perhaps not at once.
    Unknown,
}

/// The ears that a recording is of.
#[derive(Clone, Copy, Debug, Default, PartialEq)]
pub enum Ears {
    #[default]
    Both,
    Left,
    Right,
    /// One of them, and it does not matter which.
    Either,
}

impl Ears {
    /// One for each channel, to go before the word "ear".
    pub fn names(self) -> &'static [&'static str] {
        match self {
            Self::Both => &["left", "right"],
            Self::Left => &["left"],
            Self::Right => &["right"],
            Self::Either => &["one"],
        }
    }
}

/// One channel for each of `ears`, none of them silent.
pub struct Recording {
    pub ears: Ears,
    pub rate_hz: f64,
    pub channels: Vec<Vec<f32>>,
}

fn are_alike(a: &[f32], b: &[f32]) -> bool {
    let inner = |a: &[f32], b: &[f32]| -> f64 {
        a.chunks(4096).zip(b.chunks(4096)).map(|(a, b)| f64::from(fir::dot(a, b))).sum()
    };
    inner(a, b).abs() > ONE_MICROPHONE * (inner(a, a) * inner(b, b)).sqrt()
}

/// `samples` are those of the test signal alone, since a knock at another time does no harm.
pub fn check_clipping(samples: &[f32], microphone: &str) -> Result<()> {
    // A clipped sweep sits on its peak, at whatever level it was later given. A whole one, even
    // of constant amplitude, spends far longer just below its peak than on it.
    let highest = peak(samples);
    let [at_peak, near_peak] = [1e-6, 0.02]
        .map(|margin| samples.iter().filter(|sample| sample.abs() >= highest * (1.0 - margin)).count());
    ensure!(
        highest < SILENT || at_peak < (near_peak / 4).max(if highest > 0.99 { 4 } else { 60 }),
        TooLoud(format!(
            "{microphone} is clipping ({at_peak} samples); turn its gain or the loudspeakers down"
        ))
    );
    Ok(())
}

impl Recording {
    /// `tracks` count from 1. Without them, the file's live tracks are used.
    pub fn new(Audio { rate_hz, samples }: &Audio, ears: Ears, tracks: &[usize]) -> Result<Self> {
        let count = samples.channels();
        let wanted = ears.names().len();
        ensure!(
            count >= wanted,
            "the recording has 1 channel, but it needs 2: the left ear, then the right. With one microphone, record each ear in turn"
        );
        ensure!(
            tracks.is_empty() || tracks.len() == wanted,
            "{} tracks are named, but it needs {wanted}",
            tracks.len()
        );
        ensure!(
            tracks.iter().all(|track| (1..=count).contains(track)),
            "the recording has only tracks 1 to {count}"
        );
        let loudest = peak(samples.samples());
        let mut chosen: Vec<usize> = tracks.iter().map(|track| track - 1).collect();
        if chosen.is_empty() {
            chosen = (0..count)
                .filter(|&track| count == wanted || peak(&samples[track]) >= SPARE * loudest)
                .collect();
            // Phones write one microphone to both channels, and coding then makes them differ a little.
            chosen.dedup_by(|later, first| wanted == 1 && are_alike(&samples[*later], &samples[*first]));
        }
        ensure!(
            loudest < SILENT || chosen.len() == wanted,
            "the recording has sound on {} of its {count} tracks, but it needs {wanted}; say which with --tracks, or save only those",
            chosen.len()
        );
        chosen.truncate(wanted);
        let recording = Self {
            ears,
            rate_hz: *rate_hz,
            channels: chosen.iter().map(|&track| samples[track].to_vec()).collect(),
        };
        recording.check_levels()?;
        Ok(recording)
    }

    fn check_levels(&self) -> Result<()> {
        if self.ears == Ears::Both && self.channels.iter().all(|channel| peak(channel) < SILENT) {
            bail!("both microphones are silent; check their power, their routing and the loudspeakers");
        }
        for (ear, channel) in self.ears.names().iter().zip(&self.channels) {
            ensure!(peak(channel) >= SILENT, "the {ear} microphone is silent; check its power and routing");
        }
        Ok(())
    }
}
