//! Built-in binaural sound: a plucked string at places round a KEMAR head.

use super::head_tables::HeadTables;
use super::{Head, Shape};
use crate::dsp::simd::peak;
use crate::dsp::spectrum::{self, Grid};
use crate::dsp::{Planar, fft, smooth_step};
use crate::geometry::at_azimuth;
use crate::limits::{TYPICAL_HEAD_RADIUS_M, USUAL_SOUND_SPEED_M_S};

const NOTE_S: f64 = 0.68;
const BEAT_S: f64 = 0.2;
const SEMITONES: [f64; 6] = [0.0, 3.0, 7.0, 12.0, 10.0, 5.0];
/// How long the tour stays at each place, and its peak there (-16 dBFS).
pub const STOP_S: f64 = 2.0;
const STOP_PEAK: f32 = 0.16;

/// A place that the built-in sound comes from.
#[derive(Clone, Copy)]
pub struct Stop {
    pub name: &'static str,
    pub azimuth_deg: f64,
    pub distance_m: f64,
}

/// The places of "Hear it". All but the first are where plain stereo cannot put a sound.
pub const TOUR: [Stop; 7] = [
    Stop { name: "Ahead", azimuth_deg: 0.0, distance_m: 1.4 },
    Stop { name: "Far left", azimuth_deg: 80.0, distance_m: 1.4 },
    Stop { name: "Far right", azimuth_deg: -80.0, distance_m: 1.4 },
    Stop { name: "At your left ear", azimuth_deg: 90.0, distance_m: 0.2 },
    Stop { name: "At your right ear", azimuth_deg: -90.0, distance_m: 0.2 },
    Stop { name: "Behind, left", azimuth_deg: 125.0, distance_m: 1.4 },
    Stop { name: "Behind, right", azimuth_deg: -125.0, distance_m: 1.4 },
];

/// Karplus-Strong notes, one a beat for as long as they fit. `place` gives each one's azimuth and distance.
pub fn plucks(rate_hz: f64, frames: usize, place: impl Fn(usize) -> (f64, f64)) -> Planar {
    let note_frames = (NOTE_S * rate_hz) as usize;
    let size = note_frames.next_power_of_two();
    let grid = Grid::of_fft(rate_hz, size).up_to(20_000.0);
    let head =
        HeadTables::shared(&Head::new(Shape::Kemar, TYPICAL_HEAD_RADIUS_M), USUAL_SOUND_SPEED_M_S, grid);
    let mut random = fastrand::Rng::with_seed(1);
    let mut mix = Planar::zeros(2, frames);
    for (index, start) in (0..frames - note_frames).step_by((BEAT_S * rate_hz) as usize).enumerate() {
        let period = ((rate_hz / 330.0 / (SEMITONES[index % SEMITONES.len()] / 12.0).exp2()) as usize).max(1);
        let mut string: Vec<f64> = (0..=period).map(|_| 0.25 * (random.f64() - 0.5)).collect();
        for n in period + 1..note_frames {
            string.push(0.495 * (string[n - period] + string[n - period - 1]));
        }
        for (n, sample) in string.iter_mut().enumerate() {
            *sample *= smooth_step(n as f64, 0.9 * note_frames as f64, 0.0);
        }
        let mut note = fft::forward(&string, size);
        spectrum::multiply(&mut note, &grid.delay(1.0, 0.005));
        let (azimuth_deg, distance_m) = place(index);
        for (ear, mut response) in mix.iter_mut().zip(head.ears(at_azimuth(azimuth_deg, 1.0), distance_m)) {
            spectrum::multiply(&mut response, &note);
            for (mix, sample) in ear[start..].iter_mut().zip(fft::inverse(&response, size)) {
                *mix += sample as f32;
            }
        }
    }
    mix
}

impl Stop {
    /// It starts and ends in silence, so it can repeat.
    pub fn sound(&self, rate_hz: f64) -> Planar {
        let mut sound = plucks(rate_hz, (STOP_S * rate_hz) as usize, |_| (self.azimuth_deg, self.distance_m));
        let gain = STOP_PEAK / peak(sound.samples()).max(1e-9);
        for sample in sound.iter_mut().flatten() {
            *sample *= gain;
        }
        sound
    }
}
