//! Checks raw responses against their noise, and keeps of each frequency band only what stands above it.

use crate::acoustics::arrival_samples;
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{Planar, fft, fir, power_db, smooth_step};
use anyhow::{Result, bail, ensure};

/// Kept before the first arrival, and at most after it.
const LEAD_S: f64 = 3e-3;
const LONGEST_S: f64 = 0.5;
/// The direct sound is scored over this long, and the noise over the response's last stretch.
const DIRECT_S: f64 = 0.015;
const NOISE_S: f64 = 0.15;
const LEAST_SIGNAL_TO_NOISE_DB: f64 = 20.0;
/// Responses with no noise at all, as some programs export them, are said to have this.
const MOST_SIGNAL_TO_NOISE_DB: f64 = 99.0;
const OCTAVE_EDGES_HZ: [f64; 7] = [125.0, 250.0, 500.0, 1000.0, 2000.0, 4000.0, 8000.0];

/// When the direct sound arrives, in samples.
pub fn arrival(taps: &[f64], rate_hz: f64) -> f64 {
    arrival_samples(&taps.iter().map(|&tap| tap as f32).collect::<Vec<_>>(), rate_hz)
}

fn noise_start(frames: usize, rate_hz: f64) -> usize {
    frames.saturating_sub((NOISE_S * rate_hz) as usize).max(frames * 3 / 4)
}

/// Of the weakest loudspeaker at its better ear, or else an error that says what is missing.
/// `ears` is taps `[ear][loudspeaker]`, with these `names`.
pub fn signal_to_noise_db(ears: &[Vec<Vec<f64>>], names: &[&str], rate_hz: f64) -> Result<f64> {
    let noise_start = noise_start(ears[0][0].len(), rate_hz);
    let stretch = ((DIRECT_S * rate_hz) as usize).min(noise_start);
    // The direct sound's energy, and its ratio to the noise.
    let score = |taps: &Vec<f64>| {
        let direct =
            taps.windows(stretch).step_by((2e-3 * rate_hz) as usize).map(fir::energy).fold(0.0, f64::max);
        let noise = fir::energy(&taps[noise_start..]) * stretch as f64 / (taps.len() - noise_start) as f64;
        [direct, (power_db(direct) - power_db(noise)).min(MOST_SIGNAL_TO_NOISE_DB)]
    };
    let scores: Vec<Vec<[f64; 2]>> = ears.iter().map(|ear| ear.iter().map(score).collect()).collect();
    let best = |scores: &mut dyn Iterator<Item = &[f64; 2]>| {
        scores.fold([f64::MIN; 2], |best, score| [best[0].max(score[0]), best[1].max(score[1])])
    };
    let per_ear: Vec<[f64; 2]> = scores.iter().map(|ear| best(&mut ear.iter())).collect();
    let per_speaker: Vec<[f64; 2]> =
        (0..scores[0].len()).map(|speaker| best(&mut scores.iter().map(|ear| &ear[speaker]))).collect();
    let [loudest, best_db] = best(&mut per_ear.iter());
    let is_missing = |&[_, ratio_db]: &[f64; 2]| ratio_db < 10.0 && best_db > ratio_db + 15.0;
    if let Some(ear) = per_ear.iter().position(is_missing) {
        bail!("the {} microphone is silent but for noise; check its power and routing", names[ear]);
    }
    if let Some(speaker) = per_speaker.iter().position(|score| is_missing(score) || score[0] < 1e-4 * loudest)
    {
        bail!("loudspeaker {} is silent; check its routing", speaker + 1);
    }
    let worst_db = per_speaker.iter().chain(&per_ear).map(|score| score[1]).fold(f64::MAX, f64::min);
    ensure!(
        worst_db >= LEAST_SIGNAL_TO_NOISE_DB,
        "the signal-to-noise ratio is {worst_db:.0} dB, under the {LEAST_SIGNAL_TO_NOISE_DB} dB needed; play louder or quieten the room"
    );
    Ok(worst_db)
}

/// Taps `[ear][loudspeaker]` as a measured head's channels, without their noise and the silence before
/// them. Also returns the first arrival in the raw taps, in seconds.
pub fn cleaned(ears: &[Vec<Vec<f64>>], rate_hz: f64) -> (Planar, f64) {
    let raw = |channel: usize| &ears[channel % 2][channel / 2];
    let channels = 2 * ears[0].len();
    let noise_start = noise_start(raw(0).len(), rate_hz);
    let arrivals: Vec<usize> = (0..channels).map(|channel| arrival(raw(channel), rate_hz) as usize).collect();
    let first = arrivals.iter().copied().min().unwrap_or(0);
    let kept: Vec<Vec<f64>> = (0..channels)
        .map(|channel| above_noise(raw(channel), arrivals[channel], noise_start, rate_hz))
        .collect();
    let end = kept.iter().map(Vec::len).max().unwrap_or(0).min(first + (LONGEST_S * rate_hz) as usize);
    let lead = (LEAD_S * rate_hz) as usize;
    let loudest = kept.iter().flatten().fold(0.0, |peak: f64, tap| peak.max(tap.abs()));
    let mut cleaned = Planar::zeros(channels, end + lead - first);
    for (to, from) in cleaned.iter_mut().zip(&kept) {
        for (tap, value) in to.iter_mut().enumerate() {
            let from = (first + tap).checked_sub(lead).and_then(|tap| from.get(tap)).unwrap_or(&0.0);
            *value = (from / loudest.max(1.0) * smooth_step(tap as f64, 0.0, 0.4 * lead as f64)) as f32;
        }
    }
    (cleaned, first as f64 / rate_hz)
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
