use super::*;
use crate::testing::{assert_close, noise, planar, seeded};
use proptest::prelude::*;

const BLOCK: usize = 16;
const PERIOD: usize = 64;
const FRAMES: usize = 40 * PERIOD;

fn direct(input: &Planar, taps: &Planar, outputs: usize, output: usize) -> Vec<f64> {
    let sample = |n: usize| {
        let through = |i: usize| {
            let taps = taps[i * outputs + output].iter().take(n + 1).enumerate();
            taps.map(|(k, &tap)| f64::from(tap) * f64::from(input[i][n - k])).sum::<f64>()
        };
        if output < outputs { (0..input.channels()).map(through).sum() } else { 0.0 }
    };
    (0..input.frames()).map(sample).collect()
}

/// Plays `filters[0]`, and offers each next one from period 20 on.
fn play(layout: Layout, input: &Planar, filters: &[Planar], outputs: usize) -> Vec<Vec<f32>> {
    let mut filters = filters.iter().map(|taps| {
        let mut filter = Filter::default();
        FilterWriter::new(layout).write(taps, input.channels(), &mut filter);
        filter
    });
    let mut convolver = Convolver::new(layout, input.channels(), outputs, filters.next().unwrap());
    let (mut played, mut output) = (vec![Vec::new(); outputs], Planar::zeros(outputs, BLOCK));
    for start in (0..FRAMES).step_by(BLOCK) {
        if convolver.at_period_start() {
            convolver.start_period(if start >= 20 * PERIOD { filters.next() } else { None });
        }
        convolver
            .process(&planar(input.iter().map(|channel| channel[start..][..BLOCK].to_vec())), &mut output);
        played.iter_mut().zip(output.iter()).for_each(|(played, block)| played.extend(block));
    }
    played
}

proptest! {
    #![proptest_config(seeded(24))]

    #[test]
    fn every_instruction_set_equals_direct_convolution_through_two_fades(
        inputs in 1usize..4, widths in [1usize..6, 1usize..6, 1usize..6], taps in 1usize..2000, seed: u32,
    ) {
        let seed = u64::from(seed);
        let input = noise(inputs, FRAMES, 1.0, seed);
        let filters = [0, 1, 2].map(|n| noise(inputs * widths[n], taps, 0.02, seed + 1 + n as u64));
        let wanted: Vec<_> = (0..5).map(|output| [0, 1, 2].map(|n| direct(&input, &filters[n], widths[n], output))).collect();
        for isa in Isa::available() {
            let layout = Layout::new(BLOCK, PERIOD, taps, isa);
            let fade_start = 19 * PERIOD + layout.change_samples();
            for (played, [a, b, c]) in play(layout, &input, &filters, 5).iter().zip(&wanted) {
                let faded = |n: usize| {
                    let progress = (n as f64 + 1.0 - fade_start as f64) / PERIOD as f64;
                    (a[n] + progress.clamp(0.0, 1.0) * (b[n] - a[n]) + (progress - 1.0).clamp(0.0, 1.0) * (c[n] - b[n])) as f32
                };
                assert_close(played, &(0..FRAMES).map(faded).collect::<Vec<_>>(), 2e-6);
            }
        }
    }
}

#[test]
fn swapping_in_an_identical_filter_changes_nothing() {
    for taps in [300, 1500] {
        let (input, filter) = (noise(2, FRAMES, 1.0, 1), noise(4, taps, 0.1, 2));
        let layout = Layout::new(BLOCK, PERIOD, taps, Isa::best());
        assert_eq!(play(layout, &input, &vec![filter.clone(); 5], 2), play(layout, &input, &[filter], 2));
    }
}
