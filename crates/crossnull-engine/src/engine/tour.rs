//! "Hear it": the built-in sounds, in place of the input.

use crate::acoustics::plucks::TOUR;
use crate::dsp::Planar;
use std::sync::{Arc, OnceLock};

const FADE_S: f64 = 0.02;

/// Each stop's sound at one engine's rate. Made when first asked for, and never on the audio thread.
pub struct TourSounds {
    rate_hz: f64,
    sounds: [OnceLock<Planar>; TOUR.len()],
}

impl TourSounds {
    /// Makes the sound of one stop, unless that has been done.
    pub fn prepare(&self, stop: usize) {
        self.sounds[stop].get_or_init(|| TOUR[stop].sound(self.rate_hz));
    }
}

/// Plays one stop over and over, and fades to the next. Owned by the audio thread.
pub struct TourPlayer {
    pub sounds: Arc<TourSounds>,
    playing: Option<usize>,
    frame: usize,
    /// How far the stop's sound has faded in, and how far the input has faded out.
    level: f32,
    hush: f32,
}

impl TourPlayer {
    /// No sound is made yet.
    pub fn new(rate_hz: f64) -> Self {
        let sounds = Arc::new(TourSounds { rate_hz, sounds: Default::default() });
        Self { sounds, playing: None, frame: 0, level: 0.0, hush: 0.0 }
    }

    /// Ends any fade at once.
    pub fn clear(&mut self) {
        (self.level, self.hush) = (0.0, 0.0);
    }

    /// Puts the `wanted` stop in the place of `input`, or fades back to that.
    pub fn process(&mut self, input: &mut Planar, wanted: Option<usize>, gain: f32) {
        if wanted.is_none() && self.hush == 0.0 && self.level == 0.0 {
            return;
        }
        if self.level == 0.0 {
            self.playing = wanted;
            self.frame = 0;
        }
        let sound = self.playing.and_then(|stop| self.sounds.sounds.get(stop)?.get());
        let step = (1.0 / (FADE_S * self.sounds.rate_hz)) as f32;
        let towards = |share: f32, is_on: bool| (share + if is_on { step } else { -step }).clamp(0.0, 1.0);
        for frame in 0..input.frames() {
            self.hush = towards(self.hush, wanted.is_some());
            self.level = towards(self.level, sound.is_some() && self.playing == wanted);
            for (index, channel) in input.iter_mut().enumerate() {
                let sample = sound.filter(|_| index < 2).map_or(0.0, |sound| sound[index][self.frame]);
                channel[frame] = channel[frame] * (1.0 - self.hush) + sample * self.level * gain.min(1.0);
            }
            self.frame = (self.frame + 1) % sound.map_or(1, Planar::frames);
        }
    }
}
