//! Raises the sample rate by a whole factor.

use super::delay::windowed_sinc;

/// In samples of the lower rate. The images of everything up to 0.455 of that rate are 70 dB down.
pub const HALF_LENGTH: usize = 24;

/// Raises the sample rate of a stream by a whole factor.
pub struct Interpolator {
    /// One per output phase, oldest sample first.
    kernels: Vec<[f32; 2 * HALF_LENGTH]>,
    history: Vec<f32>,
}

impl Interpolator {
    /// For input blocks of one length. It delays by [`HALF_LENGTH`].
    pub fn new(factor: usize, block: usize) -> Self {
        Self {
            kernels: (0..factor).map(|phase| windowed_sinc(1.0 - phase as f64 / factor as f64)).collect(),
            history: vec![0.0; 2 * HALF_LENGTH + block],
        }
    }

    pub fn clear(&mut self) {
        self.history.fill(0.0);
    }

    /// The same for any whole number of blocks.
    pub fn process_all(&mut self, input: &[f32]) -> Vec<f32> {
        let factor = self.kernels.len();
        let block = self.history.len() - 2 * HALF_LENGTH;
        let mut output = vec![0.0; factor * input.len()];
        for (input, output) in input.chunks_exact(block).zip(output.chunks_exact_mut(factor * block)) {
            self.process(input, output);
        }
        output
    }

    pub fn process(&mut self, input: &[f32], output: &mut [f32]) {
        self.history.copy_within(input.len().., 0);
        self.history[2 * HALF_LENGTH..].copy_from_slice(input);
        for (outputs, window) in
            output.chunks_exact_mut(self.kernels.len()).zip(self.history[1..].windows(2 * HALF_LENGTH))
        {
            for (output, kernel) in outputs.iter_mut().zip(&self.kernels) {
                let mut sums = [0.0; 8];
                for (taps, samples) in kernel.as_chunks::<8>().0.iter().zip(window.as_chunks::<8>().0) {
                    sums = std::array::from_fn(|lane| sums[lane] + taps[lane] * samples[lane]);
                }
                *output = sums.iter().sum();
            }
        }
    }
}
