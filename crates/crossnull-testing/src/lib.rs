//! Simulated listeners and other helpers for tests and benchmarks. No program or library that is shipped uses it.

pub mod household;
pub mod swaying;

use crossnull_engine::acoustics::matrix::Matrix;
use crossnull_engine::acoustics::metrics::power_gains;
use crossnull_engine::dsp::spectrum::{self, Grid};
use crossnull_engine::dsp::{Planar, fft, power_db};
use crossnull_engine::engine::offline::render;
use crossnull_engine::geometry::Motion;
use crossnull_engine::scene::Scene;
use std::time::{Duration, Instant};

pub const RATE_HZ: f64 = 48_000.0;

/// For property tests that draw the same cases every time.
pub fn seeded(cases: u32) -> proptest::test_runner::Config {
    use proptest::test_runner::{Config, RngSeed};
    Config { cases, rng_seed: RngSeed::Fixed(1), failure_persistence: None, ..Config::default() }
}

/// Ends a wait that would never end by itself. It is so long that a busy machine does not meet it.
pub struct Deadline(Instant);

impl Deadline {
    /// From now.
    #[expect(clippy::new_without_default, reason = "it reads the clock")]
    pub fn new() -> Self {
        Self(Instant::now() + Duration::from_secs(120))
    }

    /// Fails the test once the time is up.
    #[track_caller]
    pub fn check(&self, awaited: &str) {
        assert!(Instant::now() < self.0, "gave up waiting for {awaited}");
    }
}

pub fn planar(channels: impl IntoIterator<Item = Vec<f32>>) -> Planar {
    Planar::from_channels(&channels.into_iter().collect::<Vec<_>>())
}

/// Uniform between `-peak` and `peak`.
pub fn noise(channels: usize, frames: usize, peak: f32, seed: u64) -> Planar {
    let mut random = fastrand::Rng::with_seed(seed);
    let mut noise = Planar::zeros(channels, frames);
    for sample in noise.iter_mut().flatten() {
        *sample = peak * (2.0 * random.f32() - 1.0);
    }
    noise
}

#[track_caller]
pub fn assert_close(found: &[f32], wanted: &[f32], tolerance: f32) {
    assert_eq!(found.len(), wanted.len());
    for (index, (found, wanted)) in found.iter().zip(wanted).enumerate() {
        assert!((found - wanted).abs() <= tolerance, "sample {index} is {found}, not {wanted}");
    }
}

/// From the text of a setup file that names no other.
pub fn scene(toml: &str) -> Scene {
    let setup: crossnull_engine::setup::Setup = toml::from_str(toml).unwrap();
    setup.validate().unwrap();
    setup.migrated(toml.contains("voicing")).into()
}

/// The filter that leaves two inputs as they are.
pub fn plain_stereo(grid: Grid) -> Matrix {
    Matrix::constant(&[vec![1.0, 0.0], vec![0.0, 1.0]], grid)
}

/// The filter's highest gain in a band.
pub fn peak_gain_db(filter: &Matrix, grid: Grid, low_hz: f64, high_hz: f64) -> f64 {
    power_db(power_gains(filter)[grid.between(low_hz, high_hz)].iter().copied().fold(0.0, f64::max))
}

/// What the whole engine does to clicks, `[loudspeaker][input]`, with the latency removed.
pub fn rendered_filter(scene: &Scene, rate_hz: f64) -> (Grid, Matrix) {
    let size = ((rate_hz / 2.0) as usize).next_power_of_two();
    let inputs = scene.setup.input.content.channels();
    let grid = Grid::of_fft(rate_hz, size).up_to(20_000.0);
    let mut clicks = Planar::zeros(inputs, inputs * size);
    for input in 0..inputs {
        clicks[input][input * size + size / 2] = 0.01;
    }
    let feeds = render(scene, &Motion::still(scene.setup.placement()), &clicks, rate_hz).unwrap();
    let response = |clicked: &[f32]| {
        let mut response = fft::forward(clicked, size)[..grid.bins].to_vec();
        spectrum::multiply(&mut response, &grid.delay(100.0, -((size / 2) as f64) / rate_hz));
        response
    };
    (grid, feeds.iter().map(|feed| feed.chunks(size).map(response).collect()).collect())
}
