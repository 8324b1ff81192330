//! The papers' heavy computations.

use super::measure::{median, scene, seconds};
use crate::acoustics::harmonics::Translator;
use crate::acoustics::three_spheres::Spheres;
use anyhow::Result;

pub fn run() -> Result<()> {
    let spheres = Spheres::new(&scene("head.radius_m = 0.09\nspeakers.distance_m = 1")?.setup);
    let (table_s, translator) = seconds(|| Translator::new(10));
    let times_s: Vec<f64> =
        (1..=40).map(|step| seconds(|| spheres.at_ears(&translator, 100.0 * f64::from(step))).0).collect();
    println!(
        "\nThree spheres at L = 10: {:.2} ms a frequency, after {:.1} ms for the Gaunt table",
        1e3 * median(&times_s),
        1e3 * table_s
    );
    Ok(())
}
