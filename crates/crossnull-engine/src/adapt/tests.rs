//! The parts of adaptation, each on signals with a known answer. `simulation` tests them in a closed loop.

use super::delays::Evidence;
use super::equations::Auxiliary;
use super::history::{AlignedHistory, History, KEPT};
use super::round_trip::RoundTrip;
use crate::dsp::fir;
use crate::dsp::spectrum::Grid;
use crate::testing::{RATE_HZ, noise};

#[test]
fn each_loudspeakers_change_of_delay_is_found_to_a_tenth_of_a_sample() {
    let feeds: Vec<Vec<f64>> = noise(2, 8192, 1.0, 1).iter().map(fir::widened).collect();
    let part =
        |ear: usize, speaker: usize| fir::shifted(&feeds[speaker], if ear == speaker { 0.0 } else { 12.0 });
    let parts: Vec<Vec<Vec<f64>>> = (0..2).map(|ear| vec![part(ear, 0), part(ear, 1)]).collect();
    for moved in [[0.0, 0.0], [3.4, -2.7], [20.0, 21.5]] {
        let heard = [0, 1].map(|ear| {
            let [left, right] = [0, 1].map(|speaker| fir::shifted(&parts[ear][speaker], moved[speaker]));
            left.iter().zip(right).map(|(left, right)| left + right).collect()
        });
        let found = Evidence::new(&heard, &parts, RATE_HZ).delays(&[1.0, -1.0]);
        assert!(found.iter().zip(moved).all(|(found, moved)| (found - moved).abs() < 0.1), "{found:?}");
    }
}

#[test]
fn the_auxiliary_filter_becomes_the_path_from_programme_to_error() {
    let programme = noise(2, 20_000, 1.0, 1);
    let mut auxiliary = Auxiliary::new(32);
    // The left ear's error is half the right input, five samples late.
    let error: Vec<f32> = programme[1][31 - 5..20_000 - 5].iter().map(|sample| 0.5 * sample).collect();
    auxiliary.adapt([&programme[0], &programme[1]], [&error, &vec![0.0; error.len()]], 0.5);
    let found = auxiliary.response(64);
    for (bin, wanted) in Grid::of_fft(1.0, 64).delay(0.5, 5.0).into_iter().enumerate() {
        assert!(
            (found[0][1][bin] - wanted).norm() + found[0][0][bin].norm() + found[1][1][bin].norm() < 1e-3
        );
    }
}

#[test]
fn the_history_keeps_its_clock_as_it_forgets_and_lines_the_feeds_up_with_the_microphones() {
    let mut history = History::new(2);
    for block in 0..3 * KEPT / 1024 {
        for channel in &mut history.channels {
            channel.extend((0..1024).map(|frame| (1024 * block + frame) as f32));
        }
        history.forget_old();
    }
    let round_trip = RoundTrip { lag: 700, equalisers: [vec![1.0], vec![1.0]], unexplained: 0.0 };
    let aligned = AlignedHistory { history: &history, round_trip: &round_trip, end: history.now() };
    assert!(history.channels[0].len() < 2 * KEPT);
    assert_eq!(aligned.feed(1, 1), [(3 * KEPT - 701) as f64]);
}
