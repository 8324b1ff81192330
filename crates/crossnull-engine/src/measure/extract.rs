//! From a recording of the sweeps to each microphone's responses.

use super::cleaning::signal_to_noise_db;
use super::locate::{Finder, inverse_of};
use super::played::{Played, Turn};
use super::repeats::Repeats;
use super::resample::resampled;
use super::{Ears, Microphones, Recording, check_clipping};
use crate::dsp::{fft, spectrum};
use anyhow::Result;

/// Each response is cut from this long before its turn is heard, and is this long.
const BEFORE_S: f64 = 0.06;
const LENGTH_S: f64 = 0.8;
/// Less drift than this is not worth correcting, and less than the second figure not worth telling.
const LEAST_CORRECTED_DRIFT: f64 = 2e-8;
const LEAST_TOLD_DRIFT: f64 = 1e-6;

/// What one recording gave, at the rate of the sweeps.
#[derive(Clone)]
pub struct Heard {
    pub rate_hz: f64,
    /// Taps `[microphone][source]`, with a common start.
    pub responses: Vec<Vec<Vec<f64>>>,
    pub microphones: Microphones,
    /// How much later that start is in the recording than the sweep's in the signal.
    pub delay_s: f64,
    /// What was corrected, or may be wrong.
    pub notes: Vec<String>,
}

/// Fails with the cause if the sweeps are cut short, clipped, too noisy or unlike their repeats.
pub fn extract(played: &Played, recording: &Recording) -> Result<Heard> {
    extract_from(played, recording, Finder::new(played, &recording.channels, recording.rate_hz)?.start_s()?)
}

/// Both ears, the left first, if one microphone's recording holds the sweeps twice.
pub fn extract_twice(played: &Played, recording: &Recording) -> Result<Option<Heard>> {
    let Some([left_s, right_s]) = Finder::new(played, &recording.channels, recording.rate_hz)?.two_starts_s()
    else {
        return Ok(None);
    };
    extract_from(played, recording, left_s)?.joined(extract_from(played, recording, right_s)?).map(Some)
}

/// The first sweep is heard `start_s` into the recording.
fn extract_from(played: &Played, recording: &Recording, start_s: f64) -> Result<Heard> {
    let rate_hz = played.rate_hz;
    let recorded = |time_s: f64| (time_s * recording.rate_hz) as i64;
    let first = recorded(start_s) - recorded(BEFORE_S);
    let played_s = played.frames() as f64 / rate_hz;
    let frames = played.frames() + (2.0 * LENGTH_S * rate_hz) as usize;
    let mut channels = Vec::new();
    for (channel, ear) in recording.channels.iter().zip(recording.ears.names()) {
        let sample =
            |time: i64| *usize::try_from(time).ok().and_then(|time| channel.get(time)).unwrap_or(&0.0);
        let cut: Vec<f32> = (first..first + recorded(played_s + 2.0 * LENGTH_S)).map(sample).collect();
        check_clipping(&cut[..recorded(BEFORE_S + played_s) as usize], &format!("the {ear} microphone"))?;
        channels.push_mut(resampled(&cut, recording.rate_hz, rate_hz)).resize(frames, 0.0);
    }

    let mut repeats = Repeats::new(played, responses(played, &channels));
    signal_to_noise_db(&repeats.firsts(), recording.ears.names(), rate_hz)?;
    let mut notes = Vec::new();
    if let Some(drift) = repeats.drift() {
        if drift.abs() > LEAST_CORRECTED_DRIFT {
            for channel in &mut channels {
                *channel = resampled(channel, rate_hz * (1.0 + drift), rate_hz);
                channel.resize(frames, 0.0);
            }
            repeats = Repeats::new(played, responses(played, &channels));
        }
        if drift.abs() > LEAST_TOLD_DRIFT {
            notes.push(format!(
                "The recorder's clock was {:.0} ppm off the player's; that is corrected.",
                1e6 * drift.abs()
            ));
        }
        notes.extend(repeats.judge()?);
    }
    let delay_s = first as f64 / recording.rate_hz - played.turns[0].start as f64 / rate_hz;
    let microphones = if recording.ears == Ears::Both { Microphones::Pair } else { Microphones::One };
    Ok(Heard { rate_hz, responses: repeats.averaged(), microphones, delay_s, notes })
}

/// Taps `[turn][microphone]`, from channels that start [`BEFORE_S`] ahead of the first turn.
fn responses(played: &Played, channels: &[Vec<f32>]) -> Vec<Vec<Vec<f64>>> {
    let kept = (LENGTH_S * played.rate_hz) as usize;
    let of_turn = |Turn { start, samples, .. }: &Turn| {
        let size = (2 * samples.len() + kept).next_power_of_two();
        // Dividing by what each loudspeaker was really sent leaves its trim, polarity and low limit out.
        let inverse = inverse_of(samples, size);
        let heard = |channel: &Vec<f32>| {
            let mut response =
                fft::forward(&channel[start - played.turns[0].start..][..samples.len() + kept], size);
            spectrum::multiply(&mut response, &inverse);
            fft::inverse(&response, size)[..kept].to_vec()
        };
        channels.iter().map(heard).collect()
    };
    played.turns.iter().map(of_turn).collect()
}
