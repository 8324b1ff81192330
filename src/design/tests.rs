//! What is heard: the engine's output played through a plant.

use super::Scene;
use crate::acoustics::kemar;
use crate::acoustics::metrics::{band_levels_db, level_and_colouration_db, power_gain, separation_db};
use crate::acoustics::plant::{Matrix, Model, emitters, product};
use crate::dsp::chirp_z::ChirpZ;
use crate::dsp::power_db;
use crate::dsp::spectrum::Grid;
use crate::scene::pose::at_azimuth;
use crate::testing::{RATE_HZ, rendered_filter, scene, seeded};
use proptest::prelude::*;

/// The true plant of the scene, with its flight times and its walls.
pub fn plant(scene: &Scene, grid: Grid) -> Matrix {
    let Scene { setup, recordings } = scene;
    Model::new(setup, recordings, grid).unwrap().plant(
        &emitters(setup, None),
        &setup.placement().pose(),
        &setup.reflecting_walls(),
    )
}

/// Designed for one setup and played in another.
pub fn separation_in(designed: &str, actual: &str) -> f64 {
    let (grid, filter) = rendered_filter(&scene(designed), RATE_HZ);
    separation_db(&product(&plant(&scene(actual), grid), &filter), grid)
}

fn boost_db(filter: &Matrix, grid: Grid) -> f64 {
    power_db(grid.between(20.0, 20_000.0).map(|bin| power_gain(filter, bin)).fold(0.0, f64::max))
}

#[test]
fn the_sphere_is_separated_at_every_latency() {
    for (latency, least_db) in [("low", 28.0), ("normal", 37.0), ("long", 37.0)] {
        let toml = format!("head.model = 'sphere'\nfilter.latency = '{latency}'");
        assert!(separation_in(&toml, &toml) >= least_db, "{latency}");
    }
}

/// The listener is the unprocessed measurement, so interpolation and equalisation are under test too.
#[test]
fn kemar_is_separated_without_colouration_at_every_rate() {
    let raw = kemar::measurements();
    for (rate_hz, span_deg, yaw_deg) in [
        (44_100.0, 60.0, 0.0),
        (48_000.0, 60.0, 0.0),
        (96_000.0, 60.0, 0.0),
        (192_000.0, 60.0, 0.0),
        (48_000.0, 20.0, 0.0),
        (48_000.0, 60.0, 20.0),
    ] {
        // Loudspeakers a third as far apart need three times the gain to cancel as low.
        let most_boost_db = 10.0 + 20.0 * f64::log10(60.0 / span_deg);
        let toml = format!(
            "filter.max_boost_db = {most_boost_db}\nspeakers.span_deg = {span_deg}\n[head]\nmodel = 'kemar'\nyaw_deg = {yaw_deg}"
        );
        let (grid, filter) = rendered_filter(&scene(&toml), rate_hz);
        let transform = ChirpZ::new(raw.responses.frames(), raw.rate_hz, grid);
        let measurement = |side: f64| {
            raw.directions
                .iter()
                .position(|at| at.dot(&at_azimuth(side * span_deg - yaw_deg, 1.0)) > 0.9999)
                .unwrap()
        };
        let plain: Matrix = (0..2)
            .map(|ear| {
                [0.5, -0.5].map(|side| transform.response(&raw.responses[2 * measurement(side) + ear])).into()
            })
            .collect();
        let ears = product(&plain, &filter);
        let (level_db, colouration_db) = level_and_colouration_db(&ears, &plain, grid);
        assert!(
            separation_db(&ears, grid) >= 33.0 && boost_db(&filter, grid) <= most_boost_db + 1.0,
            "{toml} at {rate_hz}"
        );
        assert!(yaw_deg != 0.0 || (colouration_db <= 0.7 && level_db.abs() <= 1.0), "{toml} at {rate_hz}");
    }
}

#[test]
fn flat_tone_delivers_the_input_itself() {
    let scene = scene("[head]\nmodel = 'sphere'\ny_m = 0.1\n[filter]\ntone = 'flat'\nmax_boost_db = 20");
    let (grid, filter) = rendered_filter(&scene, RATE_HZ);
    let ears = product(&plant(&scene, grid), &filter);
    assert!(
        (0..2).flat_map(|ear| band_levels_db(&ears[ear][ear], grid)).all(|level_db| level_db.abs() < 0.1)
    );
}

/// Kirkeby: with a constant β, no gain exceeds 1 / (2√β), and a plant that passes through singularity reaches it.
#[test]
fn a_constant_beta_bounds_the_gain_as_theory_says() {
    let (grid, filter) = rendered_filter(
        &scene("head.model = 'free-field'\n[filter]\ntone = 'flat'\nbeta = 0.012\nlatency = 'long'"),
        RATE_HZ,
    );
    assert!((boost_db(&filter, grid) - power_db(0.25 / 0.012)).abs() < 0.1);
}

proptest! {
    #![proptest_config(seeded(12))]

    #[test]
    fn any_layout_and_pose_is_separated_within_the_boost_limit(
        extra in 0usize..5, span_deg in 20.0..90.0, distance_m in 0.6..3.0, boost in 10.0..20.0,
        [x, y, z] in [-0.15..0.15, -0.15..0.15, -0.15..0.15], [yaw, pitch, roll] in [-20.0..20.0, -20.0..20.0, -20.0..20.0],
    ) {
        let place = |index: usize| at_azimuth(span_deg * (0.5 - index as f64 / (extra + 1) as f64), distance_m + 0.1 * index as f64);
        let positions: Vec<_> = (0..extra + 2).map(|index| [place(index).x, place(index).y, 0.05 * index as f64]).collect();
        let scene = scene(&format!(
            "filter.max_boost_db = {boost}\n[speakers]\nlayout = 'custom'\npositions_m = {positions:?}\n[head]\nmodel = 'sphere'
            x_m = {x}\ny_m = {y}\nz_m = {z}\nyaw_deg = {yaw}\npitch_deg = {pitch}\nroll_deg = {roll}"
        ));
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        prop_assert!(separation_db(&product(&plant(&scene, grid), &filter), grid) >= 33.0);
        prop_assert!(boost_db(&filter, grid) <= boost + 0.6);
    }
}
