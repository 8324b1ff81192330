use super::advice::steps;
use super::*;
use crate::acoustics::metrics::mean;
use crate::simulation::household::{DESK, Household, LIVING_ROOM, SEAT};
use crate::testing::scene;

/// 44 CIPIC heads average 14.3 dB with the average head's original filter and no room.
#[test]
fn the_audience_is_as_strange_as_real_heads() {
    let prediction = Prediction::new(&scene("format = 1")).unwrap();
    let Prediction { scene, filter, audience, .. } = prediction;
    let found_db = mean(audience.listeners.into_iter().map(|listener| {
        separation_db(&product(&listener.in_laboratory().plant(&scene.setup, 0.0, 0), &filter), audience.grid)
    }));
    assert!((found_db - 14.3).abs() < 1.5, "{found_db}");
}

/// Six CIPIC heads in image-source rooms, from a simulator that shares no code with this one.
#[test]
fn the_expected_figures_are_those_of_real_heads_in_rooms() {
    for (toml, real_db, real_stereo_db) in [(DESK, 10.3, 5.4), (LIVING_ROOM, 11.0, 6.0)] {
        let Prediction { expected_db, stereo_db, best_db, .. } = Prediction::new(&scene(toml)).unwrap();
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
            let expected_db = Prediction::new(&scene).unwrap().expected_db;
            let heard_db = household.separations_db(&scene, [0.0, y_m, 0.0, 0.0, 0.0, 0.0])[0];
            assert!((expected_db - heard_db).abs() < 3.0, "{toml}, {y_m} m: {expected_db}, not {heard_db}");
        }
    }
}

#[test]
fn the_map_has_the_expected_figure_at_its_centre_and_loses_the_gain_within_5_cm() {
    let prediction = Prediction::new(&scene(DESK)).unwrap();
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
        let best = steps(&Prediction::new(&scene).unwrap()).unwrap().remove(0);
        assert!(best.words.starts_with(words) && best.gain_db > 4.0, "{}", best.words);
    }
}
