//! Checks raw responses, and keeps of each frequency band only what stands above the noise.

use crate::acoustics::measured::{MeasuredHead, arrival_samples};
use crate::acoustics::responses::Responses;
use crate::dsp::planar::Planar;
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{fft, fir, power_db, smooth_step};
use anyhow::{Result, bail, ensure};

pub const EARS: [&str; 2] = ["left", "right"];
/// Kept before the first arrival, and at most after it.
const LEAD_S: f64 = 3e-3;
const LONGEST_S: f64 = 0.5;
/// The direct sound is scored over this long, and the noise over the response's last stretch.
const DIRECT_S: f64 = 0.015;
const NOISE_S: f64 = 0.15;
const LEAST_SIGNAL_TO_NOISE_DB: f64 = 20.0;
const OCTAVE_EDGES_HZ: [f64; 7] = [125.0, 250.0, 500.0, 1000.0, 2000.0, 4000.0, 8000.0];

/// The index of the leftmost or the rightmost loudspeaker.
pub type Side = usize;

/// A measured head, with what was found out in making it.
pub struct Measurement {
    pub head: MeasuredHead,
    /// Of the weakest loudspeaker.
    pub signal_to_noise_db: f64,
    /// In the raw responses.
    pub first_arrival_s: f64,
}

pub fn clean(Responses { rate_hz, taps }: Responses, [left, right]: [Side; 2]) -> Result<Measurement> {
    let samples = |time_s: f64| (time_s * rate_hz) as usize;
    let raw: Vec<Vec<f64>> = taps.iter().map(fir::widened).collect();
    let arrivals: Vec<usize> = taps.iter().map(|taps| arrival_samples(taps, rate_hz) as usize).collect();
    let noise_start = taps.frames().saturating_sub(samples(NOISE_S)).max(taps.frames() * 3 / 4);
    let noise =
        |response: &[f64]| fir::energy(&response[noise_start..]) / (response.len() - noise_start) as f64;
    let direct = |channel: usize| {
        raw[channel]
            .windows(samples(DIRECT_S).min(noise_start))
            .step_by(samples(2e-3))
            .map(fir::energy)
            .fold(0.0, f64::max)
    };
    let ratio_db = |channel: usize| {
        power_db(direct(channel)) - power_db(noise(&raw[channel]) * samples(DIRECT_S) as f64)
    };
    let ratios_db: Vec<[f64; 2]> =
        (0..taps.channels() / 2).map(|speaker| [0, 1].map(|ear| ratio_db(2 * speaker + ear))).collect();
    let signal_to_noise_db = check_noise(&ratios_db, &(0..taps.channels()).map(direct).collect::<Vec<_>>())?;

    let first = arrivals.iter().copied().min().unwrap_or(0);
    let kept: Vec<Vec<f64>> = raw
        .iter()
        .zip(&arrivals)
        .map(|(response, &arrival)| above_noise(response, arrival, noise_start, rate_hz))
        .collect();
    let end = kept.iter().map(Vec::len).max().unwrap_or(0).min(first + samples(LONGEST_S));
    let lead = samples(LEAD_S);
    let loudest = kept.iter().flatten().fold(0.0, |peak: f64, tap| peak.max(tap.abs()));
    let mut cleaned = Planar::zeros(taps.channels(), end + lead - first);
    for (to, from) in cleaned.iter_mut().zip(&kept) {
        for (tap, value) in to.iter_mut().enumerate() {
            let from = (first + tap).checked_sub(lead).and_then(|tap| from.get(tap)).unwrap_or(&0.0);
            *value = (from / loudest.max(1.0) * smooth_step(tap as f64, 0.0, 0.4 * lead as f64)) as f32;
        }
    }

    let head = MeasuredHead::new(Responses { rate_hz, taps: cleaned });
    let lead_s = |speaker: usize| head.arrivals_s[speaker][1] - head.arrivals_s[speaker][0];
    ensure!(
        lead_s(left) - lead_s(right) > -2e-5,
        "the microphones are swapped (or the loudspeakers are): the left loudspeaker reaches the right channel first"
    );
    let differs = |speaker: usize| {
        fir::energy(
            &raw[2 * speaker].iter().zip(&raw[2 * speaker + 1]).map(|(a, b)| a - b).collect::<Vec<_>>(),
        ) > 1e-3 * direct(2 * speaker)
    };
    ensure!(differs(left) || differs(right), "both channels carry the same microphone");
    Ok(Measurement { head, signal_to_noise_db, first_arrival_s: first as f64 / rate_hz })
}

