//! The separation that the microphones really hear, by regressing them on the programme.

use super::expectation::Expectation;
use super::history::AlignedHistory;
use crate::acoustics::matrix::{Matrix, inverted, product};
use crate::acoustics::metrics::{bands, separation_db};
use crate::dsp::fir;
use crate::dsp::spectrum::{self, C64, Grid};

const FRAME: usize = 8192;
pub const HOP: usize = FRAME / 2;
/// About a second and a half.
const MEMORY: f64 = 0.94;
const LEAST_FRAMES: usize = 8;
/// The programme's channels must differ by at least this share of their power.
const LEAST_DIFFERENCE: f64 = 0.02;

/// Estimates the separation that the microphones hear. Owned by the listening thread.
pub struct Meter {
    grid: Grid,
    /// The sums of YXᴴ and XXᴴ.
    cross: Matrix,
    auto: Matrix,
    frames: usize,
}

/// What a [`Meter`] has found, for display.
#[derive(Clone, Debug, PartialEq)]
pub struct Reading {
    pub separation_db: f64,
    /// Per third octave: its frequency, the separation, and the intended ear's level.
    pub bands: Vec<[f64; 3]>,
}

impl Meter {
    pub fn new(rate_hz: f64) -> Self {
        let grid = Grid::of_fft(rate_hz, FRAME).up_to(9000.0);
        Self { grid, cross: Matrix::zeros(2, 2, grid.bins), auto: Matrix::zeros(2, 2, grid.bins), frames: 0 }
    }

    pub fn step(&mut self, view: AlignedHistory, expectation: &Expectation) {
        let spectra =
            |channels: [Vec<f64>; 2]| channels.map(|channel| fir::frames(&channel, FRAME).remove(0));
        let heard = spectra(view.heard(FRAME));
        let programme = spectra(view.earlier(expectation.arrival).programme(FRAME));
        let conjugates = programme.each_ref().map(|input| input.iter().map(C64::conj).collect::<Vec<_>>());
        for (sums, rows) in [(&mut self.cross, &heard), (&mut self.auto, &programme)] {
            for sum in sums.responses_mut().flatten() {
                *sum *= MEMORY;
            }
            for (row, column) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
                spectrum::add_product(&mut sums[row][column], &rows[row], &conjugates[column]);
            }
        }
        self.frames += 1;
    }

    /// None until the programme has had something different for each ear in every band.
    pub fn reading(&self) -> Option<Reading> {
        let auto = &self.auto;
        let independence = |bin: usize| {
            4.0 * (auto[0][0][bin].re * auto[1][1][bin].re - auto[0][1][bin].norm_sqr())
                / ((auto[0][0][bin].re + auto[1][1][bin].re).powi(2) + 1e-60)
        };
        let is_revealing = |bins: std::ops::Range<usize>| {
            bins.clone().map(independence).sum::<f64>() > LEAST_DIFFERENCE * bins.len() as f64
        };
        if self.frames < LEAST_FRAMES || !bands(self.grid).all(is_revealing) {
            return None;
        }
        let ears = product(&self.cross, &inverted(auto, 1e-18));
        let band = |bins: std::ops::Range<usize>| {
            let power = |paths: [(usize, usize); 2]| {
                paths
                    .iter()
                    .flat_map(|&(ear, input)| &ears[ear][input][bins.clone()])
                    .map(C64::norm_sqr)
                    .sum::<f64>()
                    / (2 * bins.len()) as f64
            };
            let [intended, crossed] =
                [[(0, 0), (1, 1)], [(0, 1), (1, 0)]].map(|paths| crate::dsp::power_db(power(paths)));
            [self.grid.hz((bins.start + bins.end) / 2), intended - crossed, intended]
        };
        Some(Reading {
            separation_db: separation_db(&ears, self.grid),
            bands: bands(self.grid).map(band).collect(),
        })
    }
}
