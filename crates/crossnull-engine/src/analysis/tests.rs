use super::*;
use crate::advice::{predict, steps};
use crate::testing::household::{DESK, Household, LIVING_ROOM, SEAT};
use crate::testing::scene;

/// The means of LISTEN 1002 and a Neumann KU100, from `benches/scoring/roomsim.py` with seed 7. The simulated
/// audience was fitted to CIPIC heads alone.
#[test]
fn the_expected_figures_are_those_of_heads_that_they_were_not_fitted_to() {
    for (toml, real_db, real_stereo_db) in [(DESK, 12.9, 6.1), (LIVING_ROOM, 12.1, 6.4)] {
        let Prediction { expected_db, stereo_db, best_db, .. } = predict(&scene(toml)).unwrap();
        assert!((expected_db - real_db).abs() < 3.0, "{toml}: {expected_db}");
        assert!((stereo_db - real_stereo_db).abs() < 2.0, "{toml}: {stereo_db}");
        assert!(best_db > 33.0);
    }
}

#[test]
fn a_measured_head_s_figure_is_what_its_owner_hears() {
    for toml in [DESK, LIVING_ROOM] {
        let household = Household::new(toml);
        let mut scene = household.measured(&[SEAT]);
        for y_m in [0.0, 0.03, 0.1] {
            scene.setup.head.y_m = y_m;
            let expected_db = predict(&scene).unwrap().expected_db;
            let heard_db = household.separations_db(&scene, [0.0, y_m, 0.0, 0.0, 0.0, 0.0])[0];
            assert!((expected_db - heard_db).abs() < 3.0, "{toml}, {y_m} m: {expected_db}, not {heard_db}");
        }
    }
}

#[test]
fn the_map_has_the_expected_figure_at_its_centre_and_loses_the_gain_within_5_cm() {
    let prediction = predict(&scene(DESK)).unwrap();
    let row = &prediction.map([0.0, 0.05], [0, 1]).unwrap().rows[0];
    assert!((row[1] - prediction.expected_db).abs() < 1e-6);
    assert!(row[0].max(row[2]) < prediction.halfway_db(), "{row:?}");
}

#[test]
fn the_advice_is_to_measure_and_then_to_track() {
    let household = Household::new(DESK);
    for (scene, words) in [
        (household.typed.clone(), "Track your head and measure"),
        (household.measured(&[SEAT]), "Track your"),
    ] {
        let best = steps(&scene, &predict(&scene).unwrap()).unwrap().remove(0);
        assert!(best.words.starts_with(words) && best.gain_db > 4.0, "{}", best.words);
    }
}
