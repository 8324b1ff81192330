//! Beeps from one loudspeaker at a time, to check that each is on its own channel.

use super::output_stage::OutputSettings;
use crate::dsp::{Planar, smooth_step};
use std::f64::consts::TAU;

/// Each loudspeaker's turn holds three beeps and a pause.
pub const SPEAKER_TEST_S: f64 = 1.6;
const BEEP_S: f64 = 0.4;
const FADE_S: f64 = 0.02;
/// -26 dBFS, and for the subwoofer 10 dB more, since the ear needs that.
const LEVEL: f64 = 0.05;
const BASS_LEVEL: f64 = 0.16;
/// Chords, since one tone could fall in a room's notch. The subwoofer's is in shares of the crossover.
const CHORD_HZ: [f64; 2] = [660.0, 990.0];
const BASS_CHORD: [f64; 2] = [0.45, 0.6];

/// Plays in the place of all the feeds. Owned by the audio thread.
pub struct SpeakerTest {
    rate_hz: f64,
    playing: Option<usize>,
    frame: usize,
    /// How far the beeps have faded in, and how far the feeds have faded out.
    level: f32,
    hush: f32,
}

impl SpeakerTest {
    /// Silent until a loudspeaker is given.
    pub fn new(rate_hz: f64) -> Self {
        Self { rate_hz, playing: None, frame: 0, level: 0.0, hush: 0.0 }
    }

    /// Ends any fade at once.
    pub fn clear(&mut self) {
        (self.level, self.hush) = (0.0, 0.0);
    }

    /// The subwoofer is the one after the last loudspeaker. Its beeps reach it through the crossover.
    pub fn process(
        &mut self,
        feeds: &mut Planar,
        wanted: Option<usize>,
        settings: &OutputSettings,
        gain: f32,
    ) {
        if wanted.is_none() && self.hush == 0.0 && self.level == 0.0 {
            return;
        }
        if self.level == 0.0 {
            (self.playing, self.frame) = (wanted, 0);
        }
        let is_subwoofer = self.playing == Some(settings.speakers) && settings.outputs.subwoofer.is_some();
        let (speaker, chord_hz, peak) = if is_subwoofer {
            (Some(0), BASS_CHORD.map(|share| share * settings.subwoofer.crossover_hz), BASS_LEVEL)
        } else {
            (self.playing.filter(|&speaker| speaker < settings.speakers), CHORD_HZ, LEVEL)
        };
        let step = (1.0 / (FADE_S * self.rate_hz)) as f32;
        let towards = |share: f32, is_on: bool| (share + if is_on { step } else { -step }).clamp(0.0, 1.0);
        for frame in 0..feeds.frames() {
            self.hush = towards(self.hush, wanted.is_some());
            self.level = towards(self.level, wanted.is_some() && self.playing == wanted);
            let time_s = (self.frame as f64 / self.rate_hz) % SPEAKER_TEST_S;
            self.frame += 1;
            let in_beep = if time_s < 3.0 * BEEP_S { (time_s / BEEP_S).fract() } else { 0.0 };
            let envelope = smooth_step(in_beep, 0.0, 0.2) * smooth_step(in_beep, 0.9, 0.6);
            let chord: f64 = chord_hz.iter().map(|hz| (TAU * hz * time_s).sin()).sum();
            let sample = (0.5 * peak * envelope * chord) as f32 * self.level * gain.min(1.0);
            for (index, feed) in feeds.iter_mut().enumerate() {
                feed[frame] =
                    feed[frame] * (1.0 - self.hush) + if speaker == Some(index) { sample } else { 0.0 };
            }
        }
    }
}
