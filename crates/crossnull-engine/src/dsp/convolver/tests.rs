use super::*;
use crate::dsp::simd::Isa;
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

fn written(
    partitioning: Partitioning,
    series: &[Planar],
    inputs: usize,
    precision: Precision,
) -> Vec<Filter> {
    let mut writer = FilterWriter::new(partitioning);
    let write = |taps| {
        let mut filter = Filter::default();
        writer.write(taps, inputs, precision, &mut filter);
        filter
    };
    series.iter().map(write).collect()
}

/// Noise that is loud round `centre` and 45 dB quieter elsewhere, as a canceller's taps are.
fn peaked(paths: usize, taps: usize, centre: usize, seed: u64) -> Planar {
    let mut peaked = noise(paths, taps, 0.1, seed);
    for path in peaked.iter_mut() {
        for tap in path.iter_mut().enumerate().filter(|tap| tap.0.abs_diff(centre) > 12) {
            *tap.1 *= 0.0056;
        }
    }
    peaked
}

/// `from`, moving by `step` from each filter to the next.
fn drifting(from: &Planar, step: &Planar, size: f32, count: usize) -> Vec<Planar> {
    let moved = |index: usize| {
        let path = |(from, step): (&[f32], &[f32])| {
            from.iter().zip(step).map(|(from, step)| from + index as f32 * size * step).collect()
        };
        planar(from.iter().zip(step.iter()).map(path))
    };
    (0..count).map(moved).collect()
}

fn error_db(played: &[Vec<f32>], wanted: &[Vec<f32>]) -> f64 {
    let pairs = || played.iter().flatten().zip(wanted.iter().flatten());
    let error: f64 = pairs().map(|(a, b)| f64::from(a - b).powi(2)).sum();
    crate::dsp::power_db(error / pairs().map(|(_, &b)| f64::from(b).powi(2)).sum::<f64>())
}

fn play(partitioning: Partitioning, input: &Planar, series: &[Planar], outputs: usize) -> Vec<Vec<f32>> {
    play_filters(
        partitioning,
        input,
        written(partitioning, series, input.channels(), Precision::Full),
        outputs,
    )
}

/// Plays the first filter, and offers each next one from period 20 on.
fn play_filters(
    partitioning: Partitioning,
    input: &Planar,
    filters: Vec<Filter>,
    outputs: usize,
) -> Vec<Vec<f32>> {
    let mut filters = filters.into_iter();
    let mut convolver = Convolver::new(partitioning, input.channels(), outputs, filters.next().unwrap());
    let mut played = vec![Vec::new(); outputs];
    let mut output = Planar::zeros(outputs, BLOCK);
    for start in (0..FRAMES).step_by(BLOCK) {
        if convolver.at_period_start() {
            convolver.start_period(if start >= 20 * PERIOD { filters.next() } else { None });
        }
        convolver
            .process(&planar(input.iter().map(|channel| channel[start..][..BLOCK].to_vec())), &mut output);
        for (played, block) in played.iter_mut().zip(output.iter()) {
            played.extend(block);
        }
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
            let partitioning = Partitioning::new(BLOCK, PERIOD, taps, isa);
            let fade_start = 19 * PERIOD + partitioning.change_samples();
            for (played, [a, b, c]) in play(partitioning, &input, &filters, 5).iter().zip(&wanted) {
                let faded = |n: usize| {
                    let progress = (n as f64 + 1.0 - fade_start as f64) / PERIOD as f64;
                    (a[n] + progress.clamp(0.0, 1.0) * (b[n] - a[n]) + (progress - 1.0).clamp(0.0, 1.0) * (c[n] - b[n])) as f32
                };
                assert_close(played, &(0..FRAMES).map(faded).collect::<Vec<_>>(), 2e-6);
            }
        }
    }

    #[test]
    fn compact_filters_of_any_shape_fade_like_full_ones(
        inputs in 1usize..4, widths in [1usize..6, 1usize..6, 1usize..6], taps in 1usize..2000, seed: u32,
    ) {
        let (seed, mut random) = (u64::from(seed), fastrand::Rng::with_seed(seed.into()));
        let input = noise(inputs, FRAMES, 1.0, seed);
        let series = widths.map(|width| peaked(inputs * width, taps, random.usize(..taps), random.u64(..)));
        for isa in Isa::available() {
            let partitioning = Partitioning::new(BLOCK, PERIOD, taps, isa);
            let compact = play_filters(partitioning, &input, written(partitioning, &series, inputs, Precision::Compact), 5);
            let error_db = error_db(&compact, &play(partitioning, &input, &series, 5));
            prop_assert!(error_db < -100.0, "{error_db} dB");
        }
    }

    #[test]
    fn a_drifting_series_shares_its_quiet_partitions_and_stays_near(
        outputs in 1usize..6, taps in 300usize..2000, skip in 1usize..3, seed: u32,
    ) {
        let (seed, centre) = (u64::from(seed), seed as usize % taps);
        let (input, partitioning) = (noise(2, FRAMES, 1.0, seed), Partitioning::new(BLOCK, PERIOD, taps, Isa::best()));
        let [from, step] = [1, 2].map(|n| peaked(2 * outputs, taps, centre, seed + n));
        let series = drifting(&from, &step, 0.01, 36);
        // A filter that comes late is skipped, so any two must fade.
        let [compact, full] = [Precision::Compact, Precision::Full]
            .map(|precision| written(partitioning, &series, 2, precision).into_iter().step_by(skip).collect::<Vec<_>>());
        let renewed = compact.windows(2).filter(|two| !two[0].stages[0].shares_with(&two[1].stages[0])).count();
        prop_assert!((4..=12).contains(&renewed), "{renewed}");
        let [compact, full] = [compact, full].map(|filters| play_filters(partitioning, &input, filters, outputs));
        let late = |played: Vec<Vec<f32>>| played.iter().map(|output| output[22 * PERIOD..].to_vec()).collect::<Vec<_>>();
        let error_db = error_db(&late(compact), &late(full));
        prop_assert!(error_db < -55.0, "{error_db} dB");
    }
}

