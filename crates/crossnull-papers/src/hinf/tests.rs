use super::problem::Problem;
use super::realisation::Realisation;
use crate::hinf::state_space::{StateSpace, transform};
use crossnull_engine::acoustics::matrix::Matrix;
use crossnull_engine::design::hinf::cost::{EffortCost, GeneralisedPlant};
use crossnull_engine::design::inverse::ControlPoint;
use crossnull_engine::dsp::controller::MOST_LAGS;
use crossnull_engine::dsp::spectrum::C64;
use crossnull_engine::dsp::spectrum::Grid;
use crossnull_testing::assert_close;
use faer::Mat;

#[derive(serde::Deserialize)]
struct Case {
    plant: [Vec<Vec<f64>>; 3],
    preview: Option<usize>,
    gamma: f64,
}

fn cases() -> Vec<(Problem, f64)> {
    let stored: serde_json::Value =
        serde_json::from_str(include_str!("../../../../tests/fixtures/slycot-gammas.json")).unwrap();
    let problem = |case: Case| {
        let [a, b, c] =
            case.plant.map(|rows| Mat::from_fn(rows.len(), rows[0].len(), |row, column| rows[row][column]));
        let plant = StateSpace { a, b, c, d: Mat::zeros(2, 2) };
        let preview = |delay| Problem::preview(&plant, delay, &super::problem::scalar(1.0), 0.1);
        (case.preview.map_or_else(|| Problem::mixed_sensitivity(&plant, 8000.0, 0.05), preview), case.gamma)
    };
    serde_json::from_value::<Vec<Case>>(stored["cases"].clone()).unwrap().into_iter().map(problem).collect()
}

/// The exact response at one frequency, in radians per sample.
fn response_at(system: &super::state_space::StateSpace, angle: f64) -> Mat<C64> {
    use faer::linalg::solvers::Solve;
    let complex = |real: &Mat<f64>| {
        Mat::from_fn(real.nrows(), real.ncols(), |row, column| C64::from(real[(row, column)]))
    };
    let resolvent = Mat::<C64>::identity(system.order(), system.order()) * faer::Scale(C64::cis(angle))
        - complex(&system.a);
    complex(&system.c) * resolvent.partial_piv_lu().solve(complex(&system.b)) + complex(&system.d)
}

#[test]
fn gamma_agrees_with_slicot_and_bounds_the_closed_loop() {
    assert_eq!(cases().len(), 8);
    for (problem, wanted) in cases() {
        let (controller, gamma) = problem.synthesise(0.01, 1e-5, 1.001, &|_| Ok(())).unwrap();
        assert!((gamma / wanted - 1.0).abs() < 1e-3, "{gamma} against {wanted}");
        let norm_at = |step: i32| {
            let angle = std::f64::consts::PI * (f64::from(step) / 1000.0).powi(2);
            let open = response_at(&problem.0, angle);
            (open.subcols(0, 2) + open.subcols(2, 2) * response_at(&controller, angle))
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

/// A plant of a few random taps, as a state-space model and as spectra.
fn short_plant(grid: Grid) -> (StateSpace, Matrix) {
    let mut random = fastrand::Rng::with_seed(1);
    let tap = |time: usize| {
        Mat::from_fn(2, 2, |_, _| if time == 0 { 0.0 } else { (random.f64() - 0.5) / time as f64 })
    };
    let markov: Vec<Mat<f64>> = (0..12).map(tap).collect();
    let spectra = transform(&markov, 2 * (grid.bins - 1));
    (Realisation::new(markov, 22).unwrap().model(22), spectra)
}

#[test]
fn the_quick_solver_gives_the_riccati_equations_controller() {
    let grid = Grid::of_fft(48_000.0, 2048);
    let (system, spectra) = short_plant(grid);
    let points = ControlPoint::ears(spectra);
    let plant = |lags| GeneralisedPlant { points: &points, grid, lags };
    for (problem, gamma, cost, tolerance) in [
        (
            Problem::preview(&system, 16, &super::problem::scalar(1.0), 0.11),
            1.3,
            plant(16).preview(16, 5.0, EffortCost::AtEveryFrequency),
            1e-4,
        ),
        (
            Problem::mixed_sensitivity(&system, 48_000.0, 0.01),
            1.0,
            plant(MOST_LAGS).mixed_sensitivity(1.0),
            1e-3,
        ),
    ] {
        let wanted = problem.controller(gamma, &|| Ok(())).unwrap().unwrap().markov(300);
        let found = cost.controller().unwrap().impulse_responses(300);
        for (feed, input) in [(0, 0), (0, 1), (1, 0), (1, 1)] {
            let wanted: Vec<f32> = wanted.iter().map(|step| step[(feed, input)] as f32).collect();
            assert_close(&found[input][feed], &wanted, tolerance);
        }
    }
}
