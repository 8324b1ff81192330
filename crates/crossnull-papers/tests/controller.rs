//! The paper's controller, on the runner that the plugin plays it with.

use crossnull_core::dsp::simd::Isa;
use crossnull_core::dsp::state_space::Runner;
use crossnull_core::testing::{exact_output, noise};
use crossnull_papers::samejima;

/// The system is stable, so a reference started from rest two seconds before the end has by then the
/// state of one that ran all along.
#[test]
fn the_papers_controller_is_within_80_db_of_double_precision_after_ten_minutes() {
    const SECOND: usize = 44_160;
    let system = samejima::paper_problem().unwrap().controller(0.569, &|| Ok(())).unwrap().unwrap();
    let mut runner = Runner::new(&system, 64, Isa::best());
    let mut input = noise(2, SECOND, 0.3, 1);
    // An offset and deep bass drive the slowest poles.
    for (n, sample) in input[0].iter_mut().enumerate() {
        *sample += 0.2 + 0.3 * (n as f32 * 0.004).sin();
    }
    let mut block = input.clone();
    for _ in 0..600 {
        block.clone_from(&input);
        runner.process(&mut block);
    }
    let wanted = exact_output(&system, &input, 0..2 * SECOND);
    let pairs = || (0..2).flat_map(|channel| block[channel].iter().zip(&wanted[channel][SECOND..]));
    let error = pairs().map(|(a, b)| f64::from(a - b).powi(2)).sum::<f64>()
        / pairs().map(|(_, b)| f64::from(*b).powi(2)).sum::<f64>();
    println!("error {:.1} dB", crossnull_core::dsp::power_db(error));
    assert!(error < 1e-8);
}
