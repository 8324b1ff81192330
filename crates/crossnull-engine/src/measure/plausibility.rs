//! Refuses responses that no head between two loudspeakers could give. Each test compares the two
//! loudspeakers at one ear with the two at the other, so the microphones and their clocks drop out.

use super::direct::DirectSound;
use crate::acoustics::metrics::{band_levels_db, mean};
use crate::dsp::spectrum::C64;
use anyhow::{Result, bail, ensure};

/// Under this (-20 dB), the ears cannot tell the loudspeakers apart. A pair 3° wide gives more.
const LEAST_DISTINCTION: f64 = 0.01;
/// The lags between the ears differ by at most this for two loudspeakers: twice the way round a large head.
const MOST_SPREAD_S: f64 = 1.8e-3;
/// A head whose shadow is this deep, summed over both sides, also delays by at least this much.
const DEEP_SHADOW_DB: f64 = 7.0;
const LEAST_SHADOW_DELAY_S: f64 = 0.15e-3;

/// `knows_layout` is false if the loudspeakers' places are only assumed.
pub fn check(direct: &DirectSound, knows_layout: bool) -> Result<()> {
    let [left, right] = [&direct.measured[0], &direct.measured[1]];
    let band = direct.grid.between(500.0, 8000.0);
    let distinction = |a: &dyn Fn(usize) -> C64, b: &dyn Fn(usize) -> C64| {
        let apart: f64 = band.clone().map(|bin| (a(bin) - b(bin)).norm_sqr()).sum();
        apart / band.clone().map(|bin| a(bin).norm_sqr() + b(bin).norm_sqr()).sum::<f64>()
    };
    if distinction(&|bin| left[0][bin] * right[1][bin], &|bin| left[1][bin] * right[0][bin])
        < LEAST_DISTINCTION
    {
        ensure!(
            distinction(&|bin| left[0][bin], &|bin| left[1][bin]) > LEAST_DISTINCTION,
            "the left and the right loudspeaker sound the same: the system plays in mono, or one loudspeaker was measured twice"
        );
        bail!(
            "both ears sound the same: both channels carry the same microphone, or one ear or one loudspeaker was measured twice"
        );
    }

    let spread_s = direct.lags_s[0] - direct.lags_s[1];
    let level_db = |path: &[C64]| mean(band_levels_db(path, direct.grid));
    let shadow_db = level_db(&left[0]) - level_db(&right[0]) + level_db(&right[1]) - level_db(&left[1]);
    ensure!(
        spread_s > -2e-5 || shadow_db > 0.0,
        "the microphones are swapped (or the loudspeakers are): the left loudspeaker reaches the right ear first"
    );
    let advice = "The responses need one timing reference, and their own phase rather than minimum phase";
    ensure!(
        (-2e-5..MOST_SPREAD_S).contains(&spread_s)
            && (shadow_db < DEEP_SHADOW_DB || spread_s > LEAST_SHADOW_DELAY_S),
        "the delays between the ears are lost: they differ by {:.2} ms between the loudspeakers, which no head gives. {advice}",
        1e3 * spread_s
    );
    let expected_s = direct.sphere_lags_s[0] - direct.sphere_lags_s[1];
    ensure!(
        !knows_layout || (0.4 * expected_s - 1e-4..2.0 * expected_s + 1e-4).contains(&spread_s),
        "the delays between the ears differ by {:.2} ms between the loudspeakers, but the setup's would give {:.2}; check its span. {advice}",
        1e3 * spread_s,
        1e3 * expected_s
    );
    Ok(())
}
