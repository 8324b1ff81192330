//! The last seconds of what was played and heard, and the view of them that the methods work on.

use super::round_trip::RoundTrip;
use crate::dsp::fir;

pub const KEPT: usize = 1 << 17;

/// Channels: two microphones, the programme's two, then the loudspeaker feeds.
pub struct History {
    pub channels: Vec<Vec<f32>>,
    dropped: usize,
}

impl History {
    pub fn new(speakers: usize) -> Self {
        Self { channels: vec![Vec::new(); 4 + speakers], dropped: 0 }
    }

    /// The number of samples so far.
    pub fn now(&self) -> i64 {
        (self.dropped + self.channels[0].len()) as i64
    }

    pub fn forget_old(&mut self) {
        if self.channels[0].len() >= KEPT + KEPT / 4 {
            for channel in self.channels.iter_mut() {
                drop(channel.drain(..KEPT / 4));
            }
            self.dropped += KEPT / 4;
        }
    }

    /// The `count` samples before `end`; zero where there are none.
    fn span(&self, channel: usize, end: i64, count: usize) -> Vec<f64> {
        let sample = |time: i64| {
            usize::try_from(time - self.dropped as i64)
                .ok()
                .and_then(|index| self.channels[channel].get(index))
        };
        (end - count as i64..end).map(|time| sample(time).map_or(0.0, |&sample| sample.into())).collect()
    }
}

/// The history up to `end`, with the round trip and the microphones' colouring taken out: here the
/// microphones hear the feeds through the model's plant, as far as the model is right.
#[derive(Clone, Copy)]
pub struct AlignedHistory<'a> {
    pub history: &'a History,
    pub round_trip: &'a RoundTrip,
    pub end: i64,
}

impl AlignedHistory<'_> {
    /// The same, ending this many samples sooner.
    pub fn earlier(self, samples: i64) -> Self {
        Self { end: self.end - samples, ..self }
    }

    pub fn heard(&self, count: usize) -> [Vec<f64>; 2] {
        [0, 1].map(|ear| {
            let taps = &self.round_trip.equalisers[ear];
            fir::filtered(&self.history.span(ear, self.end, count + taps.len() - 1), taps)
        })
    }

    pub fn programme(&self, count: usize) -> [Vec<f64>; 2] {
        [2, 3].map(|channel| self.history.span(channel, self.end - self.round_trip.lag, count))
    }

    pub fn feed(&self, speaker: usize, count: usize) -> Vec<f64> {
        self.history.span(4 + speaker, self.end - self.round_trip.lag, count)
    }

    /// What each loudspeaker gives each ear through `plant`, `[ear][loudspeaker]`.
    pub fn parts(&self, plant: &[Vec<Vec<f64>>], count: usize) -> Vec<Vec<Vec<f64>>> {
        let feeds: Vec<_> =
            (0..plant[0].len()).map(|speaker| self.feed(speaker, count + plant[0][0].len() - 1)).collect();
        plant
            .iter()
            .map(|ear| feeds.iter().zip(ear).map(|(feed, taps)| fir::filtered(feed, taps)).collect())
            .collect()
    }

    pub fn predicted(&self, plant: &[Vec<Vec<f64>>], count: usize) -> [Vec<f64>; 2] {
        summed(&self.parts(plant, count))
    }
}

pub fn summed(parts: &[Vec<Vec<f64>>]) -> [Vec<f64>; 2] {
    [0, 1].map(|ear| {
        (0..parts[ear][0].len()).map(|time| parts[ear].iter().map(|part| part[time]).sum()).collect()
    })
}

pub fn less(a: &[Vec<f64>; 2], b: &[Vec<f64>; 2]) -> [Vec<f64>; 2] {
    [0, 1].map(|ear| a[ear].iter().zip(&b[ear]).map(|(a, b)| a - b).collect())
}

pub fn total_energy(ears: &[Vec<f64>; 2]) -> f64 {
    fir::energy(&ears[0]) + fir::energy(&ears[1])
}

/// Tilts programme towards white, so that its bass, where the boost limit leaves crosstalk anyway,
/// neither dominates an error's energy nor leaks into the other bins.
pub fn emphasised(ears: [Vec<f64>; 2]) -> [Vec<f64>; 2] {
    ears.map(|ear| {
        let mut input = ear[0];
        let mut output = 0.0;
        let tilt = |&sample: &f64| {
            output = sample - std::mem::replace(&mut input, sample) + 0.7 * output;
            output
        };
        ear.iter().map(tilt).collect()
    })
}
