use super::cost::{EffortCost, GeneralisedPlant};
use crate::acoustics::matrix::Matrix;
use crate::design::inverse::ControlPoint;
use crate::dsp::controller::State;
use crate::dsp::fft;
use crate::dsp::simd::Isa;
use crate::dsp::spectrum::Grid;
use crate::testing::{assert_close, noise};

fn short_plant(grid: Grid) -> Matrix {
    let taps = noise(4, 12, 0.3, 1);
    let path = |channel: usize| fft::forward(&[&[0.0], &taps[channel]].concat(), 2 * (grid.bins - 1));
    Matrix::from_fn(2, 2, |ear, speaker| path(2 * ear + speaker))
}

#[test]
fn a_controller_plays_and_takes_over_alike_on_every_instruction_set() {
    let grid = Grid::of_fft(48_000.0, 2048);
    let points = ControlPoint::ears(short_plant(grid));
    let [first, second] = [1.0, 2.0].map(|boost| {
        GeneralisedPlant { points: &points, grid, lags: 16 }
            .preview(16, boost, EffortCost::AtEveryFrequency)
            .controller()
            .unwrap()
    });
    let input = noise(2, 5000, 1.0, 1);
    let clicked = second.impulse_responses(300);
    let past = |input_index: usize, time: usize| input[input_index][time % 5000];
    let convolved = |time: usize| -> f32 {
        (0..600).map(|index| clicked[index % 2][0][index / 2] * past(index % 2, time - index / 2)).sum()
    };
    let wanted: Vec<f32> = (5000..10_000).map(convolved).collect();
    for isa in Isa::available() {
        let [mut old, mut new] = [0; 2].map(|_| State::new(2, isa));
        let mut feeds = input.clone();
        old.process(&first, &input, &mut feeds);
        new.take_over(&old, &second);
        new.process(&second, &input, &mut feeds);
        assert_close(&feeds[0], &wanted, 1e-4);
    }
}
