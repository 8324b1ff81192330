//! What a recording should hold: which sweep was played when.

use super::sweep::{Route, Sweep};
use crate::dsp::Audio;
use crate::dsp::simd::peak;
use crate::setup::Speakers;
use anyhow::{Result, ensure};
use std::ops::Range;

/// Silence for this long parts two sweeps in a file.
const GAP_S: f64 = 0.2;

/// One sweep.
pub struct Turn {
    /// Turns with the same source are repeats. When measuring, it is the loudspeaker.
    pub source: usize,
    pub start: usize,
    pub samples: Vec<f32>,
}

/// The turns in order of time, all equally long.
pub struct Played {
    pub rate_hz: f64,
    pub turns: Vec<Turn>,
}

fn bursts(channel: &[f32], gap: usize) -> Vec<Range<usize>> {
    let least = 1e-3 * peak(channel);
    let mut bursts: Vec<Range<usize>> = Vec::new();
    for frame in (0..channel.len()).filter(|&frame| channel[frame].abs() > least) {
        match bursts.last_mut() {
            Some(burst) if frame < burst.end + gap => burst.end = frame + 1,
            _ => bursts.push(frame..frame + 1),
        }
    }
    bursts
}

impl Played {
    /// `sweep` as it leaves these loudspeakers' output stage.
    pub fn of(sweep: Sweep, speakers: &Speakers) -> Self {
        let turn = |turn: usize| {
            let source = match sweep.route(turn) {
                Route::Speaker(speaker) if !sweep.is_check() => speaker,
                _ => turn,
            };
            Turn { source, start: sweep.start(turn), samples: sweep.samples(turn, speakers) }
        };
        Self { rate_hz: sweep.rate_hz, turns: (0..sweep.turns()).map(turn).collect() }
    }

    /// From a sweep file of any release. A low limit hides a sweep's start, so each is found by its end.
    pub fn in_file(Audio { rate_hz, samples }: &Audio) -> Result<Self> {
        let samples: Vec<&[f32]> = samples.iter().filter(|channel| peak(channel) > 0.0).collect();
        let mut bursts: Vec<Vec<Range<usize>>> =
            samples.iter().map(|channel| bursts(channel, (GAP_S * rate_hz) as usize)).collect();
        // Only the chord that wakes the loudspeakers is on all of them at once.
        let first_end = bursts.first().and_then(|own| own.first()).map_or(0, |burst| burst.end);
        if bursts.iter().all(|own| own.first().is_some_and(|burst| burst.start < first_end)) {
            for own in &mut bursts {
                own.remove(0);
            }
        }
        // The loudspeakers take their turns in order, whichever channels they are on.
        let mut channels: Vec<_> = bursts.into_iter().zip(samples).collect();
        channels.sort_by_key(|(own, _)| own.first().map(|burst| burst.start));
        let (bursts, samples): (Vec<_>, Vec<_>) = channels.into_iter().unzip();
        let length = bursts.iter().flatten().map(Range::len).max().unwrap_or(0);
        let mut turns = Vec::new();
        for (source, bursts) in bursts.iter().enumerate() {
            for burst in bursts.iter().take(4) {
                let start = burst.end.saturating_sub(length);
                turns.push(Turn { source, start, samples: samples[source][start..][..length].to_vec() });
            }
        }
        turns.sort_by_key(|turn| turn.start);
        let played = Self { rate_hz: *rate_hz, turns };
        let sources: Vec<usize> = played.turns.iter().map(|turn| turn.source).collect();
        let in_order: Vec<usize> = (0..samples.len()).collect();
        ensure!(
            in_order.len() >= 2
                && (sources == in_order || sources == [&in_order[..], &[0, in_order.len() - 1, 0]].concat())
                && played.turns.windows(2).all(|pair| pair[1].start > pair[0].start + length),
            "the sweep file is not one that `crossnull measure sweep` wrote"
        );
        Ok(played)
    }

    /// The frames from the first turn's start to the last one's end.
    pub fn frames(&self) -> usize {
        self.turns[self.turns.len() - 1].start - self.turns[0].start + self.turns[0].samples.len()
    }

    /// How many turns there are, not counting repeats.
    pub fn sources(&self) -> usize {
        self.turns.iter().map(|turn| turn.source + 1).max().unwrap_or(0)
    }
}
