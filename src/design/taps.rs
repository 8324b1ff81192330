//! From designed responses to windowed taps.

use super::timing::Timing;
use crate::acoustics::metrics::largest_power;
use crate::acoustics::plant::Matrix;
use crate::dsp::planar::Planar;
use crate::dsp::simd::{Isa, dispatch, peak};
use crate::dsp::spectrum::{self, C64, Grid, narrow};
use crate::dsp::{fft, smooth_step};
use anyhow::{Result, ensure};
use realfft::{ComplexToReal, RealToComplex};
use rustfft::num_complex::Complex32;
use std::sync::Arc;

/// Windowing ripples the gain. Past the first ratio to the limit a ripple is turned down, and none
/// passes the second (0.5 dB).
const RIPPLE: (f64, f64) = (1.03, 1.06);

/// FIR filters that need an [`super::alignment::Alignment`] after them.
#[derive(Default)]
pub struct Taps {
    pub inputs: usize,
    /// Channel = input * loudspeakers + loudspeaker.
    pub paths: Planar,
}

pub struct TapMaker {
    forward: Arc<dyn RealToComplex<f32>>,
    inverse: Arc<dyn ComplexToReal<f32>>,
    /// The modelling delay and the transform's scale.
    delay: Vec<Complex32>,
    /// The part of each design bin that stays designed: the top of the band fades to plain stereo.
    designed: Vec<f32>,
    window: Vec<f32>,
    time: Vec<f32>,
    bins: [Vec<Complex32>; 2],
    scratch: Vec<Complex32>,
}

impl TapMaker {
    pub fn new(timing: &Timing) -> Self {
        let (taps, centre) = (timing.taps as f64, timing.modelling_delay as f64);
        let (forward, inverse) = fft::real32(timing.design_size);
        let edges = |tap: f64| {
            smooth_step(tap, -1.0, 0.3 * centre) * smooth_step(tap, taps, taps - 0.3 * (taps - centre))
        };
        let delay = Grid::of_fft(timing.rate_hz, timing.design_size)
            .delay(1.0 / timing.design_size as f64, centre / timing.rate_hz);
        Self {
            delay: delay.into_iter().map(narrow).collect(),
            designed: timing
                .grid()
                .frequencies()
                .map(|hz| smooth_step(hz, timing.top_hz(), 0.9 * timing.top_hz()) as f32)
                .collect(),
            window: (0..timing.taps).map(|tap| edges(tap as f64) as f32).collect(),
            time: forward.make_input_vec(),
            bins: [forward.make_output_vec(), forward.make_output_vec()],
            scratch: vec![Complex32::ZERO; forward.get_scratch_len().max(inverse.get_scratch_len())],
            forward,
            inverse,
        }
    }

    /// Overwrites `taps`. `filter` is `[loudspeaker][input]` on the design grid, and `above` its gains past the top.
    pub fn realise(
        &mut self,
        mut filter: Matrix,
        above: &[Vec<f64>],
        most_gain: f64,
        taps: &mut Taps,
    ) -> Result<()> {
        let (speakers, inputs) = (filter.len(), filter[0].len());
        if (taps.inputs, taps.paths.channels()) != (inputs, inputs * speakers) {
            *taps = Taps { inputs, paths: Planar::zeros(inputs * speakers, self.window.len()) };
        }
        let mut largest = 0.0;
        for _ in 0..3 {
            for (channel, taps) in taps.paths.iter_mut().enumerate() {
                let (input, speaker) = (channel / speakers, channel % speakers);
                self.write(&filter[speaker][input], above[speaker][input], taps);
            }
            let gains = self.gains(&taps.paths, inputs);
            largest = f64::from(peak(&gains));
            ensure!(largest.is_finite(), "the filter for this geometry is not finite");
            if largest <= RIPPLE.0 * most_gain {
                return Ok(());
            }
            // One factor for all paths leaves the cancellation alone.
            let factors: Vec<f64> =
                gains.iter().map(|&gain| (RIPPLE.0 * most_gain / f64::from(gain)).min(1.0).powi(2)).collect();
            filter.iter_mut().flatten().for_each(|response| spectrum::scale(response, &factors));
        }
        let factor = (RIPPLE.1 * most_gain / largest).min(1.0) as f32;
        taps.paths.iter_mut().flatten().for_each(|tap| *tap *= factor);
        Ok(())
    }

    fn write(&mut self, response: &[C64], above: f64, taps: &mut [f32]) {
        let (bins, above) = (&mut self.bins[0], Complex32::from(above as f32));
        dispatch!(Isa::best(), |_simd| {
            for (bin, (&response, designed)) in bins.iter_mut().zip(response.iter().zip(&self.designed)) {
                *bin = above + (narrow(response) - above) * designed;
            }
        });
        bins[response.len()..].fill(above);
        spectrum::combine(bins, &self.delay, |bin, delay| bin * delay);
        (bins[0].im, bins[self.time.len() / 2].im) = (0.0, 0.0);
        self.inverse
            .process_with_scratch(bins, &mut self.time, &mut self.scratch)
            .expect("the sizes are the plan's and the end bins are real");
        taps.copy_from_slice(&self.time[..taps.len()]);
        spectrum::combine(taps, &self.window, |tap, window| tap * window);
    }

    /// Per bin, the largest gain for any signal on two neighbouring inputs. Not finite if a tap is not.
    fn gains(&mut self, taps: &Planar, inputs: usize) -> Vec<f32> {
        let (outputs, bins) = (taps.channels() / inputs, self.delay.len());
        let mut gains = vec![0.0; bins];
        for first in (0..inputs).step_by(2) {
            let (mut powers, mut inner) = (vec![Complex32::ZERO; bins], vec![Complex32::ZERO; bins]);
            for output in 0..outputs {
                for (member, bins) in self.bins.iter_mut().enumerate() {
                    let (filled, padding) = self.time.split_at_mut(taps.frames());
                    filled.copy_from_slice(&taps[(first + member) * outputs + output]);
                    padding.fill(0.0);
                    self.forward
                        .process_with_scratch(&mut self.time, bins, &mut self.scratch)
                        .expect("the sizes are the plan's");
                }
                dispatch!(Isa::best(), |_simd| {
                    for ((powers, inner), (left, right)) in
                        powers.iter_mut().zip(&mut inner).zip(self.bins[0].iter().zip(&self.bins[1]))
                    {
                        *powers += Complex32::new(left.norm_sqr(), right.norm_sqr());
                        *inner += left.conj() * right;
                    }
                });
            }
            for (largest, (powers, inner)) in gains.iter_mut().zip(powers.iter().zip(&inner)) {
                let gain =
                    largest_power(powers.re.into(), powers.im.into(), inner.norm_sqr().into()).sqrt() as f32;
                *largest = peak(&[*largest, gain]);
            }
        }
        gains
    }
}
