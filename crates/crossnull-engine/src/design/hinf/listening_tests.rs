//! The controller as the engine plays it: at any rate, and when it is refused.

use crate::acoustics::matrix::product;
use crate::acoustics::metrics::{level_and_colouration_db, separation_db};
use crate::design::tests::plant;
use crate::dsp::Planar;
use crate::engine::offline::{Renderer, render};
use crate::geometry::{Motion, Placement};
use crate::testing::{RATE_HZ, assert_close, noise, peak_gain_db, rendered_filter, scene};

const MIXED: &str = "filter.method = 'hinf'\nhinf.design = 'mixed-sensitivity'";

fn assert_cancels(settings: &str, rate_hz: f64) {
    let scene = scene(&format!("head.model = 'sphere'\n{settings}"));
    let case = format!("{settings} at {rate_hz} Hz");
    let mut renderer = Renderer::new(scene.clone(), Motion::still(scene.setup.placement()), rate_hz).unwrap();
    renderer.push(&[0.0; 4096], &mut Vec::new()).unwrap();
    assert!(renderer.shared().is_hinf_playing(), "{case}: {:?}", renderer.shared().problems.current());

    let (grid, mut filter) = rendered_filter(&scene, rate_hz);
    // Towards half the rate, every method fades to plain stereo.
    let grid = grid.up_to(0.39 * rate_hz);
    for response in filter.responses_mut() {
        response.truncate(grid.bins);
    }
    let plain = plant(&scene, grid);
    let ears = product(&plain, &filter);
    let found_db = separation_db(&ears, grid);
    let (level_db, colouration_db) = level_and_colouration_db(&ears, &plain, grid);
    let boost_db = peak_gain_db(&filter, grid, 20.0, 20_000.0);
    assert!(found_db >= 25.0, "{case}: separated by {found_db} dB");
    assert!(level_db.abs() < 1.0, "{case}: {level_db} dB louder than plain stereo");
    assert!(colouration_db < 1.0, "{case}: coloured by {colouration_db} dB");
    assert!(boost_db < 11.0, "{case}: boosted by {boost_db} dB");
}

#[test]
fn the_controller_plays_and_cancels_at_any_rate() {
    let mut random = fastrand::Rng::with_seed(1);
    let drawn = (0..30).map(|_| (8000.0 * 48f64.powf(random.f64())).round());
    let named = [8000.0, 52_000.0, 56_000.0, 64_000.0, 128_000.0, 256_000.0, 384_000.0];
    for (rate_hz, latency) in drawn.chain(named).zip(["normal", "low"].iter().cycle()) {
        assert_cancels(&format!("filter = {{ method = 'hinf', latency = '{latency}' }}"), rate_hz);
    }
    assert_cancels("filter = { method = 'hinf', latency = 'long' }", 64_000.0);
}

#[test]
fn mixed_sensitivity_plays_and_cancels_at_low_and_odd_rates() {
    for rate_hz in [8000.0, 11_025.0, 16_000.0, 22_050.0, 32_000.0, 52_000.0, 128_000.0] {
        assert_cancels(MIXED, rate_hz);
    }
}

#[test]
fn a_render_goes_on_with_the_inverse_while_the_controller_is_refused() {
    let [controlled, inverse] = [MIXED, ""].map(scene);
    let open = controlled.setup.placement();
    let walled = Placement { left_m: 1.5, right_m: 1.5, ..open };
    let motion = Motion::new(vec![(0.1, open), (0.1001, walled)]).unwrap();
    let input = noise(2, 14_000, 0.1, 1);
    let mut renderer = Renderer::new(controlled, motion.clone(), RATE_HZ).unwrap();
    assert_eq!(renderer.shared().problems.first_refusal(), None);
    let mut feeds = Vec::new();
    renderer.push(&input.interleaved(), &mut feeds).unwrap();
    renderer.finish(&mut feeds).unwrap();
    let wanted = render(&inverse, &motion, &input, RATE_HZ).unwrap();
    assert_close(&Planar::from_interleaved(&feeds, 2)[0][12_000..], &wanted[0][12_000..], 1e-6);
    assert!(renderer.shared().problems.first_refusal().unwrap().starts_with("the inverse filter plays"));
}

fn refusal(toml: &str) -> Option<String> {
    let scene = scene(toml);
    let still = Motion::still(scene.setup.placement());
    Renderer::new(scene, still, RATE_HZ).unwrap().shared().problems.first_refusal().map(String::from)
}

#[test]
fn the_advice_of_a_refusal_ends_it() {
    let walled = "walls = { left_m = 1.5, right_m = 1.5 }\nfilter = { method = 'hinf', max_boost_db = 0 }";
    let narrow = "head = { model = 'kemar', y_m = 0.5 }\nspeakers.span_deg = 4\nfilter.method = 'hinf'";
    for (setup, refused, advice, advised) in [
        (
            walled,
            "hinf.design = 'mixed-sensitivity'",
            "; choose the Preview design",
            "hinf.design = 'preview'",
        ),
        (narrow, "filter.max_boost_db = 30", "; lower Max Boost", "filter.max_boost_db = 10"),
    ] {
        let [before, after] = [refused, advised].map(|last| refusal(&format!("{setup}\n{last}")));
        assert!(before.as_ref().is_some_and(|note| note.ends_with(advice)), "{before:?}");
        assert_eq!(after, None);
    }
}
