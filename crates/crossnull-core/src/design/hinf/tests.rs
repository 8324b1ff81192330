use super::problem::Problem;
use crate::dsp::simd::Isa;
use crate::dsp::state_space::{Runner, StateSpace};
use crate::testing::{assert_close, exact_output, noise};
use faer::Mat;

#[derive(serde::Deserialize)]
struct Case {
    plant: [Vec<Vec<f64>>; 3],
    preview: Option<usize>,
    gamma: f64,
}

fn cases() -> Vec<(Problem, f64)> {
    let stored: serde_json::Value =
        serde_json::from_str(include_str!("../../../../../tests/fixtures/slycot-gammas.json")).unwrap();
    let problem = |case: Case| {
        let [a, b, c] =
            case.plant.map(|rows| Mat::from_fn(rows.len(), rows[0].len(), |row, column| rows[row][column]));
        let plant = StateSpace { a, b, c, d: Mat::zeros(2, 2) };
        let preview = |delay| Problem::preview(&plant, delay, &super::problem::scalar(1.0), 0.1);
        (case.preview.map_or_else(|| Problem::mixed_sensitivity(&plant, 8000.0, 0.05), preview), case.gamma)
    };
    serde_json::from_value::<Vec<Case>>(stored["cases"].clone()).unwrap().into_iter().map(problem).collect()
}

#[test]
fn gamma_agrees_with_slicot_and_bounds_the_closed_loop() {
    assert_eq!(cases().len(), 8);
    for (problem, wanted) in cases() {
        let (controller, gamma) = problem.synthesise(0.01, 1e-5, 1.001, &|_| Ok(())).unwrap();
        assert!((gamma / wanted - 1.0).abs() < 1e-3, "{gamma} against {wanted}");
        let norm_at = |step: i32| {
            let angle = std::f64::consts::PI * (f64::from(step) / 1000.0).powi(2);
            let open = problem.0.response_at(angle);
            (open.subcols(0, 2) + open.subcols(2, 2) * controller.response_at(angle))
                .singular_values()
                .unwrap()[0]
        };
        let norm = (0..=1000).map(norm_at).fold(0.0, f64::max);
        assert!(norm < 1.001 * gamma && norm > 0.999 * gamma, "{norm} against {gamma}");
    }
}

#[test]
fn synthesis_stops_when_cancelled() {
    let outcome = cases()[0]
        .0
        .synthesise(0.01, 1e-3, 1.1, &|done| if done < 0.3 { Ok(()) } else { anyhow::bail!("cancelled") });
    assert_eq!(outcome.err().unwrap().to_string(), "cancelled");
}

#[test]
fn the_runner_equals_the_recursion_on_every_instruction_set() {
    let system = cases()[0].0.controller(10.0, &|| Ok(())).unwrap().unwrap();
    let input = noise(2, 512, 1.0, 1);
    let wanted = exact_output(&system, &input, 0..512);
    for (isa, stride) in Isa::available().flat_map(|isa| [(isa, 32), (isa, 64)]) {
        let mut block = input.clone();
        Runner::new(&system, stride, isa).process(&mut block);
        for channel in 0..2 {
            assert_close(&block[channel], &wanted[channel], 1e-5);
        }
    }
}
