//! The tone that a stranger hears in a room, with each voicing.

use super::tests::separation_in;
use crate::acoustics::matrix::Matrix;
use crate::acoustics::metrics::{deviation, mean};
use crate::advice::predict;
use crate::dsp::power_db;
use crate::dsp::spectrum::{Grid, Spectrum};
use crate::scene::Scene;
use crate::setup::Voicing;
use crate::testing::household::{DESK, Household, LIVING_ROOM, SEAT};
use crate::testing::{RATE_HZ, peak_gain_db, plain_stereo, rendered_filter, scene};

fn third_octaves_hz() -> impl Iterator<Item = f64> {
    (-10..10).map(|step| 1000.0 * (f64::from(step) / 3.0).exp2())
}

/// Per third octave, over plain stereo, with the whole room: a centred source, and uncorrelated inputs.
fn tones_db(household: &Household, scene: &Scene) -> [Vec<f64>; 2] {
    let (grid, filter) = rendered_filter(scene, RATE_HZ);
    let [ears, plain] = [filter, plain_stereo(grid)].map(|filter| household.hear(&filter, grid, SEAT));
    [1.0, 0.0].map(|correlation| {
        let power = |ear: &[Spectrum], bin: usize| {
            let [a, b] = [ear[0][bin], ear[1][bin]];
            a.norm_sqr() + b.norm_sqr() + 2.0 * correlation * (a * b.conj()).re
        };
        let level_db = |ears: &Matrix, hz: f64| {
            power_db(
                grid.between(hz / 1.12, hz * 1.12)
                    .map(|bin| power(&ears[0], bin) + power(&ears[1], bin))
                    .sum(),
            )
        };
        third_octaves_hz().map(|hz| level_db(&ears, hz) - level_db(&plain, hz)).collect()
    })
}

fn original(scene: &Scene) -> Scene {
    let mut scene = scene.clone();
    scene.setup.filter.voicing = Voicing::Original;
    scene
}

#[test]
fn neither_the_centre_nor_the_sides_are_coloured_and_the_plots_say_how_they_are() {
    for toml in [DESK, LIVING_ROOM] {
        let household = Household::new(toml);
        let [centre, sides] = tones_db(&household, &household.typed);
        let figures = (deviation(&centre), deviation(&sides), mean(centre));
        assert!(figures.0 <= 1.0 && figures.1 <= 1.55 && figures.2.abs() <= 0.7, "{toml}: {figures:?}");
        assert!(deviation(&tones_db(&household, &original(&household.typed))[1]) > 2.0);
        for scene in [household.typed.clone(), original(&household.typed)] {
            for (heard, plotted) in tones_db(&household, &scene).iter().zip(predict(&scene).unwrap().tones) {
                let at = |hz: f64| plotted.iter().find(|point| point[0] >= hz).unwrap()[1];
                // Below 200 Hz each room has its own peaks.
                let errors_db =
                    third_octaves_hz().zip(heard).skip(3).map(|(hz, heard_db)| (at(hz) - heard_db).abs());
                let error_db = mean(errors_db);
                assert!(error_db < 0.7, "{toml}: {error_db}");
            }
        }
    }
}

#[test]
fn a_measured_head_is_even_too() {
    let household = Household::new(DESK);
    let [_, sides] = tones_db(&household, &household.measured(&[SEAT]));
    assert!(deviation(&sides) <= 2.0, "{sides:?}");
}

#[test]
fn a_wide_stage_leaves_the_singer_alone() {
    for (toml, width_deg) in [(DESK, 60), (DESK, 120), (LIVING_ROOM, 120)] {
        let household = Household::new(&format!(
            "{toml}\ninput = {{ content = 'stereo', stage_width_deg = {width_deg} }}"
        ));
        let [centre, _] = tones_db(&household, &household.typed);
        assert!(centre.iter().all(|level_db| level_db.abs() < 0.3), "{toml} at {width_deg}: {centre:?}");
    }
}

#[test]
fn a_known_head_stays_separated() {
    for toml in
        ["head.model = 'sphere'", "head.model = 'kemar'", "head.model = 'sphere'\nspeakers.layout = 'line'"]
    {
        assert!(separation_in(toml, toml) >= 33.0, "{toml}");
    }
}

#[test]
fn bass_that_places_nothing_is_not_boosted() {
    let peak_db = |toml: &str, top_hz: f64| {
        let (grid, filter): (Grid, Matrix) = rendered_filter(&scene(toml), RATE_HZ);
        peak_gain_db(&filter, grid, 20.0, top_hz)
    };
    assert!(peak_db("filter.max_boost_db = 20", 60.0) < 1.5);
    let laptop = "speakers = { span_deg = 28, distance_m = 0.55, low_limit_hz = [150, 150] }\nfilter.max_boost_db = 20";
    assert!(peak_db(laptop, 150.0) < 0.0);
}

#[test]
fn exact_inverses_and_race_have_no_voicing() {
    for toml in ["filter.tone = 'flat'", "filter.beta = 0.01", "filter.method = 'race'"] {
        assert!(
            rendered_filter(&scene(toml), RATE_HZ) == rendered_filter(&original(&scene(toml)), RATE_HZ),
            "{toml}"
        );
    }
}
