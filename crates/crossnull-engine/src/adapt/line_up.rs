//! Fits a measured plant to the microphones as they are now.
//!
//! Their level and tone, and the fraction of a sample in the round trip, change the early sound and the
//! reverberation alike. If the two learners made up for that, each at its own pace, their parts would not fit.

use super::delays::FRAME;
use crate::dsp::spectrum::{self, C64, Spectrum};
use crate::dsp::{Smoother, fft, fir, smooth_step};

/// Where the prediction is this far under its mean power, it is left as it is.
const FAINT: f64 = 1e-4;
/// The plant has little room before its first sound, and to cut what rings earlier would spoil its nulls.
const EARLIEST_TAPS: f64 = 80.0;

/// The smooth response that turns `predicted` into `heard`, on the bins of an FFT of `size`.
pub fn response(heard: &[f64], predicted: &[f64], size: usize) -> Spectrum {
    let bins = FRAME / 2 + 1;
    let mut sums = vec![[0.0; 3]; bins];
    for (heard, predicted) in fir::frames(heard, FRAME).iter().zip(&fir::frames(predicted, FRAME)) {
        for ([re, im, own], (heard, predicted)) in sums.iter_mut().zip(heard.iter().zip(predicted)) {
            let cross = heard * predicted.conj();
            *re += cross.re;
            *im += cross.im;
            *own += predicted.norm_sqr();
        }
    }
    let faint = FAINT * sums.iter().map(|sum| sum[2]).sum::<f64>() / bins as f64 + 1e-30;
    Smoother::new(bins, 1.0 / 6.0).apply(&mut sums);
    let ratios: Spectrum =
        sums.iter().map(|&[re, im, own]| C64::new(re + faint, im) / (own + faint)).collect();
    let mut taps = fft::inverse(&ratios, FRAME);
    for (early_by, tap) in (1..).zip(taps[FRAME / 2..].iter_mut().rev()) {
        *tap *= smooth_step(f64::from(early_by), EARLIEST_TAPS, 0.3 * EARLIEST_TAPS);
    }
    taps.splice(FRAME / 2..FRAME / 2, vec![0.0; size - FRAME]);
    fft::forward(&taps, size)
}

pub fn apply(taps: &mut [f64], response: &[C64]) {
    let size = 2 * (response.len() - 1);
    let mut bins = fft::forward(taps, size);
    spectrum::multiply(&mut bins, response);
    spectrum::combine(taps, &fft::inverse(&bins, size), |_, tap| tap);
}
