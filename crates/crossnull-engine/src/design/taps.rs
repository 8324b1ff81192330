//! From designed responses to windowed taps.

use super::{Spec, Timing};
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::largest_power;
use crate::dsp::simd::{Isa, dispatch, peak};
use crate::dsp::spectrum::{self, Grid, Spectrum, narrow};
use crate::dsp::{Planar, TwinFft, smooth_step};
use anyhow::{Result, ensure};
use rustfft::num_complex::Complex32;

/// Windowing ripples the gain. Past the first ratio to the limit a ripple is turned down, and none
/// passes the second (0.5 dB).
const TOLERATED_RIPPLE: f64 = 1.03;
const MOST_RIPPLE: f64 = 1.06;

/// FIR filters that need an [`super::alignment::Alignment`] after them.
#[derive(Default)]
pub struct Taps {
    pub inputs: usize,
    /// Channel = input * loudspeakers + loudspeaker.
    pub paths: Planar,
}

impl Taps {
    /// Plain stereo, which needs no model and works at any rate.
    pub fn plain(spec: &Spec) -> Self {
        let timing = &spec.timing;
        let gains = spec.plain_filter();
        let speakers = gains.len();
        let inputs = gains[0].len();
        let mut paths = Planar::zeros(inputs * speakers, timing.taps);
        for (channel, path) in paths.iter_mut().enumerate() {
            path[timing.modelling_delay] = gains[channel % speakers][channel / speakers] as f32;
        }
        Self { inputs, paths }
    }
}

/// Turns responses into taps, with its transforms and window made once. Owned by the designer thread.
pub struct TapMaker {
    transform: TwinFft,
    /// The modelling delay and the transform's scale.
    delay: Vec<Complex32>,
    /// The part of each design bin that stays designed: the top of the band fades to plain stereo.
    designed: Vec<f32>,
    window: Vec<f32>,
    bins: [Vec<Complex32>; 2],
}

impl TapMaker {
    /// For filters of this length, with their main tap at the modelling delay.
    pub fn new(timing: &Timing) -> Self {
        let taps = timing.taps as f64;
        let centre = timing.modelling_delay as f64;
        let transform = TwinFft::new(timing.design_size);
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
            bins: transform.spectra(),
            transform,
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
        let speakers = filter.row_count();
        let inputs = filter.column_count();
        if inputs % 2 == 1 {
            // Inputs are worked on in pairs, so the last gets a silent partner for the while.
            filter.append_columns(Matrix::zeros(speakers, 1, filter.bin_count()));
            let above: Vec<Vec<f64>> = above.iter().map(|row| [&row[..], &[0.0]].concat()).collect();
            self.realise(filter, &above, most_gain, taps)?;
            let kept: Vec<&[f32]> = taps.paths.iter().take(inputs * speakers).collect();
            *taps = Taps { inputs, paths: Planar::from_channels(&kept) };
            return Ok(());
        }
        if (taps.inputs, taps.paths.channels()) != (inputs, inputs * speakers) {
            *taps = Taps { inputs, paths: Planar::zeros(inputs * speakers, self.window.len()) };
        }
        let mut largest = 0.0;
        for _ in 0..3 {
            for (speaker, (responses, above)) in filter.rows().zip(above).enumerate() {
                for first in (0..inputs).step_by(2) {
                    let paths =
                        taps.paths.two_mut(first * speakers + speaker, (first + 1) * speakers + speaker);
                    self.write(&responses[first..], &above[first..], paths);
                }
            }
            let gains = self.gains(&taps.paths, inputs);
            largest = f64::from(peak(&gains));
            ensure!(largest.is_finite(), "the filter for this geometry is not finite");
            if largest <= TOLERATED_RIPPLE * most_gain {
                return Ok(());
            }
            // One factor for all paths leaves the cancellation alone.
            let factors: Vec<f64> = gains
                .iter()
                .map(|&gain| (TOLERATED_RIPPLE * most_gain / f64::from(gain)).min(1.0).powi(2))
                .collect();
            filter.scale(&factors);
        }
        let factor = (MOST_RIPPLE * most_gain / largest).min(1.0) as f32;
        for tap in taps.paths.iter_mut().flatten() {
            *tap *= factor;
        }
        Ok(())
    }

    /// Two inputs' paths to one loudspeaker.
    fn write(&mut self, responses: &[Spectrum], above: &[f64], [first, second]: [&mut [f32]; 2]) {
        for (bins, (response, &above)) in self.bins.iter_mut().zip(responses.iter().zip(above)) {
            let above = Complex32::from(above as f32);
            dispatch!(Isa::best(), |_simd| {
                for (bin, (&response, designed)) in bins.iter_mut().zip(response.iter().zip(&self.designed)) {
                    *bin = above + (narrow(response) - above) * designed;
                }
            });
            bins[response.len()..].fill(above);
            spectrum::combine(bins, &self.delay, |bin, delay| bin * delay);
        }
        self.transform.synthesise(&self.bins, [first, second]);
        for taps in [first, second] {
            spectrum::combine(taps, &self.window, |tap, window| tap * window);
        }
    }

    /// Per bin, the largest gain for any signal on two neighbouring inputs. Not finite if a tap is not.
    fn gains(&mut self, taps: &Planar, inputs: usize) -> Vec<f32> {
        let outputs = taps.channels() / inputs;
        let bins = self.delay.len();
        let mut gains = vec![0.0; bins];
        for first in (0..inputs).step_by(2) {
            let mut powers = vec![Complex32::ZERO; bins];
            let mut inner = vec![Complex32::ZERO; bins];
            for output in 0..outputs {
                let paths = [first, first + 1].map(|input| &taps[input * outputs + output]);
                self.transform.analyse(paths, &mut self.bins);
                dispatch!(Isa::best(), |_simd| {
                    for ((powers, inner), (left, right)) in
                        powers.iter_mut().zip(&mut inner).zip(self.bins[0].iter().zip(&self.bins[1]))
                    {
                        *powers += Complex32::new(left.norm_sqr(), right.norm_sqr());
                        *inner += left.conj() * right;
                    }
                });
            }
            dispatch!(Isa::best(), |_simd| {
                for (largest, (powers, inner)) in gains.iter_mut().zip(powers.iter().zip(&inner)) {
                    let power = largest_power(powers.re.into(), powers.im.into(), inner.norm_sqr().into());
                    *largest = peak(&[*largest, power.sqrt() as f32]);
                }
            });
        }
        gains
    }
}
