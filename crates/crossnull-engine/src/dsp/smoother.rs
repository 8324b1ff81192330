//! The mean over a constant number of octaves around each bin.

use super::simd::{Isa, dispatch};

/// Averages curves over a fraction of an octave.
pub struct Smoother {
    /// Each window's ends as a whole bin and a fraction, and the reciprocal of its width.
    windows: Vec<([(usize, f64); 2], f64)>,
}

impl Smoother {
    pub fn new(bins: usize, octaves: f64) -> Self {
        let ratio = (octaves / 2.0).exp2();
        let split = |end: f64| ((end as usize).min(bins - 1), end - (end as usize).min(bins - 1) as f64);
        let window = |centre: f64| {
            let low = (centre / ratio + 0.5).min(centre);
            let high = (centre * ratio + 0.5).clamp(centre + 1.0, bins as f64);
            ([split(low), split(high)], 1.0 / (high - low))
        };
        Self { windows: (0..bins).map(|bin| window(bin as f64)).collect() }
    }

    /// Smooths `N` curves in place, for the price of one.
    pub fn apply<const N: usize>(&self, values: &mut [[f64; N]]) {
        let mut sums = vec![[0.0; N]; values.len() + 1];
        dispatch!(Isa::best(), |_simd| {
            let mut total = [0.0; N];
            for (sum, value) in sums[1..].iter_mut().zip(&*values) {
                for curve in 0..N {
                    total[curve] += value[curve];
                }
                *sum = total;
            }
            for (value, &([(low, into_low), (high, into_high)], scale)) in
                values.iter_mut().zip(&self.windows)
            {
                let before = sums[low];
                let first = sums[low + 1];
                let last = sums[high];
                let after = sums[high + 1];
                for curve in 0..N {
                    let start = before[curve] + into_low * (first[curve] - before[curve]);
                    value[curve] = (last[curve] + into_high * (after[curve] - last[curve]) - start) * scale;
                }
            }
        });
    }
}

pub fn smooth(values: &[f64], octaves: f64) -> Vec<f64> {
    let mut smoothed = values.to_vec();
    Smoother::new(values.len(), octaves).apply::<1>(smoothed.as_chunks_mut().0);
    smoothed
}
