//! From a recording of the sweeps to each microphone's responses.

use super::cleaning::signal_to_noise_db;
use super::played::{Played, Turn};
use super::recording::Recording;
use super::repeats::Repeats;
use crate::dsp::chirp_z::ChirpZ;
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{fft, fir, smooth_step};
use anyhow::{Result, ensure};

/// Each response is cut from this long before its turn is heard, and is this long.
const BEFORE_S: f64 = 0.06;
const LENGTH_S: f64 = 0.8;
/// Less drift than this is not worth correcting, and less than the second figure not worth telling.
const LEAST_DRIFT: (f64, f64) = (2e-8, 1e-6);

/// What one recording gave, at the rate of the sweeps.
#[derive(Clone)]
pub struct Heard {
    pub rate_hz: f64,
    /// Taps `[microphone][source]`, with a common start.
    pub responses: Vec<Vec<Vec<f64>>>,
    /// How much later that start is in the recording than the sweep's in the signal.
    pub delay_s: f64,
    /// What was corrected, or may be wrong.
    pub notes: Vec<String>,
}

pub fn extract(played: &Played, recording: &Recording) -> Result<Heard> {
    let rate_hz = played.rate_hz;
    let mut channels: Vec<Vec<f32>> =
        recording.channels.iter().map(|channel| resampled(channel, recording.rate_hz, rate_hz)).collect();
    let first = locate(played, &channels)?;
    let before = (BEFORE_S * rate_hz) as usize;
    let last = &played.turns[played.turns.len() - 1];
    let frames =
        last.start - played.turns[0].start + last.samples.len() + (2.0 * LENGTH_S * rate_hz) as usize;
    for channel in &mut channels {
        let sample =
            |time: usize| *time.checked_sub(before).and_then(|time| channel.get(time)).unwrap_or(&0.0);
        *channel = (first..first + frames).map(sample).collect();
    }

    let mut repeats = Repeats::new(played, responses(played, &channels));
    signal_to_noise_db(&repeats.firsts(), recording.ears.names(), rate_hz)?;
    let mut notes = Vec::new();
    if let Some(drift) = repeats.drift() {
        if drift.abs() > LEAST_DRIFT.0 {
            for channel in &mut channels {
                *channel = resampled(channel, rate_hz * (1.0 + drift), rate_hz);
                channel.resize(frames, 0.0);
            }
            repeats = Repeats::new(played, responses(played, &channels));
        }
        if drift.abs() > LEAST_DRIFT.1 {
            notes.push(format!(
                "The recorder's clock was {:.0} ppm off the player's; that is corrected.",
                1e6 * drift.abs()
            ));
        }
        notes.extend(repeats.judge()?);
    }
    let delay_s = (first as f64 - before as f64 - played.turns[0].start as f64) / rate_hz;
    Ok(Heard { rate_hz, responses: repeats.averaged(), delay_s, notes })
}

/// The same sound at another rate. The ratio may be anything, and no gain or phase changes on the way.
fn resampled(samples: &[f32], from_hz: f64, to_hz: f64) -> Vec<f32> {
    if from_hz == to_hz {
        return samples.to_vec();
    }
    let frames = (samples.len() as f64 * to_hz / from_hz) as usize;
    let size = (frames + 1024).next_power_of_two();
    let top_hz = 0.5 * from_hz.min(to_hz);
    let grid = Grid::of_fft(to_hz, size).up_to(top_hz);
    let mut response = ChirpZ::new(samples.len(), from_hz, grid).response(samples);
    for (bin, hz) in response.iter_mut().zip(grid.frequencies()) {
        *bin *= to_hz / from_hz * smooth_step(hz, top_hz, 0.96 * top_hz);
    }
    fft::inverse(&response, size)[..frames].iter().map(|&sample| sample as f32).collect()
}

/// Where in the recording the first sweep is heard to start, to 10 ms.
fn locate(Played { rate_hz, turns }: &Played, channels: &[Vec<f32>]) -> Result<usize> {
    let frames = channels[0].len();
    let span = turns[turns.len() - 1].start - turns[0].start;
    let length = turns[0].samples.len();
    ensure!(
        frames >= span + length,
        "the recording lasts {:.1} s, but the sweeps last {:.1} s",
        frames as f64 / rate_hz,
        (span + length) as f64 / rate_hz
    );
    // The sweeps are alike, so one division shows every response, each at its own turn.
    let size = (frames + length).next_power_of_two();
    let step = (0.01 * rate_hz) as usize;
    let mut energies = vec![0.0; size / step];
    for channel in channels {
        for (energy, slot) in energies.iter_mut().zip(divided(channel, &turns[0].samples, size).chunks(step))
        {
            *energy += fir::energy(slot);
        }
    }
    let nearby =
        |slot: usize| energies.iter().skip(slot.saturating_sub(2)).take(5).copied().fold(0.0, f64::max);
    // In logarithms, one turn that is missing outweighs any that are loud.
    let floor = 1e-6 * energies.iter().copied().fold(1e-30, f64::max);
    let score = |slot: &usize| {
        let each =
            turns.iter().map(|turn| (floor + nearby(slot + (turn.start - turns[0].start) / step)).ln());
        0.1 * (floor + energies[*slot]).ln() + each.sum::<f64>()
    };
    // The search goes past the last start that fits, or a recording cut short would match a turn early.
    let first = step * (0..frames / step).max_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or(0);
    let is_heard = energies[first / step] > 30.0 * energies.iter().sum::<f64>() / energies.len() as f64;
    if first + span + length > frames + 2 * step {
        ensure!(!is_heard, "the recording stops before the last sweep has ended, or starts after the first");
        return Ok(0);
    }
    Ok(first)
}

/// Taps `[turn][microphone]`, from channels that start [`BEFORE_S`] ahead of the first turn.
fn responses(played: &Played, channels: &[Vec<f32>]) -> Vec<Vec<Vec<f64>>> {
    let kept = (LENGTH_S * played.rate_hz) as usize;
    let of_turn = |Turn { start, samples, .. }: &Turn| {
        let size = (2 * samples.len() + kept).next_power_of_two();
        let heard = |channel: &Vec<f32>| {
            divided(&channel[start - played.turns[0].start..][..samples.len() + kept], samples, size)[..kept]
                .to_vec()
        };
        channels.iter().map(heard).collect()
    };
    played.turns.iter().map(of_turn).collect()
}

/// The response that turns `played` into `heard`. Dividing by what each loudspeaker was really sent leaves its
/// trim, polarity and low limit out of the result.
fn divided(heard: &[f32], played: &[f32], size: usize) -> Vec<f64> {
    let played = fft::forward(played, size);
    let mut response = fft::forward(heard, size);
    let powers = spectrum::powers(&played);
    // A sweep's power falls as 1/f. Far below a low limit there is only noise to be had.
    let pink = powers.iter().enumerate().map(|(bin, power)| bin as f64 * power).fold(0.0, f64::max);
    for (bin, (response, played)) in response.iter_mut().zip(&played).enumerate() {
        *response *= played.conj() / (powers[bin] + 1e-3 * pink / bin.max(1) as f64);
    }
    fft::inverse(&response, size)
}
