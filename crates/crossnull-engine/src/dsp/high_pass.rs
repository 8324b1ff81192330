//! A Linkwitz-Riley high-pass of 24 dB an octave. Its state stays valid when the corner moves.

use super::spectrum::C64;
use std::f64::consts::{PI, SQRT_2};

/// Two equal Butterworth sections, each a trapezoidal state-variable filter.
#[derive(Clone, Copy, Default)]
pub struct HighPass {
    /// The tangent of half the corner's angle per sample; 0 passes everything.
    warped: f64,
    states: [[f64; 2]; 2],
}

fn warp(hz: f64, rate_hz: f64) -> f64 {
    (PI * (hz / rate_hz).min(0.499)).tan()
}

impl HighPass {
    /// A corner of 0 passes everything.
    pub fn new(corner_hz: f64, rate_hz: f64) -> Self {
        Self::default().retuned(corner_hz, rate_hz)
    }

    pub fn retuned(self, corner_hz: f64, rate_hz: f64) -> Self {
        let states = if corner_hz > 0.0 { self.states } else { Default::default() };
        Self { warped: warp(corner_hz.min(0.45 * rate_hz), rate_hz), states }
    }

    /// How long a click takes to fall by 120 dB, up to a second.
    pub fn tail_samples(corner_hz: f64, rate_hz: f64) -> usize {
        if corner_hz > 0.0 { (rate_hz * (4.0 / corner_hz).min(1.0)) as usize } else { 0 }
    }

    pub fn clear(&mut self) {
        self.states = Default::default();
    }

    /// The gain at a frequency, and the phase as a number of magnitude 1.
    pub fn response(&self, hz: f64, rate_hz: f64) -> (f64, C64) {
        if self.warped == 0.0 {
            return (1.0, C64::ONE);
        }
        let ratio = warp(hz, rate_hz) / self.warped;
        let poles = C64::new(1.0 - ratio * ratio, SQRT_2 * ratio);
        (ratio.powi(4) / poles.norm_sqr(), poles.conj() / poles)
    }

    #[inline(always)]
    pub fn process(&mut self, block: &mut [f32]) {
        if self.warped != 0.0 {
            self.run::<true>(block);
        }
    }

    /// Leaves in `block` what the high-pass would take away. That has the same phase, so the two add up flat.
    #[inline(always)]
    pub fn process_complement(&mut self, block: &mut [f32]) {
        self.run::<false>(block);
    }

    #[inline(always)]
    fn run<const IS_HIGH: bool>(&mut self, block: &mut [f32]) {
        let warped = self.warped;
        let mut states = self.states;
        let scale = 1.0 / (1.0 + warped * (SQRT_2 + warped));
        for sample in block {
            let mut value = f64::from(*sample);
            for [band, low] in &mut states {
                let high = scale * (value - (SQRT_2 + warped) * *band - *low);
                let middle = *band + warped * high;
                value = if IS_HIGH { high } else { *low + warped * middle };
                *band = middle + warped * high;
                *low += 2.0 * warped * middle;
            }
            *sample = value as f32;
        }
        // Neither a denormal number nor a NaN may stay in the loop.
        self.states = states.map(|section| {
            section.map(|state| if (1e-20..1e20).contains(&state.abs()) { state } else { 0.0 })
        });
    }
}

#[cfg(test)]
mod tests {
    use super::*;
    use crate::dsp::fft;

    #[test]
    fn it_is_6_db_down_and_inverted_at_the_corner_and_plays_its_stated_response() {
        let mut filter = HighPass::new(300.0, 48_000.0);
        let mut click = vec![0.0; 4800];
        click[0] = 1.0;
        filter.process(&mut click);
        let played = fft::forward(&click, 4800);
        assert!((played[30] + 0.5).norm() < 1e-5);
        assert!((played[3].norm() / 1e-4 - 1.0).abs() < 0.01, "80 dB down a decade lower");
        for (bin, played) in played.iter().enumerate().take(2000) {
            let (gain, phase) = filter.response(10.0 * bin as f64, 48_000.0);
            assert!((played - gain * phase).norm() < 1e-5);
        }
    }
}
