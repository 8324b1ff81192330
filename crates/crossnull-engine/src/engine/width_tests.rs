//! Width, as the whole engine plays it.

use crate::acoustics::matrix::Matrix;
use crate::dsp::power_db;
use crate::dsp::spectrum::Grid;
use crate::testing::{RATE_HZ, peak_gain_db, rendered_filter, scene};

/// The feeds' level for the first two inputs, the second times `sign`.
fn level_db(filter: &Matrix, grid: Grid, hz: f64, sign: f64) -> f64 {
    let bin = (hz / grid.step_hz) as usize;
    power_db(filter.rows().map(|row| (row[0][bin] + sign * row[1][bin]).norm_sqr()).sum())
}

#[test]
fn it_raises_the_difference_by_its_curve_and_leaves_the_centre() {
    for method in ["inverse", "hinf", "race"] {
        let filter = |width_db: f64| {
            rendered_filter(
                &scene(&format!(
                    "filter = {{ method = '{method}', max_boost_db = 24, width_db = {width_db} }}"
                )),
                RATE_HZ,
            )
        };
        let [(grid, plain), (_, wide)] = [0.0, 4.0].map(filter);
        for (hz, raised_db) in [(500.0, 4.0), (1000.0, 4.0), (1810.0, 2.0), (4000.0, 0.0)] {
            for (sign, wanted_db) in [(-1.0, raised_db), (1.0, 0.0)] {
                let change_db = level_db(&wide, grid, hz, sign) - level_db(&plain, grid, hz, sign);
                assert!((change_db - wanted_db).abs() < 0.3, "{method} at {hz} Hz: {change_db:.2} dB");
            }
        }
    }
}

#[test]
fn max_boost_holds_with_all_of_it() {
    for more in
        ["", "head = { y_m = 0.2, yaw_deg = 20 }", "filter.method = 'hinf'", "input.content = 'stereo'"]
    {
        let scene =
            scene(&format!("speakers.span_deg = 30\nfilter.max_boost_db = 6\nfilter.width_db = 6\n{more}"));
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        let boost_db = peak_gain_db(&filter, grid, 20.0, 20_000.0);
        assert!(boost_db < 6.5, "{more}: {boost_db:.2} dB");
    }
}

#[test]
fn it_widens_stereo_that_is_otherwise_left_as_it_is() {
    let (grid, filter) = rendered_filter(&scene("input.content = 'stereo'\nfilter.width_db = 3"), RATE_HZ);
    let sides_db = level_db(&filter, grid, 700.0, -1.0) - level_db(&filter, grid, 700.0, 1.0);
    assert!((sides_db - 3.0).abs() < 0.5, "{sides_db:.2} dB");
}
