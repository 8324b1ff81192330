//! From a recording of the sweeps to the listener's responses.

use super::cleaning::{EARS, Measurement, Side, clean};
use crate::acoustics::responses::Responses;
use crate::dsp::planar::Planar;
use crate::dsp::simd::peak;
use crate::dsp::{fft, fir, spectrum};
use anyhow::{Context, Result, bail, ensure};

/// Each response is cut from this long before its loudspeaker's turn, and is this long.
const BEFORE_S: f64 = 0.06;
const LENGTH_S: f64 = 0.8;
/// -80 dBFS.
const SILENT: f32 = 1e-4;

/// Also returns how long after the sweep the recording has it, which is the round trip if both began together.
pub fn extract(
    sweep: &Planar,
    recording: &Planar,
    rate_hz: f64,
    sides: [Side; 2],
) -> Result<(Measurement, f64)> {
    check_levels(recording)?;
    let (starts, length) = turns(sweep)?;
    let span = starts[starts.len() - 1] - starts[0];
    ensure!(
        recording.frames() >= span + length,
        "the recording lasts {:.1} s, but the sweeps last {:.1} s",
        recording.frames() as f64 / rate_hz,
        (span + length) as f64 / rate_hz
    );

    // The sweeps are alike, so one division shows every response, each at its own turn.
    let before = (BEFORE_S * rate_hz) as usize;
    let kept = (LENGTH_S * rate_hz) as usize;
    let size = (recording.frames() + length + kept).next_power_of_two();
    let heard = [0, 1].map(|ear| divided(&recording[ear], &sweep[0][starts[0]..][..length], size));

    let step = before / 6;
    let energies: Vec<f64> = (0..size / step)
        .map(|slot| heard.iter().map(|ear| fir::energy(&ear[slot * step..][..step])).sum())
        .collect();
    let nearby = |slot: usize| {
        energies[slot.saturating_sub(2)..energies.len().min(slot + 3)].iter().copied().fold(0.0, f64::max)
    };
    let score = |slot: &usize| {
        energies[*slot].sqrt()
            + starts.iter().map(|start| nearby(slot + (start - starts[0]) / step).sqrt()).sum::<f64>()
    };
    let first = step
        * (0..(recording.frames() - span) / step).max_by(|a, b| score(a).total_cmp(&score(b))).unwrap_or(0);
    ensure!(
        first + span + length <= recording.frames() + step,
        "the recording stops before the last sweep has ended"
    );

    let mut taps = Planar::zeros(2 * starts.len(), kept);
    for (channel, taps) in taps.iter_mut().enumerate() {
        let start = starts[channel / 2];
        let played = &sweep[channel / 2][start..][..length];
        let heard: Vec<f32> = (first + start - starts[0]..)
            .take(length + kept)
            .map(|time| {
                *time.checked_sub(before).and_then(|time| recording[channel % 2].get(time)).unwrap_or(&0.0)
            })
            .collect();
        for (tap, value) in
            taps.iter_mut().zip(divided(&heard, played, (2 * length + kept).next_power_of_two()))
        {
            *tap = value as f32;
        }
    }
    let measurement = clean(Responses { rate_hz, taps }, sides)?;
    let delay_s = (first as f64 - before as f64 - starts[0] as f64) / rate_hz + measurement.first_arrival_s;
    Ok((measurement, delay_s))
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

/// Where each channel's sweep starts, and their common length. A low limit hides the start, but not the end.
fn turns(sweep: &Planar) -> Result<(Vec<usize>, usize)> {
    let not_ours = "the sweep file is not one that `crossnull measure sweep` wrote";
    let extent = |channel: &[f32]| {
        let least = 1e-3 * peak(channel);
        let sounding = |sample: &f32| sample.abs() > least;
        Some(channel.iter().position(sounding)?..channel.iter().rposition(sounding)? + 1)
    };
    let extents = sweep.iter().map(extent).collect::<Option<Vec<_>>>().context(not_ours)?;
    let length = extents.iter().map(|extent| extent.len()).max().unwrap_or(0);
    let starts: Vec<usize> = extents.iter().map(|extent| extent.end.saturating_sub(length)).collect();
    ensure!(starts.len() >= 2 && starts.windows(2).all(|pair| pair[1] > pair[0] + length), not_ours);
    Ok((starts, length))
}

fn check_levels(recording: &Planar) -> Result<()> {
    ensure!(
        recording.channels() == 2,
        "the recording has {} channel(s), but it needs 2: the left ear, then the right",
        recording.channels()
    );
    match [0, 1].map(|ear| peak(&recording[ear]) < SILENT) {
        [true, true] => {
            bail!("both microphones are silent; check their power, their routing and the loudspeakers")
        }
        [false, false] => {}
        [_, right] => {
            bail!("the {} microphone is silent; check its power and routing", EARS[usize::from(right)])
        }
    }
    for (ear, channel) in EARS.iter().zip(recording.iter()) {
        // A clipped sweep sits on its peak, at whatever level it was later given. A whole one, even
        // of constant amplitude, spends far longer just below its peak than on it.
        let highest = peak(channel);
        let [at_peak, near_peak] = [1e-6, 0.02]
            .map(|margin| channel.iter().filter(|sample| sample.abs() >= highest * (1.0 - margin)).count());
        ensure!(
            at_peak < (near_peak / 4).max(if highest > 0.99 { 4 } else { 60 }),
            "the {ear} microphone is clipping ({at_peak} samples); turn its gain or the loudspeakers down"
        );
    }
    Ok(())
}