/// Returns the lowest ratio among the loudspeakers, each at its better ear.
fn check_noise(ratios_db: &[[f64; 2]], energies: &[f64]) -> Result<f64> {
    let per_speaker: Vec<f64> = ratios_db.iter().map(|[left, right]| left.max(*right)).collect();
    let per_ear = [0, 1].map(|ear| ratios_db.iter().map(|ratios| ratios[ear]).fold(f64::MIN, f64::max));
    let best_db = per_ear[0].max(per_ear[1]);
    let loudest = energies.iter().copied().fold(0.0, f64::max);
    let is_missing = |ratio_db: f64| ratio_db < 10.0 && best_db > ratio_db + 15.0;
    if let Some(ear) = per_ear.into_iter().position(is_missing) {
        bail!("the {} microphone is silent but for noise; check its power and routing", EARS[ear]);
    }
    let is_faint = |speaker: usize| energies[2 * speaker].max(energies[2 * speaker + 1]) < 1e-4 * loudest;
    if let Some(speaker) =
        (0..per_speaker.len()).find(|&speaker| is_missing(per_speaker[speaker]) || is_faint(speaker))
    {
        bail!("loudspeaker {} is silent; check its routing", speaker + 1);
    }
    let worst_db = per_speaker.into_iter().chain(per_ear).fold(f64::MAX, f64::min);
    ensure!(
        worst_db >= LEAST_SIGNAL_TO_NOISE_DB,
        "the signal-to-noise ratio is {worst_db:.0} dB, under the {LEAST_SIGNAL_TO_NOISE_DB} dB needed; play louder or quieten the room"
    );
    Ok(worst_db)
}

/// Each octave fades out where its decay meets the noise. The bands sum to the whole, so the direct sound is untouched.
fn above_noise(response: &[f64], arrival: usize, noise_start: usize, rate_hz: f64) -> Vec<f64> {
    let size = (2 * response.len()).next_power_of_two();
    let whole = fft::forward(response, size);
    let grid = Grid::of_fft(rate_hz, size);
    let above = |edge: Option<&f64>, hz: f64| {
        edge.map_or(0.0, |&edge_hz| smooth_step(hz, 0.7 * edge_hz, 1.4 * edge_hz))
    };
    let mut kept = Vec::new();
    for band in 0..=OCTAVE_EDGES_HZ.len() {
        let share = |hz: f64| {
            band.checked_sub(1).map_or(1.0, |lower| above(OCTAVE_EDGES_HZ.get(lower), hz))
                - above(OCTAVE_EDGES_HZ.get(band), hz)
        };
        let mut part = whole.clone();
        spectrum::scale(&mut part, &grid.frequencies().map(share).collect::<Vec<_>>());
        let part = &fft::inverse(&part, size)[..response.len()];
        let stretch = (rate_hz * (4.0 / OCTAVE_EDGES_HZ.get(band).unwrap_or(&16_000.0)).max(0.012)) as usize;
        let power = |samples: &[f64]| fir::energy(samples) / samples.len().max(1) as f64;
        let decay = || part[arrival.min(part.len())..].chunks(stretch).map(power);
        let floor = (2.0 * power(&part[noise_start..])).max(1e-7 * decay().fold(0.0, f64::max));
        let end = arrival + stretch * (1 + decay().skip(1).take_while(|&power| power > floor).count());
        kept.resize(kept.len().max(part.len().min(end + stretch)), 0.0);
        for (tap, (kept, value)) in kept.iter_mut().zip(part).enumerate() {
            *kept += value * smooth_step(tap as f64, (end + stretch) as f64, end as f64);
        }
    }
    kept
}
