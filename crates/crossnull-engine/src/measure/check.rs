//! The separation that a microphone really hears, through the filter and in plain stereo.

use super::extract::Heard;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::{early_sound, separation_db};
use crate::dsp::fft;
use crate::dsp::spectrum::Grid;
use anyhow::{Result, ensure};

/// Both are of the early sound, like a prediction's expected figure.
#[derive(Clone, Copy, Debug, PartialEq)]
pub struct Checked {
    pub separation_db: f64,
    pub stereo_db: f64,
}

/// `heard` has both ears' responses to a checking sweep. Each ear's own input is set against the other
/// input at that same ear, so the microphones need not match or share a clock.
pub fn check(heard: &Heard) -> Result<Checked> {
    let frames = (0.2 * heard.rate_hz) as usize;
    let size = (2 * frames).next_power_of_two();
    let grid = Grid::of_fft(heard.rate_hz, size).up_to(9500.0);
    let [separation_db, stereo_db] = [0, 2].map(|first_turn| {
        let path = |input: usize, ear: usize| {
            fft::forward(&heard.responses[ear][first_turn + input][..frames], size)[..grid.bins].to_vec()
        };
        let inputs = Matrix::from_fn(2, 2, path);
        separation_db(&early_sound(&inputs, grid), grid)
    });
    ensure!(
        stereo_db > -1.0,
        "plain stereo is louder at the far ear: the microphones or the loudspeakers are swapped, or this is not a recording of the check signal"
    );
    Ok(Checked { separation_db, stereo_db })
}
