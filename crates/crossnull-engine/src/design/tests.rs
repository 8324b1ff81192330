//! What is heard: the engine's output played through a plant.

use crate::acoustics::matrix::{Matrix, product};
use crate::acoustics::metrics::{band_levels_db, level_and_colouration_db, separation_db};
use crate::acoustics::{PlantModel, Responses, kemar};
use crate::dsp::spectrum::{C64, Grid};
use crate::dsp::{ChirpZ, Planar, power_db};
use crate::frozen::Frozen;
use crate::geometry::at_azimuth;
use crate::scene::Scene;
use crate::testing::{RATE_HZ, peak_gain_db, rendered_filter, scene, seeded};
use proptest::prelude::*;

/// The true plant of the scene, with its flight times and its walls.
pub fn plant(scene: &Scene, grid: Grid) -> Matrix {
    let acoustics = scene.acoustics().unwrap();
    PlantModel::new(&acoustics.models, grid).unwrap().plant_of(&acoustics)
}

/// Designed for one setup and played in another.
pub fn separation_in(designed: &str, actual: &str) -> f64 {
    let (grid, filter) = rendered_filter(&scene(designed), RATE_HZ);
    separation_db(&product(&plant(&scene(actual), grid), &filter), grid)
}

/// With the voicing that gives up nothing for the tone of the sides.
fn original(toml: &str) -> Scene {
    scene(&format!("format = 1\n{toml}"))
}

