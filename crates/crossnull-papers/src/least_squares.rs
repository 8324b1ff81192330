//! Short inverse filters by least squares in the time domain, the papers' usual baseline.

use anyhow::{Result, anyhow};
use faer::linalg::solvers::Solve;
use faer::{Mat, Side};

/// `plant` is `[ear][loudspeaker]` taps. Each ear is to hear its own input through `wanted`, and the
/// filter's energy costs `lambda`. The result is `[loudspeaker][input]` taps.
pub fn least_squares(
    plant: &[Vec<Vec<f64>>],
    wanted: &[f64],
    taps: usize,
    lambda: f64,
) -> Result<Vec<Vec<Vec<f64>>>> {
    let speakers = plant[0].len();
    let correlation =
        |a: &[f64], b: &[f64], lag: usize| a.iter().zip(b.iter().skip(lag)).map(|(a, b)| a * b).sum::<f64>();
    let lags = |first: usize, second: usize| {
        (0..taps)
            .map(|lag| plant.iter().map(|ear| correlation(&ear[first], &ear[second], lag)).sum())
            .collect()
    };
    let table: Vec<Vec<Vec<f64>>> =
        (0..speakers).map(|first| (0..speakers).map(|second| lags(first, second)).collect()).collect();
    let normal = Mat::from_fn(speakers * taps, speakers * taps, |row, column| {
        let (later, earlier) = if row % taps >= column % taps { (row, column) } else { (column, row) };
        table[later / taps][earlier / taps][later % taps - earlier % taps]
            + if row == column { lambda } else { 0.0 }
    });
    let targets = Mat::from_fn(speakers * taps, 2, |row, input| {
        correlation(&plant[input][row / taps], wanted, row % taps)
    });
    let solution =
        normal.llt(Side::Lower).map_err(|_| anyhow!("the least-squares problem is singular"))?.solve(targets);
    Ok((0..speakers)
        .map(|speaker| {
            (0..2).map(|input| solution.col_as_slice(input)[speaker * taps..][..taps].to_vec()).collect()
        })
        .collect())
}
