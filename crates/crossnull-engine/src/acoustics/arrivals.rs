//! A take's responses, split by when the sound arrives.

use super::{EARLY_S, Take};
use crate::dsp::spectrum::{self, Grid, Spectrum};
use crate::dsp::{ChirpZ, smooth_step};

/// The direct sound lasts this long, or this many cycles if that is longer.
const DIRECT_S: f64 = 1e-3;
const DIRECT_CYCLES: f64 = 2.0;
/// Windows of doubling length from [`DIRECT_S`], between which each frequency's own lies.
const WINDOWS: usize = 6;

/// One path in three parts that sum to the whole.
#[derive(Clone)]
pub struct Arrivals {
    pub direct: Spectrum,
    pub early: Spectrum,
    pub late: Spectrum,
}

impl Arrivals {
    pub fn parts(&mut self) -> [&mut Spectrum; 3] {
        [&mut self.direct, &mut self.early, &mut self.late]
    }

    pub fn multiply(&mut self, by: &Spectrum) {
        for part in self.parts() {
            spectrum::multiply(part, by);
        }
    }
}

/// `[ear][loudspeaker]`, as far as `kept_s` after the first sound. With no room, all of that is direct.
pub fn split(take: &Take, grid: Grid, kept_s: f64, has_room: bool) -> Vec<Vec<Arrivals>> {
    let taps = &take.responses.taps;
    let rate_hz = take.responses.rate_hz;
    let last_s = take.arrivals_s.as_flattened().iter().copied().fold(0.0, f64::max);
    let frames_to = |length_s: f64| taps.frames().min(((last_s + length_s) * rate_hz) as usize + 1);
    let frames = [frames_to(kept_s), frames_to(kept_s.min(2.0 * DIRECT_S * f64::from(1 << WINDOWS)))];
    let whole = ChirpZ::new(frames[0], rate_hz, grid);
    let short = has_room.then(|| ChirpZ::new(frames[1], rate_hz, grid));
    let path = |ear: usize, speaker: usize| {
        // Both ears' windows start with the first of them, so that they hold the same reflections.
        let [left_s, right_s] = take.arrivals_s[speaker];
        let windowed = |frames: usize, end_s: f64, fade_s: f64| -> Vec<f32> {
            let share = |tap: usize| smooth_step(tap as f64 / rate_hz - left_s.min(right_s), end_s, fade_s);
            taps[2 * speaker + ear][..frames]
                .iter()
                .enumerate()
                .map(|(tap, value)| value * share(tap) as f32)
                .collect()
        };
        let all = whole.response(&windowed(frames[0], kept_s, 0.7 * kept_s));
        let Some(short) = &short else {
            return Arrivals { direct: all, early: grid.zeros(), late: grid.zeros() };
        };
        let until = |length_s: f64, edge: f64| {
            let end_s = kept_s.min((1.0 + edge) * length_s);
            short.response(&windowed(frames[1], end_s, end_s * (1.0 - edge) / (1.0 + edge)))
        };
        let windows: Vec<Spectrum> =
            (0..WINDOWS).map(|index| until(DIRECT_S * f64::from(1 << index), 0.4)).collect();
        let first = until(EARLY_S, 0.2);
        let mut parts = Arrivals { direct: grid.zeros(), early: grid.zeros(), late: grid.zeros() };
        for (bin, hz) in grid.frequencies().enumerate() {
            let direct_s = DIRECT_CYCLES / hz;
            let position = (direct_s / DIRECT_S).log2().clamp(0.0, (WINDOWS - 1) as f64);
            let [shorter, longer] =
                [position.floor(), position.ceil()].map(|index| windows[index as usize][bin]);
            parts.direct[bin] = shorter + (longer - shorter) * position.fract();
            parts.early[bin] =
                (first[bin] - parts.direct[bin]) * smooth_step(direct_s, 1.4 * EARLY_S, 0.7 * EARLY_S);
            parts.late[bin] = all[bin] - parts.direct[bin] - parts.early[bin];
        }
        parts
    };
    (0..2).map(|ear| (0..take.arrivals_s.len()).map(|speaker| path(ear, speaker)).collect()).collect()
}