#[test]
fn the_writer_reuses_quiet_partitions_only_when_no_filter_holds_them() {
    let partitioning = Partitioning::new(BLOCK, PERIOD, 600, Isa::best());
    let input = noise(2, FRAMES, 1.0, 1);
    let first = peaked(4, 600, 200, 2);
    let mut writer = FilterWriter::new(partitioning);
    let mut held = Filter::default();
    let mut recycled = Filter::default();
    writer.write(&first, 2, Precision::Compact, &mut held);
    let mut addresses = std::collections::HashSet::new();
    for seed in 3..20 {
        writer.write(&peaked(4, 600, 200, seed), 2, Precision::Compact, &mut recycled);
        addresses.extend(recycled.stages[0].quiet.iter().map(|quiet| quiet.own.rows.as_ptr()));
    }
    assert_eq!(addresses.len(), 2, "the one being written, and the one before to compare it with");
    assert!(
        error_db(
            &play_filters(partitioning, &input, vec![held], 2),
            &play(partitioning, &input, &[first], 2)
        ) < -100.0
    );
}

#[test]
fn swapping_in_an_identical_filter_changes_nothing() {
    for taps in [300, 1500] {
        let input = noise(2, FRAMES, 1.0, 1);
        let filter = noise(4, taps, 0.1, 2);
        let partitioning = Partitioning::new(BLOCK, PERIOD, taps, Isa::best());
        assert_eq!(
            play(partitioning, &input, &vec![filter.clone(); 5], 2),
            play(partitioning, &input, &[filter], 2)
        );
    }
}

#[test]
fn a_long_fade_is_one_straight_line_and_no_other_cuts_into_it() {
    let partitioning = Partitioning::new(BLOCK, PERIOD, 1, Isa::best());
    let gains = [0.0, 1.0, 5.0].map(|gain| planar([vec![gain]]));
    let mut filters = written(partitioning, &gains, 1, Precision::Full).into_iter();
    let mut convolver = Convolver::new(partitioning, 1, 1, filters.next().unwrap());
    let mut output = Planar::zeros(1, BLOCK);
    let mut played = Vec::new();
    for period in 0..4 {
        assert_eq!(convolver.is_mid_fade(), period == 1 || period == 2);
        let returned = convolver.start_period_with_fade(filters.next(), 3);
        assert_eq!(returned.is_some(), period == 1 || period == 3);
        for _ in 0..PERIOD / BLOCK {
            convolver.process(&planar([vec![1.0; BLOCK]]), &mut output);
            played.extend(&output[0]);
        }
    }
    let line: Vec<f32> = (1..=4 * PERIOD).map(|n| (n as f32 / (3 * PERIOD) as f32).min(1.0)).collect();
    assert_close(&played, &line, 1e-5);
}
