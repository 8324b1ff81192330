//! Multichannel audio, one channel after another.

use super::simd::Aligned;
use std::ops::{Index, IndexMut};

/// Equally long channels in one aligned allocation, indexed by channel.
#[derive(Clone, Default)]
pub struct Planar {
    samples: Aligned,
    channels: usize,
    frames: usize,
}

impl Planar {
    pub fn zeros(channels: usize, frames: usize) -> Self {
        Self { samples: Aligned::zeros(channels * frames), channels, frames }
    }

    pub fn from_interleaved(samples: &[f32], channels: usize) -> Self {
        let mut planar = Self::zeros(channels, samples.len() / channels);
        for (index, channel) in planar.iter_mut().enumerate() {
            for (to, from) in channel.iter_mut().zip(samples.iter().skip(index).step_by(channels)) {
                *to = *from;
            }
        }
        planar
    }

    pub fn from_channels(channels: &[impl AsRef<[f32]>]) -> Self {
        let mut planar = Self::zeros(channels.len(), channels[0].as_ref().len());
        for (to, from) in planar.iter_mut().zip(channels) {
            to.copy_from_slice(from.as_ref());
        }
        planar
    }

    /// `samples` gives each channel by its index. It is cut to `frames`, or padded with silence.
    pub fn from_fn<S: AsRef<[f64]>>(
        channels: usize,
        frames: usize,
        mut samples: impl FnMut(usize) -> S,
    ) -> Self {
        let mut planar = Self::zeros(channels, frames);
        for (index, channel) in planar.iter_mut().enumerate() {
            for (to, &from) in channel.iter_mut().zip(samples(index).as_ref()) {
                *to = from as f32;
            }
        }
        planar
    }

    pub fn interleaved(&self) -> Vec<f32> {
        (0..self.frames).flat_map(|frame| self.iter().map(move |channel| channel[frame])).collect()
    }

    #[inline(always)]
    pub fn channels(&self) -> usize {
        self.channels
    }

    #[inline(always)]
    pub fn frames(&self) -> usize {
        self.frames
    }

    /// Every channel's, one after another.
    #[inline(always)]
    pub fn samples(&self) -> &[f32] {
        &self.samples
    }

    /// Two channels, the second after the first.
    pub fn two_mut(&mut self, first: usize, second: usize) -> [&mut [f32]; 2] {
        let (before, after) = self.samples.split_at_mut(second * self.frames);
        [&mut before[first * self.frames..][..self.frames], &mut after[..self.frames]]
    }

    pub fn clear(&mut self) {
        self.samples.fill(0.0);
    }

    #[inline(always)]
    pub fn iter(&self) -> impl Iterator<Item = &[f32]> {
        // `chunks_exact` would divide, which shows in a block of a few microseconds.
        (0..self.channels).map(|channel| &self[channel])
    }

    #[inline(always)]
    pub fn iter_mut(&mut self) -> impl Iterator<Item = &mut [f32]> {
        let mut rest = &mut *self.samples;
        let frames = self.frames;
        (0..self.channels).map(move |_| rest.split_off_mut(..frames).unwrap_or_default())
    }
}

impl Index<usize> for Planar {
    type Output = [f32];

    #[inline(always)]
    fn index(&self, channel: usize) -> &[f32] {
        &self.samples[channel * self.frames..][..self.frames]
    }
}

impl IndexMut<usize> for Planar {
    #[inline(always)]
    fn index_mut(&mut self, channel: usize) -> &mut [f32] {
        &mut self.samples[channel * self.frames..][..self.frames]
    }
}
