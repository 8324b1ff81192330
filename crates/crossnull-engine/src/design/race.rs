//! Recursive ambiophonic crosstalk elimination: each loudspeaker plays its input less the other's
//! output, attenuated and delayed. Both are read off the plant instead of being tuned by ear.

use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{band_ratios_db, centred, mean};
use crate::dsp::spectrum::{self, C64, Grid, Spectrum};
use crate::dsp::{gain_from_db, smooth_step};

/// The band that is cancelled in full.
const LOW_HZ: f64 = 250.0;
const HIGH_HZ: f64 = 5000.0;
/// Keeps the recursion well short of ringing for ever.
const MOST_FEEDBACK: f64 = 0.9;

/// `[loudspeaker][input]` for a 2 × 2 plant, at plain stereo's mean level.
pub fn race(plant: &Matrix, grid: Grid) -> Matrix {
    let band: Vec<f64> = grid
        .frequencies()
        .map(|hz| smooth_step(hz, 0.5 * LOW_HZ, LOW_HZ) * smooth_step(hz, 1.4 * HIGH_HZ, HIGH_HZ))
        .collect();
    let feedback = [0, 1].map(|ear| {
        let ratio = |bin: usize| plant[ear][1 - ear][bin] / plant[ear][ear][bin];
        // Each octave counts alike.
        let weighted: Spectrum = (0..grid.bins)
            .map(|bin| if band[bin] > 0.0 { ratio(bin) * band[bin] / bin as f64 } else { C64::ZERO })
            .collect();
        let mut path = grid.delay(1.0, spectrum::peak_delay_s(&weighted, grid));
        let aligned: f64 = weighted.iter().zip(&path).map(|(ratio, delay)| (ratio * delay.conj()).re).sum();
        let gain = (aligned / (1..grid.bins).map(|bin| band[bin] / bin as f64).sum::<f64>())
            .clamp(0.0, MOST_FEEDBACK);
        for (bin, band) in path.iter_mut().zip(&band) {
            *bin *= gain * band;
        }
        path
    });
    let recursion: Spectrum =
        feedback[0].iter().zip(&feedback[1]).map(|(left, right)| 1.0 / (1.0 - left * right)).collect();
    let cross = |speaker: usize| {
        recursion.iter().zip(&feedback[speaker]).map(|(recursion, feedback)| -recursion * feedback).collect()
    };
    let mut filter = Matrix::from_fn(
        2,
        2,
        |speaker, input| if speaker == input { recursion.clone() } else { cross(speaker) },
    );

    let ears = product(plant, &filter);
    let make_up = gain_from_db(mean(
        (0..2).flat_map(|ear| band_ratios_db(&centred(&plant[ear]), &centred(&ears[ear]), grid)),
    ));
    for bin in filter.responses_mut().flatten() {
        *bin *= make_up;
    }
    filter
}
