//! FFT plans shared by every instance in the process. Planning locks, so never on the audio thread.

use realfft::RealFftPlanner;
use rustfft::num_complex::Complex64;
use rustfft::{Fft, FftDirection, FftPlanner};
use std::sync::{Arc, LazyLock, Mutex, MutexGuard};

/// The caches of FFT plans, behind one lock.
struct Planners {
    complex32: FftPlanner<f32>,
    complex64: FftPlanner<f64>,
    real64: RealFftPlanner<f64>,
}

fn planners() -> MutexGuard<'static, Planners> {
    static PLANNERS: LazyLock<Mutex<Planners>> = LazyLock::new(|| {
        Mutex::new(Planners {
            complex32: FftPlanner::new(),
            complex64: FftPlanner::new(),
            real64: RealFftPlanner::new(),
        })
    });
    crate::threads::lock(&PLANNERS)
}

pub fn complex32(size: usize, direction: FftDirection) -> Arc<dyn Fft<f32>> {
    planners().complex32.plan_fft(size, direction)
}

pub fn complex64(size: usize, direction: FftDirection) -> Arc<dyn Fft<f64>> {
    planners().complex64.plan_fft(size, direction)
}

/// The `size / 2 + 1` bins of `signal`, cut or padded with zeros to `size`.
pub fn forward<T: Copy + Into<f64>>(signal: &[T], size: usize) -> Vec<Complex64> {
    let plan = planners().real64.plan_fft_forward(size);
    let mut padded: Vec<f64> = signal.iter().take(size).map(|&sample| sample.into()).collect();
    padded.resize(size, 0.0);
    let mut spectrum = plan.make_output_vec();
    plan.process(&mut padded, &mut spectrum).expect("the buffers have the plan's sizes");
    spectrum
}

/// The `size` samples whose [`forward`] transform is `spectrum`; missing bins are zero.
pub fn inverse(spectrum: &[Complex64], size: usize) -> Vec<f64> {
    let plan = planners().real64.plan_fft_inverse(size);
    let mut bins: Vec<Complex64> = spectrum.iter().map(|bin| bin / size as f64).collect();
    bins.resize(size / 2 + 1, Complex64::ZERO);
    bins[0].im = 0.0;
    if size.is_multiple_of(2) {
        bins[size / 2].im = 0.0;
    }
    let mut signal = plan.make_output_vec();
    plan.process(&mut bins, &mut signal).expect("the buffers have the plan's sizes and real end bins");
    signal
}