fn boost_db(filter: &Matrix, grid: Grid) -> f64 {
    peak_gain_db(filter, grid, 20.0, 20_000.0)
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
        let (grid, filter) = rendered_filter(&original(&toml), rate_hz);
        let even = rendered_filter(&scene(&toml), rate_hz).1;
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
        let even_db = separation_db(&product(&plain, &even), grid);
        assert!(
            even_db >= 33.0 && boost_db(&even, grid) <= most_boost_db + 1.0,
            "{toml} at {rate_hz}: {even_db}"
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

const ARRAY: &str = "filter.tone = 'flat'\nhead = { model = 'free-field', radius_m = 0.09 }\nspeakers = { layout = 'line', distance_m = 1.5 }";

fn between_walls(setup: &str, [left_m, right_m]: [f64; 2], compensation: &str) -> String {
    format!("{setup}\n[walls]\nleft_m = {left_m}\nright_m = {right_m}\ncompensation = '{compensation}'")
}

#[test]
fn an_array_steers_clear_of_walls_even_10_cm_off() {
    let stated = between_walls(ARRAY, [1.2, 1.3], "off");
    let moved = between_walls(ARRAY, [1.3, 1.2], "off");
    assert!(separation_in(&stated, &stated) < 18.0);
    for compensation in ["auto", "wall-points", "image-nulls"] {
        let designed = between_walls(ARRAY, [1.2, 1.3], compensation);
        let matched_db = separation_in(&designed, &stated);
        assert!(matched_db >= 25.0 && separation_in(&designed, &moved) > matched_db - 2.0, "{compensation}");
    }
}

#[test]
fn a_wall_at_an_angle_is_followed() {
    let square = between_walls(ARRAY, [1.2, 1.3], "auto");
    let angled = format!("{square}\nleft_angle_deg = 25\nright_angle_deg = -25");
    assert!(separation_in(&angled, &angled) > separation_in(&square, &angled) + 2.0);
}

#[test]
fn a_pair_gains_from_low_reflections_even_with_the_walls_5_cm_off() {
    let room = |walls, compensation| between_walls("head.model = 'sphere'", walls, compensation);
    for (actual, least_gain_db) in [([1.5, 1.8], 3.0), ([1.55, 1.75], 0.5), ([1.45, 1.85], 0.5)] {
        let [off, auto] = ["off", "auto"]
            .map(|compensation| separation_in(&room([1.5, 1.8], compensation), &room(actual, "off")));
        assert!(auto > off + least_gain_db, "{actual:?}: {off} and {auto}");
    }
}

#[test]
fn robustness_trades_depth_for_width() {
    for setup in ["head.model = 'sphere'", "head.model = 'sphere'\nspeakers.layout = 'line'"] {
        let [exact, robust] = [0, 1].map(|robustness| format!("{setup}\nfilter.robustness = {robustness}"));
        let moved = format!("{setup}\nhead.y_m = 0.04");
        assert!(separation_in(&robust, setup) < separation_in(&exact, setup));
        assert!(separation_in(&robust, &moved) > separation_in(&exact, &moved) + 0.5, "{setup}");
    }
}

#[test]
fn the_average_head_serves_a_range_of_heads() {
    for head in ["model = 'kemar'", "model = 'sphere', radius_m = 0.08", "model = 'sphere', radius_m = 0.095"]
    {
        let head = format!("head = {{ {head} }}");
        assert!(separation_in("format = 1", &head) >= 15.0, "{head}");
        // The even voicing leaves the treble alone, which costs these smooth heads more than real ones.
        assert!(separation_in("", &head) >= separation_in("filter.amount = 0", &head) + 7.0, "{head}");
    }
}

#[test]
fn race_lies_between_plain_stereo_and_the_inverse() {
    let race_db = separation_in("head.model = 'kemar'\nfilter.method = 'race'", "head.model = 'kemar'");
    assert!((12.0..17.0).contains(&race_db), "{race_db}");
}

#[test]
fn knowing_the_cabinets_helps_when_they_do_not_face_the_listener() {
    let points = "head.model = 'sphere'\nspeakers.distance_m = 1";
    let caps = format!("{points}\nspeakers.model = 'cap'\nspeakers.toe_in_deg = 0");
    assert!(separation_in(&caps, &caps) >= 37.0 && separation_in(points, &caps) < 33.0);
}

#[test]
fn corrections_reach_their_own_loudspeaker() {
    let (grid, plain) = rendered_filter(&scene(""), RATE_HZ);
    let (_, corrected) = rendered_filter(
        &scene("[speakers]\ntrim_db = [0, -6]\ndelay_ms = [0, 0.33]\ninvert = [false, true]"),
        RATE_HZ,
    );
    let wanted = grid.delay(-0.501_19, 0.33e-3);
    for bin in grid.between(20.0, 16_000.0) {
        assert!(
            (corrected[0][1][bin] - plain[0][1][bin]).norm() < 1e-4
                && (corrected[1][1][bin] - plain[1][1][bin] * wanted[bin]).norm() < 3e-3
        );
    }
}

#[test]
fn a_small_loudspeaker_is_spared_the_bass_and_the_others_make_up_for_it() {
    let toml = "head.model = 'sphere'\n[speakers]\nlayout = 'line'\ncount = 4\nspacing_m = 0.5\nlow_limit_hz = [0, 600, 600, 0]";
    let (grid, filter) = rendered_filter(&original(toml), RATE_HZ);
    assert!(
        grid.between(20.0, 150.0)
            .all(|bin| filter[1][0][bin].norm() < 0.01 && filter[0][0][bin].norm() > 1.0)
    );
    assert!(separation_in(toml, toml) >= 37.0);
}

/// The error at the ears for one input, against a real loudspeaker at that azimuth, from 400 Hz to 7 kHz.
fn virtual_error_db(toml: &str, input: usize, azimuth_deg: f64) -> f64 {
    let mut scene = original(toml);
    let (grid, filter) = rendered_filter(&scene, RATE_HZ);
    let ears = product(&plant(&scene, grid), &filter);
    scene.setup.speakers.layout = crate::setup::Layout::Custom;
    scene.setup.speakers.positions_m = vec![at_azimuth(azimuth_deg, 1.4).into(); 2];
    let real = plant(&scene, grid);
    let sum = |term: &dyn Fn(C64, C64) -> C64| {
        (0..2)
            .flat_map(|ear| grid.between(400.0, 7000.0).map(move |bin| (ear, bin)))
            .map(|(ear, bin)| term(ears[ear][input][bin], real[ear][0][bin]).norm_sqr())
            .sum::<f64>()
    };
    power_db(sum(&|heard, real| heard - real) / sum(&|_, real| real))
}

#[test]
fn each_channel_sounds_like_a_loudspeaker_at_its_place() {
    for (content, input, azimuth_deg) in [
        ("stereo", 0, 60.0),
        ("stereo", 1, -60.0),
        ("5.1", 2, 0.0),
        ("5.1", 4, 110.0),
        ("7.1", 5, -145.0),
        ("7.1", 6, 90.0),
    ] {
        let toml = format!(
            "head = {{ model = 'kemar', yaw_deg = 10 }}\nfilter.max_boost_db = 16\n[input]\ncontent = '{content}'\nstage_width_deg = 120"
        );
        assert!(virtual_error_db(&toml, input, azimuth_deg) < -25.0, "{content}, channel {input}");
    }
}

#[test]
fn a_stage_as_wide_as_the_loudspeakers_is_plain_stereo() {
    let (grid, filter) = rendered_filter(&scene("input.content = 'stereo'"), RATE_HZ);
    assert!(
        (0..grid.bins).all(|bin| (filter[0][0][bin] - 1.0).norm() < 1e-4 && filter[1][0][bin].norm() < 1e-4)
    );
}

#[test]
fn a_target_response_reaches_the_ears_at_its_own_gain_whatever_its_rate() {
    for target_rate_hz in [48_000.0, 44_100.0, 96_000.0] {
        let mut scene = scene("head.model = 'sphere'\nfilter = { tone = 'flat', max_boost_db = 20 }");
        let mut taps = Planar::zeros(4, target_rate_hz as usize / 4);
        // The left input comes to the right ear alone, 200 ms late.
        taps[1][target_rate_hz as usize / 5] = 0.5;
        taps[3][100] = 1.0;
        scene.data.target = Some(Frozen::new(Responses { rate_hz: target_rate_hz, taps }));
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        let ears = product(&plant(&scene, grid), &filter);
        assert!(band_levels_db(&ears[1][0], grid).iter().all(|level_db| (level_db + 6.02).abs() < 0.1));
        assert!(band_levels_db(&ears[0][0], grid).iter().all(|&level_db| level_db < -40.0));
    }
}

#[test]
fn the_h_infinity_controller_separates_within_the_limits_for_every_head_and_rate() {
    for (head, rate_hz, settings) in [
        ("kemar", 44_100.0, ""),
        ("kemar", 96_000.0, ""),
        ("sphere", 192_000.0, "max_boost_db = 16"),
        ("sphere", 44_100.0, "latency = 'low'"),
        ("average", 48_000.0, "latency = 'long'"),
        ("free-field", 48_000.0, "max_boost_db = 20"),
    ] {
        let scene = scene(&format!("head.model = '{head}'\n[filter]\nmethod = 'hinf'\n{settings}"));
        let (grid, filter) = rendered_filter(&scene, rate_hz);
        let plain = plant(&scene, grid);
        let ears = product(&plain, &filter);
        let (level_db, colouration_db) = level_and_colouration_db(&ears, &plain, grid);
        let figures = (
            separation_db(&ears, grid),
            level_db,
            colouration_db,
            boost_db(&filter, grid) - scene.setup.filter.max_boost_db,
        );
        assert!(
            figures.0 >= 22.0 && figures.1.abs() < 1.0 && figures.2 < 1.0 && figures.3 < 1.0,
            "{head} at {rate_hz}: {figures:?}"
        );
        let centre = crate::acoustics::metrics::centred(&filter[0]);
        assert!(
            (crate::dsp::spectrum::peak_delay_s(&centre, grid) * rate_hz).abs() < 1.5,
            "its latency is the inverse filter's"
        );
    }
}

#[test]
fn the_h_infinity_controller_can_be_flat_or_the_papers() {
    for (settings, least_db) in [("", 22.0), ("hinf.design = 'mixed-sensitivity'", 12.0)] {
        let scene =
            scene(&format!("{settings}\nhead.model = 'sphere'\n[filter]\nmethod = 'hinf'\ntone = 'flat'"));
        let (grid, filter) = rendered_filter(&scene, RATE_HZ);
        let ears = product(&plant(&scene, grid), &filter);
        let levels_db = band_levels_db(&crate::acoustics::metrics::centred(&ears[0]), grid);
        assert!(
            separation_db(&ears, grid) >= least_db && levels_db.iter().all(|level_db| level_db.abs() < 1.5),
            "{settings}: {levels_db:?}"
        );
    }
}

const HINF: &str = "head.model = 'sphere'\nfilter.method = 'hinf'";

#[test]
fn the_h_infinity_controller_cancels_walls_as_the_inverse_does() {
    for speakers in [
        "",
        "speakers = { layout = 'line', count = 4 }",
        "speakers = { layout = 'line', count = 4, spacing_m = 0.2 }",
    ] {
        let room = format!("{speakers}\nwalls = {{ left_m = 1.2, right_m = 1.3 }}");
        let [inverse, controlled] = ["head.model = 'sphere'", HINF].map(|method| format!("{room}\n{method}"));
        let [inverse_db, found_db] = [&inverse, &controlled].map(|toml| separation_in(toml, &inverse));
        assert!(found_db > inverse_db - 1.0, "{speakers}: {found_db} against {inverse_db}");
        let (grid, filter) = rendered_filter(&scene(&controlled), RATE_HZ);
        assert!(boost_db(&filter, grid) < 11.0, "{speakers}: {}", boost_db(&filter, grid));
    }
}

#[test]
fn robustness_widens_the_h_infinity_controllers_sweet_spot() {
    let [none_db, full_db] = [0, 1].map(|robustness| {
        separation_in(
            &format!("{HINF}\nfilter.robustness = {robustness}"),
            &format!("{HINF}\nhead.y_m = 0.04"),
        )
    });
    assert!(full_db > none_db + 1.0, "{full_db} against {none_db}");
}
