//! Changes the rate of interleaved audio, by a ratio that may be trimmed as it runs.

use anyhow::Result;
use rubato::audioadapter_buffers::direct::InterleavedSlice;
use rubato::{Adjustable, Async, FixedAsync, Resampler, SincInterpolationParameters, WindowFunction};

/// The frames that each step gives.
pub const STEP: usize = 32;
/// Flat to 19 kHz at 44.1 kHz, and 1.5 ms late.
pub const KERNEL: usize = 128;
pub const MOST_TRIM: f64 = 0.002;

/// Only `new` allocates.
pub struct Converter {
    resampler: Async<f32>,
    input: Vec<f32>,
    pub output: Vec<f32>,
}

impl Converter {
    pub fn new(channels: usize, from_hz: u32, to_hz: u32) -> Result<Self> {
        let kernel = SincInterpolationParameters::new(KERNEL, WindowFunction::BlackmanHarris);
        let ratio = f64::from(to_hz) / f64::from(from_hz);
        let resampler =
            Async::new_sinc(ratio, 1.0 + 2.0 * MOST_TRIM, &kernel, STEP, channels, FixedAsync::Output)?;
        let input = vec![0.0; channels * resampler.input_frames_max()];
        Ok(Self { resampler, input, output: vec![0.0; channels * STEP] })
    }

    /// A positive `trim` takes the input faster by that share.
    pub fn trim(&mut self, trim: f64) {
        let _ = self.resampler.set_resample_ratio_relative(1.0 / (1.0 + trim), false);
    }

    /// To be filled before each step.
    pub fn input(&mut self) -> &mut [f32] {
        &mut self.input[..self.resampler.nbr_channels() * self.resampler.input_frames_next()]
    }

    /// This much more input brings all earlier input out.
    pub fn flushing_samples(&self) -> usize {
        self.input.len() + self.resampler.nbr_channels() * KERNEL
    }

    /// Replaces the output.
    pub fn step(&mut self) {
        let channels = self.resampler.nbr_channels();
        let input = InterleavedSlice::new(&self.input, channels, self.resampler.input_frames_next());
        if let (Ok(input), Ok(mut output)) =
            (input, InterleavedSlice::new_mut(&mut self.output, channels, STEP))
        {
            let _ = self.resampler.process_into_buffer(&input, &mut output, None);
        }
    }
}
